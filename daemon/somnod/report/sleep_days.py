"""A sleep day: the sessions that begin between one day boundary and the next, added up."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Any

from somnod.store.nights import Night
from somnod.store.sessions import Kind

# Counted from the boundary: 23:00 to 06:00, if that is noon.
_NIGHT_HOURS = range(11, 18)
# A night that was mostly unscored would read as a night of little sleep.
MIN_COVERAGE_PERCENT = 50
_ADDED = ("total_sleep_min", "n1_min", "n2_min", "n3_min", "rem_min")


@dataclass(frozen=True)
class SleepDay:
    """`sleeps` are in order of time, and each has its statistics."""

    day: date
    sleeps: list[Night]

    @cached_property
    def mains(self) -> list[Night]:
        return [night for night in self.sleeps if night.is_main_sleep]

    @property
    def longest(self) -> Night:
        return max(self.sleeps, key=_asleep_min)

    @property
    def is_whole(self) -> bool:
        """Whether it may go into averages: its main sleep was recorded, and to its end."""
        return bool(self.mains) and not any(night.is_cut_short for night in self.mains)

    @cached_property
    def statistics(self) -> dict[str, Any]:
        """Amounts of sleep are of every session. How well one slept is of the main sleep alone."""
        mains = self.mains
        in_bed_min = _total(mains, "time_in_bed_min")
        return {name: _total(self.sleeps, name) for name in _ADDED} | {
            "efficiency_percent": 100 * _total(mains, "total_sleep_min") / in_bed_min
            if in_bed_min
            else None,
            "onset_latency_min": _figure(mains[0], "onset_latency_min") if mains else None,
            "wake_after_onset_min": _total(mains, "wake_after_onset_min") if mains else None,
        }


def sleep_day_of(night: Night, day_starts_at: time) -> date:
    """By the clock of the place where it was recorded, so that travel moves no night."""
    return _from_boundary(night.bedtime, day_starts_at).date()


def has_night_hours(moments: Iterable[datetime], day_starts_at: time) -> bool:
    return any(_from_boundary(each, day_starts_at).hour in _NIGHT_HOURS for each in moments)


def is_counted(night: Night) -> bool:
    """Whether it is sleep of the wearer's that was seen well enough to add up."""
    if night.kind is Kind.NO_SLEEP or night.is_someone_elses or night.doubt:
        return False
    return (_figure(night, "coverage_percent") or 0) >= MIN_COVERAGE_PERCENT


def sleep_days(nights: Iterable[Night], day_starts_at: time) -> list[SleepDay]:
    """Oldest first. A sleep that is stored twice, as by an import and a replay, counts once."""
    by_day: dict[date, list[Night]] = defaultdict(list)
    for night in sorted(filter(is_counted, nights), key=_asleep_min, reverse=True):
        sleeps = by_day[sleep_day_of(night, day_starts_at)]
        if not any(_is_same_sleep(night, other) for other in sleeps):
            sleeps.append(night)
    return [
        SleepDay(day, sorted(by_day[day], key=lambda night: night.bedtime))
        for day in sorted(by_day)
    ]


def _is_same_sleep(night: Night, other: Night) -> bool:
    # One daemon records one sleep at a time, whatever a wrong clock says.
    if night.origin == other.origin == "live":
        return False
    return night.bedtime < other.rising and other.bedtime < night.rising


def _from_boundary(moment: datetime, day_starts_at: time) -> datetime:
    return moment - timedelta(hours=day_starts_at.hour, minutes=day_starts_at.minute)


def _figure(night: Night, name: str) -> float | None:
    return (night.statistics or {}).get(name)


def _asleep_min(night: Night) -> float:
    return _figure(night, "total_sleep_min") or 0


def _total(nights: Sequence[Night], name: str) -> float:
    return sum(_figure(night, name) or 0 for night in nights)
