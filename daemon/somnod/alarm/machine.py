"""The alarm's states and every way between them. No I/O: each step returns a new `Alarm`.

Times ending in `_s` are Unix times, so that they mean the same after a restart.
"""

from dataclasses import dataclass, replace
from datetime import datetime, time
from enum import StrEnum
from typing import Self

from somnod.alarm.deadlines import Schedule
from somnod.alarm.sleeper import Sleeper
from somnod.errors import SomnodError

# A ring that the daemon or the broker was not there for is still made this much later.
GRACE_S = 30 * 60
# So is one whose deadline the clock was stepped across, for this long.
STEP_GRACE_S = 2 * 3600
TEST_S = 30
# Someone who is up before the alarm can dismiss it this long ahead.
DISMISS_AHEAD_S = 2 * 3600
# A dismissal this soon after a ring has stopped is meant for that ring, not for the next.
_SECOND_TAP_S = 60
# How long a ring that is only right just now waits to reach somebody.
_BRIEF_WAIT_S = 90
_REMEMBERED_DEADLINES = 16


class State(StrEnum):
    OFF = "off"
    ARMED = "armed"
    RINGING = "ringing"
    SNOOZED = "snoozed"


class Reason(StrEnum):
    LIGHT_SLEEP = "light_sleep"
    DEADLINE = "deadline"
    SNOOZE = "snooze"
    TEST = "test"


@dataclass(frozen=True)
class Ring:
    """One spell of ringing, which is still to start if it `is_snoozed`. A test has no deadline.

    Until it `is_heard`, by a broker or through the speaker, `until_s` is when to give up trying.
    Then it is when to stop. It `is_announced` once its `alarm` event has gone out.
    """

    reason: Reason
    deadline: datetime | None
    start_s: float
    until_s: float
    is_snoozed: bool = False
    is_heard: bool = False
    is_announced: bool = False

    def is_same(self, other: "Ring | None") -> bool:
        return other is not None and (self.reason, self.start_s) == (other.reason, other.start_s)


