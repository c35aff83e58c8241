"""Telling the world the present: stage, signal, events and the alarm."""

import logging
import time
from functools import partial

from somnod.alarm.schedule import RUNG_NOTE, Alarm, current_alarm, declare_alarm
from somnod.host.clock import Clock
from somnod.publish.events import EventDetector
from somnod.publish.payloads import epoch_payload, event_payload, night_payload, signal_payload
from somnod.publish.publisher import Event, Publisher
from somnod.runtime.journal import Journal
from somnod.runtime.recorder import Progress
from somnod.settings import Settings
from somnod.store.live import HEARTBEAT_S, Signal, write_live
from somnod.store.nights import Night, Status
from somnod.store.store import Store

_RECENT_NIGHTS = 10
_log = logging.getLogger(__name__)


class Announcer:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        journal: Journal,
        publisher: Publisher | None,
        clock: Clock,
    ) -> None:
        self._settings = settings
        self._store = store
        self._journal = journal
        self._publisher = publisher
        self._clock = clock
        self._detector = EventDetector()
        self._alarm = Alarm(store.note(RUNG_NOTE))
        self._ringing: tuple[str, Event] | None = None
        self._signal: Signal | None = None
        self._signal_written_s = 0.0
        self._data_version = -1
        journal.write(partial(declare_alarm, store, settings.alarm))
        self._alarm_settings = current_alarm(store, settings.alarm)

    def recall(self, night_id: str) -> None:
        """Go over a resumed night, so that its events are not announced twice."""
        for epoch in self._store.epochs.list(night_id):
            self._detector.observe(epoch.live_stage)

    def progress(self, progress: Progress) -> None:
        for staged in progress.staged:
            self._alarm.observe(staged.stage, self._clock.wall_s())
            for event in self._detector.observe(staged.stage):
                self._event(event)
        if self._publisher and progress.latest_payload:
            self._publisher.set_state("stage", progress.latest_payload)
        if progress.has_ended_night:
            self.night_ended()

    def night_ended(self) -> None:
        self._detector = EventDetector()
        self._event("night_ended")

    def tick(self, signal: Signal) -> bool:
        """Call about once a second. Returns whether another process has changed the store."""
        self.signal(signal)
        version = self._store.connection.execute("PRAGMA data_version").fetchone()[0]
        has_changed, self._data_version = version != self._data_version, version
        if has_changed:
            self._reload_alarm()
            self._restore_retained()
        self._ring_if_due()
        return bool(has_changed)

    def signal(self, signal: Signal) -> None:
        now_s = time.monotonic()
        if signal == self._signal and now_s - self._signal_written_s < HEARTBEAT_S:
            return
        self._signal, self._signal_written_s = signal, now_s
        if self._publisher:
            self._publisher.set_state("signal", signal_payload(signal))
        try:
            write_live(self._store.state_dir, signal)
        except OSError:  # A full disk, which the journal reports.
            return

    def _restore_retained(self) -> None:
        """Retain what the store holds: the broker may have lost it, or a night been forgotten."""
        if self._publisher is None or not self._journal.is_saved:
            return
        self._publisher.keep_only(set(self._store.nights.ids()))
        nights = self._store.nights.last_published(_RECENT_NIGHTS)
        finished = next((night for night in nights if night.status is Status.FINISHED), None)
        summary = ""
        if finished:
            summary = night_payload(
                finished, [each.stage for each in self._store.epochs.list(finished.id)]
            )
        for topic, payload in (
            ("stage", self._last_epoch(nights[0]) if nights else ""),
            ("night", summary),
        ):
            if payload or self._publisher.has_state(topic):
                self._publisher.set_state(topic, payload)

    def _last_epoch(self, night: Night) -> str:
        for last in self._store.epochs.list(night.id, self._store.epochs.count(night.id) - 1):
            stage, chances = last.live_stage, last.live_probabilities
            return epoch_payload(night, last.index, last.start_unix_s, stage, chances, last.quality)
        return ""

    def _reload_alarm(self) -> None:
        before, self._alarm_settings = (
            self._alarm_settings,
            current_alarm(self._store, self._settings.alarm),
        )
        # Someone who chooses 07:00 at ten past seven means tomorrow.
        due = self._alarm.due(self._alarm_settings, self._clock.wall_s())
        if before.wake_time != self._alarm_settings.wake_time and due and due[1] == "deadline":
            self._mark_rung(due[0])

    def _ring_if_due(self) -> None:
        if self._ringing:
            deadline, event = self._ringing
            if event.is_sent:
                self._has_rung(deadline)
            elif event.expires_s + 1 > time.monotonic():
                return
            self._ringing = None
        if due := self._alarm.due(self._alarm_settings, self._clock.wall_s()):
            deadline, reason = due
            if sending := self._event("alarm", reason=reason):
                self._ringing = deadline, sending
            else:
                self._has_rung(deadline)

    def _has_rung(self, deadline: str) -> None:
        _log.info("the alarm for %s has rung", deadline)
        self._mark_rung(deadline)

    def _mark_rung(self, deadline: str) -> None:
        self._alarm.rung = deadline
        self._journal.write(partial(self._store.set_note, RUNG_NOTE, deadline))

    def _event(self, name: str, **details: str) -> Event | None:
        payload = event_payload(name, self._clock.wall_s(), **details)
        return self._publisher.send_event(payload) if self._publisher else None
