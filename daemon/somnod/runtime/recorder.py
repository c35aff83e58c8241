"""The life of a night: it begins, is taken up again after a restart, and ends."""

import logging
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Protocol

from somnod.host.clock import Clock
from somnod.nights.ending import last_signal, mark_ended, session_of
from somnod.nights.figures import declare_day_start, refresh_figures
from somnod.nights.new_night import new_night, setup_of
from somnod.nights.origin import Origin
from somnod.nights.session import Between, Ending, Session
from somnod.nights.timing import Timing, clock_mark, is_from_this_boot, wall_time_s
from somnod.runtime.clock_watch import ClockWatch
from somnod.runtime.feed import TimedEpoch
from somnod.runtime.journal import Journal
from somnod.runtime.open_night import OpenNight
from somnod.runtime.units_watch import UnitsWatch
from somnod.settings import NightSettings
from somnod.stages import EPOCH_S, Stage
from somnod.staging.model import Model
from somnod.store.dating import redate
from somnod.store.live import Signal
from somnod.store.nights import Night, Status
from somnod.store.sessions import EndReason
from somnod.store.store import Store

# Names the file's night from its start until it has been delivered.
REPLAY_NOTE = "replay"
_log = logging.getLogger(__name__)


class Listener(Protocol):
    def night_resumed(self, stages: list[Stage]) -> None: ...

    def staged(self, stages: list[Stage], latest_payload: str) -> None: ...

    def night_closed(self, news: EndReason | None) -> None:
        """`news` is None if the night was dropped, or if its end is nothing to announce."""


