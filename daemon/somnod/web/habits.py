"""Trends in what the wearer does: when they go to bed and get up, naps, and tags."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from somnod.report.sleep_days import SleepDay
from somnod.store.nights import Night
from somnod.web.trends import BAR_SHARE, Trends, means

MIN_REGULAR_DAYS = 3
_SPREAD_PERCENTILE = 80
_MAX_TAGS = 12


class Habit(NamedTuple):
    """The median time, and how close to it four days in five are."""

    time: str
    within_min: int | None
    y: float


class Stay(NamedTuple):
    """A time in bed, in percent of the plot."""

    x: float
    y: float
    height: float
    is_whole: bool


@dataclass(frozen=True)
class Bedtimes:
    stays: list[Stay]
    stay_width: float
    hour_lines: list[tuple[float, str]]
    to_bed: Habit | None
    up: Habit | None


class Naps(NamedTuple):
    """`sleeps` is newest first."""

    sleeps: list[Night]
    days: int
    mean_min: int


class TagComparison(NamedTuple):
    tag: str
    days_with: int
    days_without: int
    means_with: dict[str, Any]
    means_without: dict[str, Any]


def bedtimes(trends: Trends) -> Bedtimes | None:
    """Of the main sleeps. A night that was cut short has no known end, and is only drawn."""
    spans = {
        each.day: [(_minutes(each.day, at.bedtime), _minutes(each.day, at.rising)) for at in mains]
        for each in trends.days
        if (mains := each.mains)
    }
    if not spans:
        return None
    whole = {each.day for each in trends.days if each.is_whole}
    all_minutes = [minute for day in spans.values() for span in day for minute in span]
    step = 60 * max(2, math.ceil((max(all_minutes) - min(all_minutes)) / 60 / 6))
    top = 60 * math.floor(min(all_minutes) / 60)
    height = step * max(1, math.ceil((max(all_minutes) - top) / step))

    def y_of(minute: float) -> float:
        return round(100 * (minute - top) / height, 2)

    def habit(minutes: list[float]) -> Habit | None:
        if not minutes:
            return None
        middle = float(np.median(minutes))
        within = np.percentile(np.abs(np.subtract(minutes, middle)), _SPREAD_PERCENTILE)
        is_known = len(minutes) >= MIN_REGULAR_DAYS
        return Habit(_clock(middle), round(within) if is_known else None, y_of(middle))

    slot = 100 / trends.length_days
    return Bedtimes(
        stays=[
            Stay(
                round(slot * ((day - trends.first).days + (1 - BAR_SHARE) / 2), 3),
                y_of(start),
                round(max(0.0, y_of(end) - y_of(start)), 2),
                day in whole,
            )
            for day, each in spans.items()
            for start, end in each
        ],
        stay_width=round(slot * BAR_SHARE, 3),
        hour_lines=[(y_of(each), _clock(each)) for each in range(top, top + height + 1, step)],
        to_bed=habit([each[0][0] for each in spans.values()]),
        up=habit([each[-1][1] for day, each in spans.items() if day in whole]),
    )


def naps(days: Sequence[SleepDay]) -> Naps | None:
    by_day = [[each for each in day.sleeps if not each.is_main_sleep] for day in days]
    if not (found := [each for day in by_day for each in day]):
        return None
    mean_min = fmean((each.statistics or {})["total_sleep_min"] for each in found)
    return Naps(found[::-1], sum(map(bool, by_day)), round(mean_min))


def tag_comparisons(days: Sequence[SleepDay]) -> list[TagComparison]:
    """Over the days that are averaged, the commonest tag first."""
    tagged = [
        (day, dict.fromkeys(tag for each in day.sleeps for tag in each.tags))
        for day in days
        if day.is_whole
    ]
    found = []
    for tag, _ in Counter(tag for _, tags in tagged for tag in tags).most_common(_MAX_TAGS):
        having = [day for day, tags in tagged if tag in tags]
        others = [day for day, tags in tagged if tag not in tags]
        found.append(TagComparison(tag, len(having), len(others), means(having), means(others)))
    return found


def _minutes(day: date, moment: datetime) -> float:
    """From the midnight that begins the sleep day's date, so that 23:50 lies beside 00:10."""
    return (moment.replace(tzinfo=None) - datetime.combine(day, time())).total_seconds() / 60


def _clock(minutes: float) -> str:
    hour, minute = divmod(round(minutes) % 1440, 60)
    return f"{hour:02}:{minute:02}"
