"""The alarm in the loop: stepping it, keeping it in the store, and making it heard."""

import logging
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial

from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import TEST_S, Alarm, Reason, Ring
from somnod.alarm.reach import (
    Reach,
    choose_sound,
    chosen_sound,
    record_reach,
    recorded_reach,
    wants_sound,
)
from somnod.alarm.schedule import Step, read_alarm, write_alarm
from somnod.alarm.sleeper import Sleeper
from somnod.alarm.speaker import Speaker
from somnod.alarm.status import alarm_status, state_text
from somnod.errors import SomnodError
from somnod.host.clock import Clock
from somnod.host.time_zone import follow_time_zone
from somnod.publish.payloads import to_json
from somnod.publish.publisher import EVENT_LIFETIME_S, Event, Publisher
from somnod.runtime.event_sender import EventSender
from somnod.runtime.journal import Journal
from somnod.settings import AlarmSettings
from somnod.stages import EPOCH_S, Stage
from somnod.store.nights import Status
from somnod.store.store import Store

REPEAT_S = 30
_RETRY_SOUND_S = 300
# A smaller difference between the two clocks is the time between reading them.
_CLOCK_STEP_S = 5
_log = logging.getLogger(__name__)


class AlarmRinger:
    """Acts on its own copy of the alarm, so it rings even while the store refuses to write.

    Each step is taken again on the stored alarm, so that another process's change is never lost.
    A replay rings at the deadline, as no other daemon can, but its stages are not the sleeper's
    and its settings need not be.
    """

    def __init__(
        self,
        configured: AlarmSettings,
        store: Store,
        journal: Journal,
        events: EventSender,
        clock: Clock,
        publisher: Publisher | None = None,
        *,
        is_replay: bool = False,
    ) -> None:
        self._configured = configured
        self._store = store
        self._journal = journal
        self._events = events
        self._clock = clock
        self._publisher = publisher
        self._is_replay = is_replay
        self._ring_s = 60 * configured.ring_minutes
        self._speaker: Speaker | None = None
        self._sleeper = Sleeper() if is_replay else _recalled_sleeper(store)
        self._awaited: datetime | None = None
        self._clock_offset_s = clock.wall_s() - clock.steady_s()
        self._is_stale = False
        self._ring: Ring | None = None
        self._event: Event | None = None
        self._send_s = self._retry_sound_s = 0.0
        self._chimes_before = 0
        self._tried_for_set_s: float | None = None
        self.reach: Reach | None = None
        self._shown: tuple[object, ...] = ()
        self._said: tuple[str, str | None] = ("Off", None)
        self._load()
        if not is_replay:  # Or a command would store its own settings, which look like an edit.
            journal.write(partial(self._save, lambda alarm, _: alarm, clock.wall_s()))
        self.change(lambda alarm, now_s: alarm.resumed(now_s, self._ring_s))

    def observe(self, stage: Stage) -> None:
        if not self._is_replay:
            self._sleeper = self._sleeper.observed(stage, self._clock.wall_s())

    def reload(self) -> None:
        """Another process has written to the store, and may have changed the alarm."""
        self._is_stale = True

    def change(self, step: Step) -> None:
        """Raises `SomnodError` if the step is refused."""
        self._catch_up()
        now_s = self._clock.wall_s()
        if (changed := step(self.alarm, now_s)) != self.alarm:
            self.alarm: Alarm = changed
            self._journal.write(partial(self._save, step, now_s))

    def ring_if_due(self) -> None:
        follow_time_zone()
        self._catch_up()
        self._follow_clock()
        self._note_hearing()
        sleeper, awaited = self._sleeper, self._awaited
        # From before the step, so that a deadline just after it is not passed over.
        before_s = self._clock.wall_s()
        self.change(lambda alarm, now_s: alarm.advanced(now_s, sleeper, awaited))
        self._awaited = self.alarm.next_deadline(before_s)
        self._follow_ring()
        self._send_event()
        self._try_sound()
        self._show(before_s)

    def stop(self) -> None:
        """Fall silent. The stored alarm rings on at the next start."""
        self._note_hearing()
        if self._speaker:
            self._speaker.stop()

    def _catch_up(self) -> None:
        if self._is_stale and self._journal.is_saved:
            self._load()

    def _load(self) -> None:
        self._is_stale = False
        self.alarm = read_alarm(self._store, self._configured)
        self.reach = recorded_reach(self._store)
        if not self._is_replay:
            configured, chosen = Schedule.of(self._configured), self.alarm.chosen
            self.change(lambda alarm, now_s: alarm.declared(configured, chosen, now_s))
            if chosen_sound(self._store) == self._configured.sound:
                self._journal.write(self._drop_needless_sound_choice)
        self._follow_sound_choice()

    def _drop_needless_sound_choice(self) -> None:
        """Or it would outvote the next edit of the settings."""
        if chosen_sound(self._store) == self._configured.sound:
            choose_sound(self._store, None)

    def _follow_sound_choice(self) -> None:
        is_wanted = wants_sound(self._store, self._configured)
        if is_wanted and self._speaker is None:
            self._speaker = Speaker(self._configured)
            self._chimes_before, self._tried_for_set_s = 0, None
        elif self._speaker and not is_wanted:
            self._speaker.stop()
            self._speaker = None

    def _save(self, step: Step, now_s: float) -> None:
        with suppress(SomnodError):  # Another process got there first.
            write_alarm(self._store, step(read_alarm(self._store, self._configured), now_s))

    def _follow_clock(self) -> None:
        offset_s = self._clock.wall_s() - self._clock.steady_s()
        step_s, self._clock_offset_s = offset_s - self._clock_offset_s, offset_s
        if abs(step_s) > _CLOCK_STEP_S:
            self.change(lambda alarm, _: alarm.clock_stepped(step_s))

    def _note_hearing(self) -> None:
        ring, by_broker = self._ring, bool(self._event and self._event.is_sent)
        by_speaker = bool(self._speaker and self._speaker.chimes > self._chimes_before)
        if ring is None or not (by_broker or by_speaker):
            return
        if by_broker:
            self._event, self._send_s = None, self._clock.steady_s() + REPEAT_S
        if not ring.is_heard:
            _log.info("the alarm has rung (%s)", ring.reason)
        self.change(
            lambda alarm, now_s: alarm.heard(ring, now_s, self._ring_s, by_broker=by_broker)
        )
        self._ring = replace(ring, is_heard=True)

    def _follow_ring(self) -> None:
        ring = self.alarm.ring if self.alarm.ring and not self.alarm.ring.is_snoozed else None
        before, self._ring = self._ring, ring
        if before and not before.is_same(ring):
            if self._event:
                self._event.withdraw()
            if not before.is_heard and self._clock.wall_s() >= before.until_s:
                _log.warning("the alarm (%s) reached nobody, and has given up", before.reason)
        if ring and not ring.is_same(before):
            self._event, self._send_s = None, float("-inf")
            self._chimes_before = self._speaker.chimes if self._speaker else 0
        if self._speaker and ring and not self._speaker.is_ringing:
            # A test is short, and should still show how loud it gets.
            longest_s = TEST_S / 2 if ring.reason is Reason.TEST else self._ring_s / 2
            self._speaker.ring(min(self._configured.rise_seconds, longest_s))
        elif self._speaker and not ring and self._speaker.is_ringing:
            self._speaker.stop()

    def _send_event(self) -> None:
        """`alarm` once for each ring, then `alarm_repeat`. One that expires unsent is sent anew."""
        if self._ring and self._clock.steady_s() >= self._send_s:
            if self._event:
                self._event.withdraw()
            self._send_s = self._clock.steady_s() + EVENT_LIFETIME_S + 1
            name = "alarm_repeat" if self._ring.is_announced else "alarm"
            self._event = self._events.send(name, reason=self._ring.reason)

    def _try_sound(self) -> None:
        """At the start and when the alarm is set. Opening a speaker can click, so not all night."""
        if self._speaker is None:
            return
        is_retry_due = self._speaker.problem and self._clock.steady_s() >= self._retry_sound_s
        if is_retry_due or self._tried_for_set_s != self.alarm.set_s:
            self._tried_for_set_s = self.alarm.set_s
            self._retry_sound_s = self._clock.steady_s() + _RETRY_SOUND_S
            self._speaker.try_silently()

    def _show(self, now_s: float) -> None:
        publisher, speaker = self._publisher, self._speaker
        reach = Reach(
            has_broker=publisher is not None,
            has_sound=speaker is not None,
            is_broker_down=publisher is not None and publisher.is_broker_down,
            sound_problem=speaker.problem if speaker else None,
        )
        if reach != self.reach:
            self.reach = reach
            self._journal.write(partial(record_reach, self._store, reach))
        shown = (self.alarm, reach, self._awaited and self._awaited.timestamp())
        if shown == self._shown:
            return
        self._shown = shown
        status = alarm_status(self.alarm, reach, now_s)
        if publisher:
            publisher.set_state("alarm", to_json(status))
        text, warning = state_text(self.alarm, now_s), status["warning"]
        if text != self._said[0]:
            _log.info("alarm: %s", text)
        if warning and warning != self._said[1]:
            _log.warning("%s", warning)
        self._said = text, warning


def _recalled_sleeper(store: Store) -> Sleeper:
    """A restart must not forget that tonight's wearer has slept."""
    sleeper, night = Sleeper(), store.nights.latest(status=Status.OPEN)
    if night and night.origin == "live":
        for epoch in store.epochs.list(night.id):
            sleeper = sleeper.observed(epoch.live_stage, epoch.start_unix_s + EPOCH_S)
    return sleeper
