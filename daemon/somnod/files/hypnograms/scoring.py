"""What a hypnogram file says, before its words and times are interpreted."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from somnod.files.clock import time_of_day_s


class Entry(NamedTuple):
    """`duration` is 0 if not stated. `line` counts from 1, and is None in an EDF+ or XML file."""

    text: str
    onset: float
    duration: float = 0
    line: int | None = None


class Zero(NamedTuple):
    """Every reading that the file allows of when its onsets start counting.

    `clock_s` is a time of day, or of the hour where `period_s` is an hour. `elapsed_s` counts
    from the start of the recording. An `or_later_s` is a second reading of that, this much later.
    Times that `lost_seconds` were cut or rounded to the minute.
    """

    moment: datetime | None = None
    clock_s: float | None = None
    elapsed_s: float | None = 0.0
    period_s: int = 86_400
    or_later_s: float = 0
    lost_seconds: bool = False

    @property
    def time_of_day_s(self) -> float | None:
        return time_of_day_s(self.moment) if self.moment else self.clock_s


class Doubt(NamedTuple):
    """Times that are taken as onsets and could be ends. The `choice` of options settles it.

    Where that reading `is_usual` it passes without a word. In a list of epochs the two readings are
    one epoch apart, which is less than the signal can tell.
    """

    column: str
    choice: str
    is_usual: bool
    needs_proof: bool
    signal_can_tell: bool


@dataclass(frozen=True)
class Scoring:
    """Onsets count seconds from `zero`, or steps of `step_s` where `counts_steps` is set.

    `coding` is what a legend says. `column` names the stages' column in a table.
    """

    entries: list[Entry]
    zero: Zero = Zero()  # noqa: RUF009
    counts_steps: bool = False
    step_s: float | None = None
    coding: dict[str, int] | None = None
    column: str | None = None
    by_machine: bool = False
    doubt: Doubt | None = None


class Night(NamedTuple):
    """What is known of the recording that was scored. `length_s` is 0 if that is not."""

    start: datetime | None = None
    length_s: float = 0
    date_is_assumed: bool = False
