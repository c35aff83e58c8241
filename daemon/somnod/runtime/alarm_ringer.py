"""The alarm in the loop: following its settings, ringing, and remembering that it rang."""

import logging
import time
from functools import partial

from somnod.alarm.schedule import RUNG_NOTE, Alarm, current_alarm, declare_alarm
from somnod.host.clock import Clock
from somnod.publish.publisher import Event
from somnod.runtime.event_sender import EventSender
from somnod.runtime.journal import Journal
from somnod.settings import AlarmSettings
from somnod.stages import Stage
from somnod.store.store import Store

_log = logging.getLogger(__name__)


class AlarmRinger:
    def __init__(
        self,
        configured: AlarmSettings,
        store: Store,
        journal: Journal,
        events: EventSender,
        clock: Clock,
    ) -> None:
        self._configured = configured
        self._store = store
        self._journal = journal
        self._events = events
        self._clock = clock
        self._alarm = Alarm(store.note(RUNG_NOTE))
        self._ringing: tuple[str, Event] | None = None
        journal.write(partial(declare_alarm, store, configured))
        self._settings = current_alarm(store, configured)

    def observe(self, stage: Stage) -> None:
        self._alarm.observe(stage, self._clock.wall_s())

    def reload(self) -> None:
        """Take up an alarm that was set on the phone page."""
        before, self._settings = self._settings, current_alarm(self._store, self._configured)
        # Someone who chooses 07:00 at ten past seven means tomorrow.
        due = self._alarm.due(self._settings, self._clock.wall_s())
        if before.wake_time != self._settings.wake_time and due and due[1] == "deadline":
            self._mark_rung(due[0])

    def ring_if_due(self) -> None:
        if self._ringing:
            deadline, event = self._ringing
            if event.is_sent:
                self._has_rung(deadline)
            elif event.expires_s + 1 > time.monotonic():
                return
            self._ringing = None
        if due := self._alarm.due(self._settings, self._clock.wall_s()):
            deadline, reason = due
            if sending := self._events.send("alarm", reason=reason):
                self._ringing = deadline, sending
            else:
                self._has_rung(deadline)

    def _has_rung(self, deadline: str) -> None:
        _log.info("the alarm for %s has rung", deadline)
        self._mark_rung(deadline)

    def _mark_rung(self, deadline: str) -> None:
        self._alarm.rung = deadline
        self._journal.write(partial(self._store.set_note, RUNG_NOTE, deadline))
