"""The wearer's usual range: where most of their recent whole nights lie."""

from datetime import time, timedelta
from typing import NamedTuple

import numpy as np

from somnod.report.sleep_days import sleep_day_of, sleep_days
from somnod.store.nights import Night
from somnod.store.store import Store

MIN_NIGHTS = 5
MAX_NIGHTS = 30
# With less, a night's amounts fall short for want of signal, not of sleep.
MIN_COVERAGE_PERCENT = 80
_LOOK_BACK = timedelta(days=90)
_PERCENTILES = (10, 90)
_FIGURES = (
    "total_sleep_min",
    "onset_latency_min",
    "wake_after_onset_min",
    "n3_min",
    "rem_min",
)


class Range(NamedTuple):
    low: int
    high: int

    def side_of(self, value: float) -> int:
        """-1 below it, 0 in it, 1 above it."""
        return (value > self.high) - (value < self.low)


class Usual(NamedTuple):
    """`ranges` is by figure, and empty with too few `nights`."""

    nights: int
    ranges: dict[str, Range]


def is_comparable(night: Night) -> bool:
    coverage = (night.statistics or {}).get("coverage_percent") or 0
    is_whole = night.kind is not None and night.is_main_sleep and not night.is_cut_short
    return is_whole and coverage >= MIN_COVERAGE_PERCENT


def usual_before(store: Store, night: Night, day_starts_at: time) -> Usual | None:
    """From earlier nights alone, so that it reads the same later. None if it cannot be compared."""
    if not is_comparable(night):
        return None
    day = sleep_day_of(night, day_starts_at)
    outlines = store.nights.outlines(night.id, day - _LOOK_BACK, until=day + timedelta(days=1))
    earlier = [
        each.mains[0].statistics or {}
        for each in sleep_days(outlines, day_starts_at)
        if each.day < day and len(each.mains) == 1 and is_comparable(each.mains[0])
    ][-MAX_NIGHTS:]
    ranges = {}
    for name in _FIGURES:
        values = [value for each in earlier if (value := each.get(name)) is not None]
        if len(values) >= MIN_NIGHTS:
            low, high = np.percentile(values, _PERCENTILES)
            ranges[name] = Range(int(np.floor(low + 1e-6)), int(np.ceil(high - 1e-6)))
    return Usual(len(earlier), ranges)
