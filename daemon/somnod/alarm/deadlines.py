"""The moments that an alarm is set for.

A deadline is a local date and time with no zone. So it follows a change of zone, and a clock that
goes back cannot repeat it.
"""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, Self

from somnod.settings import AlarmSettings
from somnod.settings.alarm import EVERY_DAY, parse_days

# Enough to find a weekly deadline after one that is skipped.
_DAYS_AHEAD = 16


class Schedule(NamedTuple):
    """The repeating alarm. `days` are those that the deadline falls on, from Monday's 0."""

    wake_time: time | None = None
    window_minutes: int = 30
    days: frozenset[int] = EVERY_DAY

    @classmethod
    def of(cls, settings: AlarmSettings) -> Self:
        return cls(settings.wake_time, settings.window_minutes, parse_days(settings.days))

    def includes(self, deadline: datetime) -> bool:
        return deadline.time() == self.wake_time and deadline.weekday() in self.days

    def deadlines(self, from_s: float) -> Iterator[datetime]:
        """In order, for the next two weeks."""
        if self.wake_time is None:
            return
        first = date.fromtimestamp(from_s)
        for ahead in range(_DAYS_AHEAD):
            deadline = datetime.combine(first + timedelta(ahead), self.wake_time)
            if deadline.weekday() in self.days and deadline.timestamp() >= from_s:
                yield deadline
