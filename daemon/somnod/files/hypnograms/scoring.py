"""What a hypnogram file says, before its words and times are interpreted."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple


class Entry(NamedTuple):
    """`line` counts from 1, and is None in an EDF+ file."""

    text: str
    onset: float
    duration: float | None = None
    line: int | None = None


@dataclass(frozen=True)
class Scoring:
    """Onsets count seconds from `start`, or steps of `step_s` where `counts_steps` is set.

    `start_of_day_s` stands in for `start` where a file has times of day and no dates.
    """

    entries: list[Entry]
    counts_steps: bool = False
    step_s: float | None = None
    start: datetime | None = None
    start_of_day_s: float | None = None
    coding: dict[str, int] | None = None
