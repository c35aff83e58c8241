"""The daemon's one loop."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from functools import partial

from somnod.host.awake import staying_awake
from somnod.host.clock import Clock
from somnod.host.systemd import Notifier
from somnod.publish.publisher import Publisher
from somnod.runtime.alarm_ringer import AlarmRinger
from somnod.runtime.commands import Commands
from somnod.runtime.event_sender import EventSender
from somnod.runtime.feed import Feed
from somnod.runtime.journal import Journal
from somnod.runtime.live_signal import LiveSignal
from somnod.runtime.morning import Morning
from somnod.runtime.recorder import REPLAY_NOTE, Recorder
from somnod.runtime.retained import Retained
from somnod.settings import Settings
from somnod.staging.model import Model
from somnod.store.database import reserve_released, set_aside_if_damaged
from somnod.store.live import Signal
from somnod.store.lock import daemon_lock
from somnod.store.store import Store

_GOODBYE_S = 1.5
_IDLE_S = 0.05
_log = logging.getLogger(__name__)


def run_daemon(
    settings: Settings, model: Model, feed: Feed, clock: Clock, should_stop: Callable[[], bool]
) -> None:
    """Stage until told to stop, or until a file's night is finished and delivered.

    Faults of the link, broker and disk are ridden out. Any other ends the process: everything
    needed to continue is stored, and systemd starts it again.
    """
    publisher = Publisher(settings.mqtt, settings.device) if settings.mqtt.broker else None
    # Awake between nights too: the alarm is still due after a headset's battery has run out.
    with daemon_lock(settings.state_dir), staying_awake():
        with reserve_released(settings.state_dir):
            set_aside_if_damaged(settings.state_dir)
            store = Store(settings.state_dir, create=True)
        with store:
            daemon = _Daemon(settings, model, feed, clock, store, publisher)
            try:
                daemon.run(should_stop)
            finally:
                daemon.shut_down()


class _Daemon:
    def __init__(
        self,
        settings: Settings,
        model: Model,
        feed: Feed,
        clock: Clock,
        store: Store,
        publisher: Publisher | None,
    ) -> None:
        self._feed = feed
        self._store = store
        self._publisher = publisher
        self._journal = journal = Journal(store, publisher)
        self._recorder = Recorder(store, journal, model, feed.origin, settings.night, clock)
        self._events = EventSender(publisher, clock)
        is_replay = feed.origin.fingerprint is not None
        self._alarm = AlarmRinger(
            settings.alarm, store, journal, self._events, clock, publisher, is_replay=is_replay
        )
        self._commands = Commands(publisher, settings.alarm, self._alarm, self._end_night)
        self._retained = Retained(store, journal, publisher)
        self._signal = LiveSignal(store.state_dir, publisher)
        self._morning = Morning(settings, store, journal)
        self._notifier = Notifier()

    def run(self, should_stop: Callable[[], bool]) -> None:
        position = self._recorder.resume()
        if self._recorder.is_open and self._recorder.last_night_id:
            epochs = self._store.epochs.list(self._recorder.last_night_id)
            self._events.recall(epoch.live_stage for epoch in epochs)
        self._tick()
        if self._publisher:
            self._publisher.start()
        self._notifier.send("READY=1")
        if position is not None:
            # A file's night can wait for the last one's adaptation, and so use its head.
            if self._feed.origin.fingerprint and not self._recorder.is_open:
                self._idle_until(lambda: not self._morning.is_busy or should_stop())
            self._feed.start(*position)
            while not self._feed.has_ended and not should_stop():
                self._stage()
                self._tick()
        if not should_stop():
            self._finish_file(should_stop)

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

    def _stage(self) -> None:
        if timed := self._feed.poll(self._recorder.is_open):
            progress = self._recorder.add(timed)
            for staged in progress.staged:
                self._alarm.observe(staged.stage)
                self._events.observe(staged.stage)
            if progress.latest_payload:
                self._retained.set_stage(progress.latest_payload)
            if progress.has_ended_night:
                self._night_ended()

    def _end_night(self) -> None:
        if self._recorder.end():
            self._night_ended()

    def _night_ended(self) -> None:
        self._events.night_ended()
        self._morning.is_busy = True

    def _tick(self) -> None:
        self._journal.save()
        self._signal.show(self._feed.signal())
        if self._store.has_changed_elsewhere():
            self._alarm.reload()
            self._retained.restore()
            self._recorder.drop_if_forgotten()
        self._retained.tick()
        self._commands.obey()
        self._alarm.ring_if_due()
        self._morning.tick()
        self._notifier.feed_watchdog()

    def _finish_file(self, should_stop: Callable[[], bool]) -> None:
        if self._recorder.end():
            self._night_ended()
        self._idle_until(lambda: not self._morning.is_busy or should_stop())
        publisher = self._publisher
        if publisher:
            self._idle_until(lambda: not publisher.backlog or should_stop())
        if not should_stop():
            self._journal.write(partial(self._store.set_note, REPLAY_NOTE, None))

    def _idle_until(self, is_done: Callable[[], bool]) -> None:
        self._tick()
        while not is_done():
            time.sleep(_IDLE_S)
            self._tick()
