"""What a hypnogram file says, before its words and times are interpreted."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple


class Entry(NamedTuple):
    """`line` counts from 1, and is None in an EDF+ or XML file."""

    text: str
    onset: float
    duration: float | None = None
    line: int | None = None


class Zero(NamedTuple):
    """Every reading that the file allows of when its onsets start counting.

    `clock_s` is a time of day, or of the hour where `period_s` is an hour. `elapsed_s` counts
    from the start of the recording. `slack_s` is how much later a time without seconds may be.
    """

    moment: datetime | None = None
    clock_s: float | None = None
    elapsed_s: float | None = 0.0
    period_s: int = 86_400
    slack_s: float = 0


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


class Night(NamedTuple):
    """What is known of the recording that was scored."""

    start: datetime | None = None
    epochs: int | None = None
    date_is_assumed: bool = False
