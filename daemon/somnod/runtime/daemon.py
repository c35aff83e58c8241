"""The daemon's one loop."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from functools import partial

from somnod.host.clock import Clock
from somnod.host.systemd import Notifier
from somnod.publish.publisher import Publisher
from somnod.runtime.announcer import Announcer
from somnod.runtime.feed import Feed
from somnod.runtime.journal import Journal
from somnod.runtime.morning import Morning
from somnod.runtime.recorder import REPLAY_NOTE, Recorder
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
    with daemon_lock(settings.state_dir):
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
        self._announcer = Announcer(settings, store, journal, publisher, clock)
        self._morning = Morning(settings, store, journal)
        self._notifier = Notifier()

    def run(self, should_stop: Callable[[], bool]) -> None:
        position = self._recorder.resume()
        if self._recorder.is_open and self._recorder.last_night_id:
            self._announcer.recall(self._recorder.last_night_id)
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
        releasing = threading.Thread(target=self._feed.stop)
        releasing.start()
        self._morning.stop()
        self._announcer.signal(Signal("stopped"))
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
            self._announcer.progress(progress)
            self._morning.is_busy |= progress.has_ended_night

    def _tick(self) -> None:
        self._journal.save()
        if self._announcer.tick(self._feed.signal()):
            self._recorder.drop_if_forgotten()
        self._morning.tick()
        self._notifier.feed_watchdog()

    def _finish_file(self, should_stop: Callable[[], bool]) -> None:
        if self._recorder.end():
            self._announcer.night_ended()
            self._morning.is_busy = True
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
