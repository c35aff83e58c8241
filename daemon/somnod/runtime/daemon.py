"""The daemon's one loop."""

import logging
import math
import sqlite3
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Any

from somnod.alarm.schedule import alarm_notes
from somnod.host.awake import staying_awake
from somnod.host.clock import Clock
from somnod.host.systemd import Notifier
from somnod.nights.mending import mend_if_damaged
from somnod.publish.publisher import Publisher
from somnod.runtime.alarm_ringer import AlarmRinger
from somnod.runtime.battery_watch import BatteryWatch
from somnod.runtime.commands import Commands
from somnod.runtime.direct_line import DirectLine
from somnod.runtime.event_sender import EventSender
from somnod.runtime.feed import Feed
from somnod.runtime.journal import Journal
from somnod.runtime.live_signal import LiveSignal
from somnod.runtime.morning import PATIENCE_S, Morning
from somnod.runtime.recorder import REPLAY_NOTE, Recorder
from somnod.runtime.retained import Retained
from somnod.settings import Settings
from somnod.stages import Stage
from somnod.staging.model import Model
from somnod.store.database import reserve_released
from somnod.store.live import Signal
from somnod.store.lock import daemon_lock
from somnod.store.sessions import EndReason
from somnod.store.store import Store

_GOODBYE_S = 1.5
_IDLE_S = 0.05
# After a power cut, the network needs about this long to set the clock.
CLOCK_WAIT_S = 90
_DELIVERY_WAIT_S = 3
_log = logging.getLogger(__name__)


def run_daemon(
    settings: Settings,
    model: Model,
    feed: Feed,
    clock: Clock,
    should_stop: Callable[[], bool],
    should_end: Callable[[], bool] = lambda: False,
) -> None:
    """Stage until told to stop, or until a file's night is finished and delivered.

    `should_stop` leaves the night open. `should_end` ends it, and stops once its summary is out.
    Faults of the link, broker and disk are ridden out. Any other ends the process: everything
    needed to continue is stored, and systemd starts it again.
    """
    publisher = Publisher(settings.mqtt, settings.device) if settings.mqtt.broker else None
    line = DirectLine(settings.state_dir)
    # Awake between nights too: the alarm is still due after a headset's battery has run out.
    with daemon_lock(settings.state_dir), staying_awake(), closing(line):
        with reserve_released(settings.state_dir):
            mend_if_damaged(settings.state_dir)
            store = Store(settings.state_dir, create=True)
            line.open()
        with store:
            daemon = Daemon(settings, model, feed, clock, store, publisher, line)
            try:
                daemon.run(should_stop, should_end)
            finally:
                daemon.shut_down()


