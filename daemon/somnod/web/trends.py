"""Sleep over weeks: a bar for each sleep day, and averages."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from statistics import fmean
from typing import Any, NamedTuple

from somnod.report.charts import Tick
from somnod.report.notices import remark
from somnod.report.palette import LANES
from somnod.report.sleep_days import SleepDay, is_counted, sleep_day_of, sleep_days
from somnod.report.wording import short_date
from somnod.stages import Stage
from somnod.store.nights import Night, Status

WEEK_CHOICES = (2, 4, 12, 52)
_STACK = tuple(stage for stage in reversed(LANES) if stage is not Stage.W)
_BAR_SHARE = 0.7
_AVERAGED = (
    "total_sleep_min",
    "efficiency_percent",
    "onset_latency_min",
    "wake_after_onset_min",
    "n3_min",
    "rem_min",
)


class Block(NamedTuple):
    """One stage's part of a bar, in percent of the plot."""

    stage: Stage
    y: float
    height: float


class Bar(NamedTuple):
    day: SleepDay
    x: float
    blocks: list[Block]


class Week(NamedTuple):
    first: date
    nights: int
    means: dict[str, Any]


@dataclass(frozen=True)
class Trends:
    """`weeks` is newest first. `left_out` counts the sessions in no bar, by their remark."""

    first: date
    last: date
    bars: list[Bar]
    bar_width: float
    hour_lines: list[tuple[float, int]]
    ticks: list[Tick]
    means: dict[str, Any]
    averaged: int
    weeks: list[Week]
    left_out: Counter[str | None]


def first_day(last: date, weeks: int) -> date:
    return last - timedelta(days=7 * weeks - 1)


def trends(nights: Sequence[Night], last: date, weeks: int, day_starts_at: time) -> Trends:
    """The weeks up to the sleep day `last`."""
    first, days = first_day(last, weeks), 7 * weeks
    ended = [
        night
        for night in nights
        if night.status is not Status.OPEN and first <= sleep_day_of(night, day_starts_at) <= last
    ]
    by_day = {(each.day - first).days: each for each in sleep_days(ended, day_starts_at)}
    whole = {day: each for day, each in by_day.items() if each.is_whole}

    longest_min = max((each.statistics["total_sleep_min"] for each in by_day.values()), default=0)
    step_h = 2 * max(1, math.ceil(longest_min / 60 / 12))
    top_h = step_h * max(4, math.ceil(longest_min / 60 / step_h))
    weekly = [
        Week(first + timedelta(weeks=week), len(members), _means(members))
        for week in reversed(range(weeks))
        if (members := [each for day, each in whole.items() if day // 7 == week])
    ]
    return Trends(
        first=first,
        last=last,
        bars=[
            Bar(each, round(100 * (day + (1 - _BAR_SHARE) / 2) / days, 3), _blocks(each, top_h))
            for day, each in sorted(by_day.items())
        ],
        bar_width=round(100 * _BAR_SHARE / days, 3),
        hour_lines=[(100 - 100 * hours / top_h, hours) for hours in range(0, top_h + 1, step_h)],
        ticks=[
            Tick(round(100 * (day + 0.5) / days, 3), short_date(first + timedelta(days=day)))
            for day in range(days // 8, days, math.ceil(days / 4))
        ],
        means=_means(list(whole.values())),
        averaged=len(whole),
        weeks=weekly,
        left_out=Counter(remark(night) for night in ended if not is_counted(night)),
    )


def _blocks(day: SleepDay, top_h: int) -> list[Block]:
    blocks, y = [], 100.0
    for stage in _STACK:
        height = 100 * day.statistics[f"{stage.lower()}_min"] / 60 / top_h
        y -= height
        blocks.append(Block(stage, round(y, 2), round(height, 2)))
    return blocks


def _means(days: Sequence[SleepDay]) -> dict[str, Any]:
    """Each over the days that define it."""
    means, figures = {}, [day.statistics for day in days]
    for name in _AVERAGED:
        values = [value for each in figures if (value := each[name]) is not None]
        means[name] = round(fmean(values)) if values else None
    return means
