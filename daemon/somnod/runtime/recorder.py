"""The life of a night: it begins, is taken up again after a restart, and ends."""

import logging
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from somnod.host.clock import Clock
from somnod.nights.ending import is_over, is_worth_keeping, mark_ended
from somnod.nights.new_night import new_night, setup_of
from somnod.nights.origin import Origin
from somnod.nights.timing import Timing, clock_mark, wall_time_s
from somnod.runtime.feed import TimedEpoch
from somnod.runtime.journal import Journal
from somnod.runtime.open_night import OpenNight
from somnod.runtime.units_watch import UnitsWatch
from somnod.settings import NightSettings
from somnod.stages import EPOCH_S, Quality
from somnod.staging.model import Model
from somnod.staging.stager import StagedEpoch
from somnod.store.nights import Night, Status
from somnod.store.store import Store

# Names the file's night from its start until it has been delivered.
REPLAY_NOTE = "replay"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Progress:
    """What a batch of epochs did."""

    staged: list[StagedEpoch]
    latest_payload: str | None
    has_ended_night: bool


class Recorder:
    def __init__(
        self,
        store: Store,
        journal: Journal,
        model: Model,
        origin: Origin,
        settings: NightSettings,
        clock: Clock,
    ) -> None:
        self._store = store
        self._journal = journal
        self._model = model
        self._origin = origin
        self._settings = settings
        self._clock = clock
        self._is_live = origin.fingerprint is None
        self._open: OpenNight | None = None
        self._units = UnitsWatch()
        self.last_night_id: str | None = None

    @property
    def is_open(self) -> bool:
        return self._open is not None

    def resume(self) -> tuple[int, float | None] | None:
        """Take up an interrupted night, and end any other.

        Returns the next epoch's index and steady time, or None for a file that was already
        staged to its end.
        """
        for night in self._store.nights.list(status=Status.OPEN):
            current = self._take_up(night)
            is_same = night.setup == setup_of(self._origin, self._model)
            is_same &= night.fingerprint == self._origin.fingerprint
            if is_same and (not self._is_live or self._is_recent(current)):
                _log.info("continuing night %s at epoch %d", night.id, current.tally.epochs)
                if night.carried_state:
                    current.stager.resume(night.carried_state)
                return current.tally.epochs, current.timing.feed_s(current.tally.epochs)
            self.end()
            self._journal.write(partial(self._store.set_note, REPLAY_NOTE, None))
        undelivered = self._store.nights.get(self._store.note(REPLAY_NOTE) or "")
        if undelivered and undelivered.fingerprint == self._origin.fingerprint:
            return None
        return 0, None

    def add(self, timed: list[TimedEpoch]) -> Progress:
        self._units.observe(each.epoch for each in timed)
        staged: list[StagedEpoch] = []
        payload, has_ended = None, False
        # A live night may begin or end at any epoch; a file's batch goes in whole.
        for batch in ([each] for each in timed) if self._is_live else [timed]:
            if self._open is None and self._is_live and batch[0].epoch.quality is not Quality.OK:
                continue
            current, end_s = self._open or self._begin(batch[0]), batch[-1].start_s + EPOCH_S
            mark = clock_mark(self._clock, end_s) if self._is_live else None
            results, payload = current.record(batch, mark)
            staged += results
            if self._is_live and is_over(
                current.tally, self._settings, wall_time_s(self._clock, end_s)
            ):
                has_ended |= self.end()
        return Progress(staged, payload, has_ended)

    def end(self) -> bool:
        """Close the open night, which makes its adaptation due. Returns whether it is kept."""
        current, self._open = self._open, None
        if current is None:
            return False
        night, tally = current.night, current.tally
        if not is_worth_keeping(night, tally):
            _log.info("%s had under five minutes of good signal, so is no night", night.id)
            self._journal.write(partial(self._store.nights.delete, night.id))
            return False
        _log.info("night %s has ended after %d epochs", night.id, tally.epochs)
        self._journal.write(partial(mark_ended, self._store, night, tally))
        return True

    def drop_if_forgotten(self) -> None:
        if (
            self._open
            and self._journal.is_saved
            and not self._store.nights.get(self._open.night.id)
        ):
            self._open = None

    def _begin(self, first: TimedEpoch) -> OpenNight:
        wall_s = wall_time_s(self._clock, first.start_s) if self._is_live else self._clock.wall_s()
        start = self._origin.start or datetime.fromtimestamp(wall_s).astimezone()
        kind = "live" if self._is_live else "replay"
        night = new_night(self._store, self._origin, self._model, kind, start, self.last_night_id)
        timing = Timing(night.start.timestamp(), first.start_s)
        self._open = OpenNight(
            self._store, self._journal, self._model, night, timing, first.epoch.index
        )
        self.last_night_id = night.id
        _log.info(
            "night %s has begun, on %s",
            night.id,
            f"head {night.head}" if night.head else "the shipped head",
        )

        def add_night() -> None:
            self._store.nights.add(night)
            self._store.set_note(REPLAY_NOTE, None if self._is_live else night.id)

        self._journal.write(add_night)
        return self._open

    def _take_up(self, night: Night) -> OpenNight:
        epochs = self._store.epochs.list(night.id)
        timing = Timing.resumed(night, epochs[-1] if epochs else None, self._clock)
        current = OpenNight(self._store, self._journal, self._model, night, timing)
        for epoch in epochs:
            current.tally.add(epoch.index, epoch.quality)
        self._open, self.last_night_id = current, night.id
        return current

    def _is_recent(self, current: OpenNight) -> bool:
        last_good_s = current.timing.feed_s(current.tally.in_bed)
        return self._clock.steady_s() - last_good_s < 60 * self._settings.end_after_minutes