class Daemon:
    """Joins the parts, and listens to the recorder."""

    def __init__(
        self,
        settings: Settings,
        model: Model,
        feed: Feed,
        clock: Clock,
        store: Store,
        publisher: Publisher | None,
        line: DirectLine | None = None,
    ) -> None:
        self._feed = feed
        self._clock = clock
        self._store = store
        self._publisher = publisher
        self._journal = journal = Journal(store, publisher)
        self._recorder = Recorder(store, journal, model, feed.origin, settings.night, clock, self)
        self._events = EventSender(publisher, clock)
        is_replay = feed.origin.fingerprint is not None
        self._alarm = AlarmRinger(
            settings.alarm, store, journal, self._events, clock, publisher, is_replay=is_replay
        )
        self._commands = Commands(publisher, settings.alarm, self._alarm, self._end_night, line)
        self._retained = Retained(store, journal, publisher)
        self._signal = LiveSignal(store.state_dir, publisher)
        self._morning = Morning(settings, store, journal, model.identity)
        self._battery = BatteryWatch(store, journal, feed.origin.headset)
        self._notifier = Notifier()
        if not is_replay:
            self._battery.forget_other_headsets()
        if line:
            line.answer_with(
                {"state": self._state, "trace": lambda: feed.trace and feed.trace.drawn()}
            )

    def run(self, should_stop: Callable[[], bool], should_end: Callable[[], bool]) -> None:
        def is_leaving() -> bool:
            return should_stop() or should_end()

        self._tick()
        if self._publisher:
            self._publisher.start()
        self._notifier.send("READY=1")
        if self._recorder.needs_clock:
            _log.info("waiting for the clock to be set, to tell whether the open night goes on")
            self._idle_until(lambda: not self._recorder.needs_clock or is_leaving(), CLOCK_WAIT_S)
        if should_stop():
            return
        if (position := self._recorder.resume()) is not None:
            self._record(position, is_leaving)
        if not is_leaving():
            self._finish_file(is_leaving)
        elif not should_stop():
            self._end_and_deliver(should_stop)

    def night_resumed(self, stages: list[Stage]) -> None:
        self._events.recall(stages)

    def staged(self, stages: list[Stage], latest_payload: str) -> None:
        for stage in stages:
            self._alarm.observe(stage)
            self._events.observe(stage)
        self._retained.set_stage(latest_payload)

    def night_closed(self, news: EndReason | None) -> None:
        self._events.night_closed(news)
        self._morning.night_ended()
        self._retained.restore()  # A night that was dropped must leave `stage`.

    def shut_down(self) -> None:
        self._notifier.send("STOPPING=1")
        self._alarm.stop()
        releasing = threading.Thread(target=self._feed.stop)
        releasing.start()
        self._morning.stop()
        self._signal.show(Signal("stopped"))
        if self._publisher:
            self._publisher.stop(_GOODBYE_S)
        releasing.join()
        try:
            self._journal.write(lambda: None)  # Clears what was delivered from the outbox.
            self._journal.save(now=True)
        except sqlite3.Error as error:
            _log.error("cannot store: %s", error)

    def _record(self, position: tuple[int, float | None], is_leaving: Callable[[], bool]) -> None:
        feed, recorder = self._feed, self._recorder
        is_file = feed.origin.fingerprint is not None
        # A file's night can wait for the last one's adaptation, and so use its head.
        if is_file and not recorder.is_open:
            self._idle_until(lambda: not self._morning.is_busy or is_leaving())
        feed.start(*position)
        while not (feed.has_ended or is_leaving() or (is_file and recorder.was_asked_to_end)):
            if timed := feed.poll(recorder.is_open):
                recorder.add(timed, feed.signal())
            self._tick()

    def _state(self) -> dict[str, Any] | None:
        """What the page would otherwise read from the disk, where it may not have arrived."""
        if (signal := self._signal.current) is None:
            return None
        return {
            "signal": asdict(signal),
            "reach": self._alarm.reach,
            "unsaved_alarm": alarm_notes(self._alarm.alarm) if self._journal.is_refused else None,
        }

    def _end_night(self) -> None:
        self._recorder.end(EndReason.ASKED)

    def _end_and_deliver(self, should_stop: Callable[[], bool]) -> None:
        if not self._recorder.is_open:
            return
        self._end_night()
        _log.info("finishing the night; press Ctrl-C again to leave that for the next start")
        self._idle_until(lambda: not self._morning.owes_summary or should_stop(), 2 * PATIENCE_S)
        if publisher := self._publisher:
            self._idle_until(lambda: not publisher.backlog or should_stop(), _DELIVERY_WAIT_S)

    def _tick(self) -> None:
        self._journal.save()
        signal = self._feed.signal()
        self._signal.show(signal)
        self._battery.observe(signal, self._clock.steady_s())
        if self._store.has_changed_elsewhere():
            self._alarm.reload()
            self._retained.restore()
            self._recorder.follow_store()
            self._morning.wake()
        if self._recorder.follow_clock():
            self._retained.restore()
        self._retained.tick()
        self._commands.obey()
        self._alarm.ring_if_due()
        self._morning.tick()
        self._notifier.feed_watchdog()

    def _finish_file(self, should_stop: Callable[[], bool]) -> None:
        self._recorder.end(EndReason.FILE_ENDED)
        self._idle_until(lambda: not self._morning.is_busy or should_stop())
        publisher = self._publisher
        if publisher:
            self._idle_until(lambda: not publisher.backlog or should_stop())
        if not should_stop():
            self._journal.write(partial(self._store.set_note, REPLAY_NOTE, None))

    def _idle_until(self, is_done: Callable[[], bool], limit_s: float = math.inf) -> None:
        deadline_s = self._clock.steady_s() + limit_s
        self._tick()
        while not is_done() and self._clock.steady_s() < deadline_s:
            self._clock.sleep(_IDLE_S)
            self._tick()
