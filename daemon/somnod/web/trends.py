"""Sleep over weeks: a bar for each sleep day, or each week, and averages."""

import math
from collections import Counter, defaultdict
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
BAR_SHARE = 0.7
_MIN_DAYS = 7
# Beyond this a day's bar would be too thin to see on a phone.
_MAX_DAILY_BARS = 100
_STACK = tuple(stage for stage in reversed(LANES) if stage is not Stage.W)


class Block(NamedTuple):
    """One stage's part of a bar, in percent of the plot."""

    stage: Stage
    y: float
    height: float


class Bar(NamedTuple):
    """A week's bar has its mean, and no `day`."""

    day: SleepDay | None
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
    days: list[SleepDay]
    is_weekly: bool
    bars: list[Bar]
    bar_width: float
    hour_lines: list[tuple[float, int]]
    ticks: list[Tick]
    means: dict[str, Any]
    averaged: int
    weeks: list[Week]
    left_out: Counter[str | None]

    @property
    def length_days(self) -> int:
        return (self.last - self.first).days + 1


def first_day(last: date, weeks: int) -> date:
    return last - timedelta(days=min(7 * weeks, last.toordinal()) - 1)


def trends(nights: Sequence[Night], last: date, weeks: int, day_starts_at: time) -> Trends:
    """The weeks up to the sleep day `last`, without the days before the first night in them."""
    earliest = first_day(last, weeks)
    ended = [
        night
        for night in nights
        if night.status is not Status.OPEN
        and earliest <= sleep_day_of(night, day_starts_at) <= last
    ]
    days = sleep_days(ended, day_starts_at)
    length = max(_MIN_DAYS, (last - (days[0].day if days else earliest)).days + 1)
    if is_weekly := length > _MAX_DAILY_BARS:
        length = 7 * math.ceil(length / 7)
    first = last - timedelta(days=length - 1)
    whole = [each for each in days if each.is_whole]
    weekly = _weeks(whole, first, last)

    columns: list[tuple[SleepDay | None, date, dict[str, Any]]]
    if is_weekly:
        columns = [(None, each.first, each.means) for each in reversed(weekly)]
    else:
        columns = [(each, each.day, each.statistics) for each in days]
    longest_min = max((figures["total_sleep_min"] for *_, figures in columns), default=0)
    step_h = 2 * max(1, math.ceil(longest_min / 60 / 12))
    top_h = step_h * max(4, math.ceil(longest_min / 60 / step_h))
    slot = 100 * (7 if is_weekly else 1) / length
    margin = slot * (1 - BAR_SHARE) / 2
    return Trends(
        first=first,
        last=last,
        days=days,
        is_weekly=is_weekly,
        bars=[
            Bar(
                day, round(100 * (start - first).days / length + margin, 3), _blocks(figures, top_h)
            )
            for day, start, figures in columns
        ],
        bar_width=round(slot * BAR_SHARE, 3),
        hour_lines=[(100 - 100 * hours / top_h, hours) for hours in range(0, top_h + 1, step_h)],
        ticks=_ticks(first, length),
        means=means(whole),
        averaged=len(whole),
        weeks=weekly,
        left_out=Counter(remark(night) for night in ended if not is_counted(night)),
    )


def means(days: Sequence[SleepDay]) -> dict[str, Any]:
    """Each figure over the days that define it."""
    values: dict[str, list[float]] = defaultdict(list)
    for day in days:
        for name, value in day.statistics.items():
            values[name] += [] if value is None else [value]
    return {name: round(fmean(each)) if each else None for name, each in values.items()}


def _weeks(whole: Sequence[SleepDay], first: date, last: date) -> list[Week]:
    by_age: dict[int, list[SleepDay]] = defaultdict(list)
    for each in reversed(whole):
        by_age[(last - each.day).days // 7].append(each)
    return [
        Week(max(first, last - timedelta(days=7 * age + 6)), len(members), means(members))
        for age, members in by_age.items()
    ]


def _ticks(first: date, length: int) -> list[Tick]:
    is_week = length == _MIN_DAYS
    ticks = []
    for offset in range(length) if is_week else range(length // 8, length, math.ceil(length / 4)):
        day = first + timedelta(days=offset)
        label = f"{day:%a}" if is_week else short_date(day)
        ticks.append(Tick(round(100 * (offset + 0.5) / length, 3), label))
    return ticks


def _blocks(figures: dict[str, Any], top_h: int) -> list[Block]:
    blocks, y = [], 100.0
    for stage in _STACK:
        height = 100 * figures[f"{stage.lower()}_min"] / 60 / top_h
        y -= height
        blocks.append(Block(stage, round(y, 2), round(height, 2)))
    return blocks