class Recorder:
    def __init__(
        self,
        store: Store,
        journal: Journal,
        model: Model,
        origin: Origin,
        settings: NightSettings,
        clock: Clock,
        listener: Listener,
    ) -> None:
        self._store = store
        self._journal = journal
        self._model = model
        self._origin = origin
        self._settings = settings
        self._clock = clock
        self._listener = listener
        self._is_live = origin.fingerprint is None
        self._open: OpenNight | None = None
        self._between = Between()
        self._units = UnitsWatch()
        self._clock_watch = ClockWatch(clock)
        self._has_dated = False
        self._signal = Signal("connecting")
        self._last_night_id: str | None = None
        # Whether the band has stayed on since the last night ended.
        self._is_sequel = False
        self.was_asked_to_end = False
        journal.write(partial(declare_day_start, store, settings.day_starts_at))

    @property
    def is_open(self) -> bool:
        return self._open is not None

    @property
    def needs_clock(self) -> bool:
        """Whether only a wall clock that is not yet set can tell if the open night goes on."""
        if not self._is_live or self._clock_watch.is_set():
            return False
        nights = self._store.nights.list(status=Status.OPEN, origin="live")
        return any(not is_from_this_boot(night, self._clock) for night in nights)

    def resume(self) -> tuple[int, float | None] | None:
        """Take up an interrupted night, and end any other. A replay leaves a live night alone.

        Returns the next epoch's index and steady time, or None for a file that was already
        staged to its end.
        """
        resumable = None
        for night in self._store.nights.list(status=Status.OPEN):
            if night.origin == "live" and not self._is_live:
                continue
            current = self._take_up(night)
            if resumable is None and self._may_continue(current):
                resumable = current
            else:
                self._open = current
                self.end(EndReason.STOPPED)
                self._journal.write(partial(self._store.set_note, REPLAY_NOTE, None))
        if resumable:
            return self._continue(resumable)
        undelivered = self._store.nights.get(self._store.note(REPLAY_NOTE) or "")
        if undelivered is None or undelivered.end_reason is EndReason.ASKED:
            return 0, None
        return None if undelivered.fingerprint == self._origin.fingerprint else (0, None)

    def add(self, timed: list[TimedEpoch], signal: Signal) -> None:
        self._units.observe(each.epoch for each in timed)
        if signal.battery_percent is None:  # A headset that is gone keeps its last reading.
            signal = replace(signal, battery_percent=self._signal.battery_percent)
        self._signal = signal
        if self._is_live:  # A live night may begin or end at any epoch.
            for each in timed:
                self._add_live(each)
        else:
            self._listener.staged(*(self._open or self._begin(timed[0])).record(timed, None))

    def end(self, reason: EndReason) -> None:
        """Close the open night, if there is one, which makes its adaptation due."""
        if self._open is None:
            return
        ending = self._open.session.ended(reason, self._signal)
        if self._open.night.origin != "live":
            ending = replace(ending, reason=reason, is_worth_keeping=True)
        self._finish(self._open, ending)
        if reason is EndReason.ASKED:
            self._hold()

    def follow_store(self) -> None:
        """Let go of a night that another process has ended or forgotten."""
        if self._open is None:
            return
        stored = self._store.nights.get(self._open.night.id)
        if stored and stored.status is not Status.OPEN:
            _log.info("night %s has been ended", stored.id)
            self._close(stored.end_reason)
            self._hold()
        elif stored is None and self._journal.is_saved:
            self._close(None)

    def follow_clock(self) -> bool:
        """Re-date the nights that began before the clock was set. True as that happens."""
        if self._has_dated or not self._clock_watch.is_set():
            return False
        self._has_dated, offset_s = True, self._clock_watch.wall_minus_steady_s
        if self._open and not self._open.night.is_dated:
            self._open.redate(offset_s)
        self._journal.write(partial(_redate, self._store, self._clock.boot_id(), offset_s))
        return True

    def _add_live(self, timed: TimedEpoch) -> None:
        if self._open is None and not self._between.begins_night(
            timed.epoch.quality, timed.start_s
        ):
            self._is_sequel &= not self._between.has_seen_band_off
            return
        current, end_s = self._open or self._begin(timed), timed.start_s + EPOCH_S
        mark = clock_mark(self._clock, end_s) | {"battery_percent": self._signal.battery_percent}
        self._listener.staged(*current.record([timed], mark))
        if ending := current.session.ending_due(self._signal, wall_time_s(self._clock, end_s)):
            self._finish(current, ending)

    def _finish(self, current: OpenNight, ending: Ending) -> None:
        night, session = current.night, current.session
        if not ending.is_worth_keeping:
            _log.info("%s had under five minutes of good signal, so is no night", night.id)
            self._journal.write(partial(self._store.nights.delete, night.id))
            self._close(None)
            return
        _log.info("night %s has ended after %d epochs: %s", night.id, session.epochs, ending.reason)
        self._journal.write(partial(mark_ended, self._store, night, ending))
        # Wearing the band to breakfast must not run the morning's automations a second time.
        self._close(None if session.is_afterthought else ending.reason)
        self._is_sequel = ending.reason in (EndReason.AWAKE, EndReason.SET_HOUR, EndReason.TOO_LONG)

    def _close(self, news: EndReason | None) -> None:
        self._open, self._between, self._is_sequel = None, Between(), False
        self._listener.night_closed(news)

    def _hold(self) -> None:
        self._between = Between(self._clock.steady_s())
        self._is_sequel = self.was_asked_to_end = True

    def _begin(self, first: TimedEpoch) -> OpenNight:
        wall_s = wall_time_s(self._clock, first.start_s) if self._is_live else self._clock.wall_s()
        start = self._origin.start or datetime.fromtimestamp(wall_s).astimezone()
        kind = "live" if self._is_live else "replay"
        night = new_night(self._store, self._origin, self._model, kind, start, self._last_night_id)
        night = replace(night, is_dated=self._has_dated or not self._is_live)
        timing = Timing(night.start.timestamp(), first.start_s)
        session = Session(self._settings, self._is_sequel)
        self._open = self._opened(night, timing, session, first.epoch.index)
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
        self._signal = last_signal(night, epochs)
        timing = Timing.resumed(night, epochs[-1] if epochs else None, self._clock)
        return self._opened(night, timing, session_of(epochs, self._settings))

    def _opened(self, night: Night, timing: Timing, session: Session, first: int = 0) -> OpenNight:
        self._last_night_id = night.id
        return OpenNight(self._store, self._journal, self._model, night, timing, session, first)

    def _may_continue(self, current: OpenNight) -> bool:
        night, limit_s = current.night, 60 * self._settings.end_after_minutes
        is_same = night.setup == setup_of(self._origin, self._model)
        if not is_same or night.fingerprint != self._origin.fingerprint:
            return False
        if not self._is_live:
            return True
        if not is_from_this_boot(night, self._clock):
            # With no clock battery, a computer wakes at the time it was switched off.
            went_back_s = (night.clock or {}).get("wall_s", 0) - self._clock.wall_s()
            if not self._clock_watch.is_set() or not night.is_dated or went_back_s > limit_s:
                return False
        return self._clock.steady_s() - current.timing.feed_s(current.session.in_bed.stop) < limit_s

    def _continue(self, current: OpenNight) -> tuple[int, float]:
        night, index = current.night, current.session.epochs
        _log.info("continuing night %s at epoch %d", night.id, index)
        if night.carried_state:
            current.stager.resume(night.carried_state)
        self._open, self._last_night_id = current, night.id
        self._listener.night_resumed(
            [each.live_stage for each in self._store.epochs.list(night.id)]
        )
        return index, current.timing.feed_s(index)


def _redate(store: Store, boot_id: str | None, wall_minus_steady_s: float) -> None:
    for night_id in redate(store, boot_id, wall_minus_steady_s):
        _log.info("the clock has been set, and the times of night %s with it", night_id)
        if store.nights.find(night_id).status is not Status.OPEN:
            refresh_figures(store, night_id)  # Its kind goes by the time of day.
