"""Following the newest night from outside the daemon."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from somnod.alarm.machine import Alarm
from somnod.alarm.reach import Reach, known_reach
from somnod.alarm.schedule import read_alarm
from somnod.report.charts import Timeline, timeline
from somnod.report.record import NightRecord, read_record
from somnod.report.sleep_days import SleepDay, sleep_day_of, sleep_days
from somnod.report.usual import Usual, usual_before
from somnod.runtime.battery_watch import drain_percent_per_hour
from somnod.settings import Settings
from somnod.stages import EPOCH_S
from somnod.store.database import DATABASE_NAME
from somnod.store.nights import Night
from somnod.store.notices import recent_notices
from somnod.store.store import Store

# A commit becomes readable only once it is flushed, which is after its file's time has changed.
_SETTLE_S = 2
_REREAD_S = 10
_GROWTH_EPOCHS = 2 * 3600 // EPOCH_S


@dataclass(frozen=True)
class Snapshot:
    """The open night, or else last night. `arrived_s` is when its newest epoch was stored."""

    alarm: Alarm
    reach: Reach
    drain_percent_per_hour: float | None
    losses: list[str]
    arrived_s: float
    record: NightRecord | None = None
    timeline: Timeline | None = None
    day: SleepDay | None = None
    usual: Usual | None = None


class Watch:
    """Reads the database only when its files change.

    No connection is kept, because an open one would pin the old journal to a replaced database.
    """

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        self._settings = settings
        self._clock = clock
        self._lock = threading.Lock()
        self._snapshot: Snapshot | None = None
        self._files: list[tuple[float, int, int]] = []
        self._changed_s = self._read_s = self._looked_s = float("-inf")

    def look(self) -> tuple[Snapshot, float]:
        """The present state, and the seconds since its newest epoch arrived."""
        with self._lock:
            now_s = self._clock()
            if (files := self._file_states()) != self._files:
                self._files, self._changed_s = files, now_s
            is_settled = self._read_s - self._changed_s > _SETTLE_S
            if self._snapshot is None or not is_settled or now_s - self._read_s > _REREAD_S:
                self._snapshot, self._read_s = self._read(now_s), now_s
            self._looked_s = now_s
            return self._snapshot, now_s - self._snapshot.arrived_s

    def _file_states(self) -> list[tuple[float, int, int]]:
        states = []
        for suffix in ("", "-wal"):
            with suppress(OSError):
                stat = (self._settings.state_dir / f"{DATABASE_NAME}{suffix}").stat()
                if stat.st_size:  # Merely reading makes an empty journal.
                    states.append((stat.st_mtime, stat.st_size, stat.st_ino))
        return states

    def _read(self, now_s: float) -> Snapshot:
        with Store(self._settings.state_dir) as store:
            bare = Snapshot(
                read_alarm(store, self._settings.alarm),
                known_reach(store, self._settings),
                drain_percent_per_hour(store),
                [each.text for each in recent_notices(store) if each.is_loss],
                now_s,
            )
            night = store.nights.open_night() or store.nights.last_night()
            if night is None:
                return bare
            record = read_record(store, night)
            day = self._day_with(store, night)
            usual = usual_before(store, night, self._settings.night.day_starts_at)
        room = (len(record.epochs) // _GROWTH_EPOCHS + 1) * _GROWTH_EPOCHS if record.is_open else 0
        return replace(
            bare,
            arrived_s=self._arrival_s(record, now_s),
            record=record,
            timeline=timeline(record, room),
            day=day,
            usual=usual,
        )

    def _day_with(self, store: Store, night: Night) -> SleepDay | None:
        boundary = self._settings.night.day_starts_at
        wanted = sleep_day_of(night, boundary)
        days = sleep_days(store.nights.outlines(since=wanted), boundary)
        return next((each for each in days if each.day == wanted), None)

    def _arrival_s(self, record: NightRecord, now_s: float) -> float:
        before = self._snapshot
        if before and before.record and _progress(before.record) == _progress(record):
            return before.arrived_s
        if now_s - self._looked_s < _REREAD_S:
            return now_s
        # Nobody was looking, so ask the clocks. A replay's epochs carry the recording's own times.
        latest_unix_s = max((state[0] for state in self._files), default=time.time())
        if record.night.origin == "live" and record.epochs:
            latest_unix_s = min(latest_unix_s, record.epochs[-1].start_unix_s + EPOCH_S)
        return now_s - max(0.0, time.time() - latest_unix_s)


def _progress(record: NightRecord) -> tuple[str, int]:
    return record.night.id, len(record.epochs)
