"""Noticing when the wall clock of a computer with no clock battery is set."""

from somnod.host.clock import Clock

# NTP slews away anything smaller, and a stall between reading the two clocks is smaller too.
_STEP_S = 60.0
_ASK_EVERY_S = 5.0


class ClockWatch:
    """Once the clock is set, it stays so."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._is_set = clock.is_set()
        self._asked_s = clock.steady_s()
        self._offset_s = self.wall_minus_steady_s

    @property
    def wall_minus_steady_s(self) -> float:
        return self._clock.wall_s() - self._clock.steady_s()

    def is_set(self) -> bool:
        if not self._is_set:
            # Not every way of setting the clock says that it has, but each makes it jump.
            offset_s, now_s = self.wall_minus_steady_s, self._clock.steady_s()
            self._is_set, self._offset_s = abs(offset_s - self._offset_s) > _STEP_S, offset_s
            if not self._is_set and now_s - self._asked_s >= _ASK_EVERY_S:
                self._is_set, self._asked_s = self._clock.is_set(), now_s
        return self._is_set