@dataclass(frozen=True)
class Alarm:
    """`chosen` overrides the settings file's `configured`, and `once` rings as well as either.

    `done` holds the deadlines that were rung, dismissed or skipped. `rang_s` is when the last ring
    that was no test reached somebody.
    """

    configured: Schedule
    chosen: Schedule | None = None
    once: datetime | None = None
    last_wake_time: time = time(7)
    done: tuple[datetime, ...] = ()
    rang_early_for: datetime | None = None
    ring: Ring | None = None
    set_s: float = 0.0
    silenced_s: float = 0.0
    rang_s: float | None = None

    @property
    def schedule(self) -> Schedule:
        return self.chosen or self.configured

    def state(self, now_s: float) -> State:
        if self.ring:
            return State.SNOOZED if self.ring.is_snoozed else State.RINGING
        return State.ARMED if self.next_deadline(now_s) else State.OFF

    def next_deadline(self, now_s: float) -> datetime | None:
        """The first from this moment on that is not done."""
        regular = (each for each in self.schedule.deadlines(now_s) if each not in self.done)
        first, once = next(regular, None), self.once
        if once is None or once in self.done or once.timestamp() < now_s:
            return first
        return first if first and first.timestamp() <= once.timestamp() else once

    def next_ring_s(self, now_s: float) -> float | None:
        """The latest moment at which it next starts to ring."""
        moments_s = [self.ring.start_s] if self.ring and self.ring.is_snoozed else []
        if deadline := self.next_deadline(now_s):
            moments_s.append(deadline.timestamp())
        return min(moments_s, default=None)

    def can_dismiss(self, now_s: float) -> bool:
        return self.ring is not None or self._dismissible(now_s) is not None

    # What time does

    def advanced(self, now_s: float, sleeper: Sleeper, awaited: datetime | None = None) -> Self:
        """Start and stop what is due. `awaited` was the next deadline at the step before."""
        alarm = self.settled(now_s)
        deadline = alarm.next_deadline(now_s - GRACE_S)
        if awaited and alarm._is_pending(awaited):
            deadline = awaited if 0 <= now_s - awaited.timestamp() <= STEP_GRACE_S else deadline
        if deadline and deadline.timestamp() <= now_s:
            until_s = max(deadline.timestamp() + GRACE_S, now_s + _BRIEF_WAIT_S)
            due = Ring(Reason.DEADLINE, deadline, now_s, until_s)
            return replace(alarm._done_with(deadline), ring=due)
        if deadline and alarm._may_ring_early(deadline, sleeper, now_s):
            early = Ring(Reason.LIGHT_SLEEP, deadline, now_s, now_s + _BRIEF_WAIT_S)
            return replace(alarm, ring=early, rang_early_for=deadline)
        if alarm.ring and alarm.ring.is_snoozed and alarm.ring.start_s <= now_s:
            return replace(alarm, ring=replace(alarm.ring, is_snoozed=False))
        return alarm

    def settled(self, now_s: float) -> Self:
        """Without what is over. Nothing starts, so any process may take this step."""
        alarm, ring = self, self.ring
        if ring and now_s >= ring.until_s:
            alarm = replace(alarm, ring=None)
            if ring.is_heard:
                alarm = replace(alarm, silenced_s=ring.until_s)
            elif ring.reason is Reason.LIGHT_SLEEP:  # The next light sleep may try again.
                alarm = replace(alarm, rang_early_for=None)
        once = alarm.once
        if once and not alarm.ring:
            is_over = once in alarm.done or now_s - once.timestamp() > STEP_GRACE_S
            alarm = replace(alarm, once=None) if is_over else alarm
        if max(alarm.set_s, alarm.silenced_s) > now_s + _SECOND_TAP_S:  # The clock went back.
            set_s, silenced_s = min(alarm.set_s, now_s), min(alarm.silenced_s, now_s)
            alarm = replace(alarm, set_s=set_s, silenced_s=silenced_s)
        return alarm

    def heard(self, ring: Ring, now_s: float, ring_s: float, *, by_broker: bool) -> Self:
        """`ring` has reached somebody. Its `ring_s` count from the first time that it did."""
        current, rang_s = self.ring, self.rang_s
        if current is None or not current.is_same(ring):
            return self
        if not current.is_heard:
            length_s = TEST_S if current.reason is Reason.TEST else ring_s
            current = replace(current, is_heard=True, until_s=now_s + length_s)
            rang_s = rang_s if current.reason is Reason.TEST else now_s
        current = replace(current, is_announced=current.is_announced or by_broker)
        return replace(self, ring=current, rang_s=rang_s)

    def resumed(self, now_s: float, ring_s: float) -> Self:
        """After a restart: a ring that was cut short gets its whole time again."""
        ring = self.ring
        if ring is None or ring.reason is Reason.TEST:
            return self
        if ring.is_snoozed and now_s < self.silenced_s:  # Started with a clock that is behind.
            ring = replace(ring, start_s=now_s + ring.start_s - self.silenced_s)
        elif ring.is_heard and now_s - ring.start_s <= GRACE_S:
            ring = replace(ring, until_s=now_s + ring_s)
        return replace(self, ring=ring)

    def clock_stepped(self, step_s: float) -> Self:
        """A step neither stretches a ring or a snooze, nor loses one, unless it is very long."""
        ring = self.ring
        if ring is None or step_s > STEP_GRACE_S:
            return self
        start_s = ring.start_s + min(step_s, 0) if ring.is_snoozed else ring.start_s
        return replace(self, ring=replace(ring, start_s=start_s, until_s=ring.until_s + step_s))

    # What people do

    def declared(self, configured: Schedule, overridden: Schedule | None, now_s: float) -> Self:
        """An edited settings file replaces the choice `overridden`, but not a later one."""
        if configured == self.configured:
            return self
        chosen = None if self.chosen == overridden else self.chosen
        return replace(self, configured=configured, chosen=chosen)._moved(self.schedule, now_s)

    def scheduled(self, schedule: Schedule, now_s: float) -> Self:
        """Choose the repeating alarm. That arms it again if it was dismissed ahead or skipped."""
        wake_time = schedule.wake_time or self.schedule.wake_time or self.last_wake_time
        alarm = replace(self.unskipped(now_s), chosen=schedule, last_wake_time=wake_time)
        return alarm._moved(self.schedule, now_s)

    def set_once(self, deadline: datetime | None, now_s: float) -> Self:
        if deadline and deadline.timestamp() <= now_s:
            raise SomnodError(f"{deadline:%Y-%m-%d %H:%M} has passed")
        done = tuple(each for each in self.done if each != deadline)
        return replace(self, once=deadline, done=done, set_s=now_s)._without_orphan()

    def skipped(self, now_s: float) -> Self:
        """Leave out the repeating alarm's next deadline. Doing so twice leaves out no more."""
        deadline = next(self.schedule.deadlines(now_s), None)
        if deadline is None:
            raise SomnodError("no repeating alarm is set, so there is none to skip")
        if self.ring and self.ring.deadline == deadline:
            return self.dismissed(now_s)
        return self if deadline in self.done else self._with_done(deadline)

    def unskipped(self, now_s: float) -> Self:
        return replace(self, done=tuple(each for each in self.done if each.timestamp() <= now_s))

    def tested(self, now_s: float) -> Self:
        if self.ring and self.ring.reason is not Reason.TEST:
            raise SomnodError(f"the alarm is {self.state(now_s)}; dismiss it before a test")
        return replace(self, ring=Ring(Reason.TEST, None, now_s, now_s + TEST_S))

    def snoozed(self, now_s: float, snooze_s: float) -> Self:
        """A deadline that comes first still rings."""
        if self.ring is None:
            raise SomnodError("the alarm is not ringing, so there is nothing to snooze")
        reason = Reason.SNOOZE if self.ring.deadline else Reason.TEST
        start_s = now_s + snooze_s
        ring = Ring(reason, self.ring.deadline, start_s, start_s + GRACE_S, is_snoozed=True)
        return replace(self, ring=ring, silenced_s=now_s)

    def dismissed(self, now_s: float) -> Self:
        """Stop the ring and drop its deadline, or else drop a deadline that is close."""
        deadline = self.ring.deadline if self.ring else self._dismissible(now_s)
        if self.ring is None and deadline is None:
            raise SomnodError("the alarm is not ringing or about to, so there is none to dismiss")
        alarm = self._done_with(deadline) if deadline else self
        return replace(alarm, ring=None, silenced_s=now_s).settled(now_s)

    def _moved(self, before: Schedule, now_s: float) -> Self:
        """Someone who chooses 07:00 at ten past seven means tomorrow."""
        alarm, passed = self, next(self.schedule.deadlines(now_s - STEP_GRACE_S), None)
        if passed and passed.timestamp() <= now_s and not before.includes(passed):
            alarm = alarm._done_with(passed)
        return replace(alarm, set_s=now_s)._without_orphan()

    def _may_ring_early(self, deadline: datetime, sleeper: Sleeper, now_s: float) -> bool:
        return (
            (self.ring is None or self.ring.reason is Reason.TEST)
            and deadline != self.rang_early_for
            and sleeper.is_light(deadline.timestamp() - 60 * self.schedule.window_minutes, now_s)
            and sleeper.has_slept(max(self.set_s, self.silenced_s), now_s)
        )

    def _dismissible(self, now_s: float) -> datetime | None:
        deadline = self.next_deadline(now_s - GRACE_S)
        if deadline is None or deadline == self.rang_early_for:
            return deadline
        is_close = deadline.timestamp() - now_s <= DISMISS_AHEAD_S
        return deadline if is_close and now_s - self.silenced_s > _SECOND_TAP_S else None

    def _is_set_for(self, deadline: datetime) -> bool:
        return deadline == self.once or self.schedule.includes(deadline)

    def _is_pending(self, deadline: datetime) -> bool:
        return self._is_set_for(deadline) and deadline not in self.done

    def _done_with(self, deadline: datetime) -> Self:
        """A one-off at the same moment as the repeating alarm is the same alarm."""
        alarm, moment_s = self, deadline.timestamp()
        for each in (deadline, self.once, next(self.schedule.deadlines(moment_s), None)):
            if each and each.timestamp() == moment_s and each not in alarm.done:
                alarm = alarm._with_done(each)
        return alarm

    def _with_done(self, deadline: datetime) -> Self:
        return replace(self, done=(*self.done, deadline)[-_REMEMBERED_DEADLINES:])

    def _without_orphan(self) -> Self:
        """Moving an alarm, or turning it off, stops its ring."""
        deadline = self.ring.deadline if self.ring else None
        return replace(self, ring=None) if deadline and not self._is_set_for(deadline) else self
