"""The daemon's writes: each is one transaction, and waits in memory while the disk refuses it."""

import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Sequence

from somnod.publish.publisher import MAX_BACKLOG, Publisher
from somnod.store.database import is_damage
from somnod.store.outbox import Message
from somnod.store.store import Store

# About a day of epochs, and 50 MB. Beyond it only stages wait, without signal or features.
MAX_UNSAVED = 3000
_RETRY_S = 5.0
_BUSY_TIMEOUT_MS = 500
_log = logging.getLogger(__name__)


class Journal:
    """Commits a change together with its messages, then hands the messages to the publisher."""

    def __init__(self, store: Store, publisher: Publisher | None) -> None:
        self._store = store
        self._publisher = publisher
        self._unsaved: deque[tuple[Callable[[], None], list[Message]]] = deque()
        self._failed_s: float | None = None
        store.limit_waiting(_BUSY_TIMEOUT_MS)
        pending = store.outbox.pending()
        self._last_id = pending[-1].id if pending else 0
        if publisher:
            publisher.enqueue(pending)

    @property
    def is_saved(self) -> bool:
        return not self._unsaved

    @property
    def is_refused(self) -> bool:
        return self._failed_s is not None

    @property
    def is_overflowing(self) -> bool:
        return len(self._unsaved) >= MAX_UNSAVED

    def write(
        self, change: Callable[[], None], night: str = "", outgoing: Sequence[tuple[str, str]] = ()
    ) -> None:
        """`outgoing` holds (topic, payload) pairs. They are sent even if the disk is full."""
        messages = []
        for topic, payload in outgoing if self._publisher else ():
            self._last_id += 1
            messages.append(Message(self._last_id, night, topic, payload))
        self._unsaved.append((change, messages))
        self.save()
        if self._publisher and messages:
            self._publisher.enqueue(messages)

    def save(self, *, now: bool = False) -> None:
        """Commit what is waiting, in order, unless the disk has only just refused."""
        if not now and self._failed_s is not None and time.monotonic() - self._failed_s < _RETRY_S:
            return
        try:
            while self._unsaved:
                self._commit(*self._unsaved[0])
                self._unsaved.popleft()
        except sqlite3.OperationalError as error:
            if is_damage(error):
                raise
            if self._failed_s is None:
                _log.error("cannot store (%s); staging goes on, and storing will catch up", error)
            self._failed_s = time.monotonic()
        else:
            if self._failed_s is not None:
                _log.info("storing has caught up")
            self._failed_s = None

    def _commit(self, change: Callable[[], None], messages: list[Message]) -> None:
        with self._store.transaction():
            change()
            self._store.outbox.add(messages)
            # Riding along saves a write. After a crash, the last message is sent once more.
            if self._publisher:
                given_up_id = self._last_id - MAX_BACKLOG
                self._store.outbox.delete_through(max(self._publisher.delivered_id, given_up_id))
