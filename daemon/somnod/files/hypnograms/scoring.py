"""What every form of scoring is reduced to: one table of rows, and what their onsets count from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from somnod.errors import SomnodError
from somnod.files.clock import local_time, time_of_day_s
from somnod.files.forms import ScoringForm
from somnod.files.limits import DAY_S
from somnod.files.stream import InputFile

Rows = np.recarray[Any, Any]
# The label of a row that is no stage, such as an arousal.
EVENT = -2
_FIELDS = [("token", "O"), ("onset", "f8"), ("duration", "f8"), ("line", "i4"), ("label", "i1")]

# How long after the recording's start the onsets begin to count, by each reading that they allow.
Zero = dict[str, float]
BY_DATE = "by its date and time"
BY_CLOCK = "by its times of day"
ELAPSED = "by its times from the recording's start"
TOGETHER = "as if both started together"


def rows_of(
    tokens: Sequence[str] = (), onsets: ArrayLike = 0, lengths: ArrayLike = 0, lines: ArrayLike = 0
) -> Rows:
    """A length is 0 if not stated, and a line if there is none. Labels are decoded later."""
    rows: Rows = np.recarray(len(tokens), _FIELDS)
    rows.token, rows.onset, rows.duration, rows.line = tokens, onsets, lengths, lines
    return rows


class Night(NamedTuple):
    """What is known of the recording that was scored. `length_s` is 0 if that is not."""

    start: datetime | None
    length_s: float
    date_is_assumed: bool

    def by_date(self, unix_s: float) -> Zero:
        zero = self.by_clock(time_of_day_s(local_time(unix_s)))
        if self.start and not self.date_is_assumed:
            zero[BY_DATE] = unix_s - self.start.timestamp()
        return zero

    def by_clock(self, clock_s: float, period_s: int = DAY_S) -> Zero:
        """The nearest time that a clock shows this, if it starts again after `period_s`."""
        if not self.start:
            return {}
        after_s = clock_s - time_of_day_s(self.start)
        return {BY_CLOCK: (after_s + period_s / 2) % period_s - period_s / 2}

    def overlap_s(self, first_s: float, length_s: float) -> float:
        return max(0, min(first_s + length_s, self.length_s or DAY_S) - max(first_s, 0))


class Doubt(NamedTuple):
    """Times that are taken as onsets and could be ends. The `choice` of options settles it.

    Where that reading `is_usual` it is no warning. In a list that `has_step`, the two readings are
    one step apart, which is less than the signal can tell.
    """

    column: str
    choice: str
    is_usual: bool
    needs_proof: bool
    has_step: bool


@dataclass
class Scoring:
    """A file that is being read. It begins with what the user gave, and its reader adds the rest.

    The rows' times count seconds from `zero`, or steps of `step_s` where `counts_steps` is set.
    They may lie `or_later_s`, and if they `lost_seconds` they were cut or rounded to the minute.
    """

    file: InputFile
    form: ScoringForm
    night: Night
    coding: dict[str, int]
    step_s: float | None
    offset_s: float | None
    rows: Rows = field(default_factory=rows_of)
    counts_steps: bool = False
    zero: Zero = field(default_factory=lambda: {ELAPSED: 0})
    or_later_s: float = 0
    lost_seconds: bool = False
    is_guessed: bool = False
    doubt: Doubt | None = None
    column: str | None = None
    by_machine: bool = False

    def guess(self, warning: str) -> None:
        """Say how the scoring's place was guessed, unless `--offset` gives it."""
        self.is_guessed = True
        if self.offset_s is None:
            self.file.warn(warning)

    def check_size(self, size: float, limit: int, what: str) -> None:
        if size > limit:
            raise SomnodError(f"{self.file} has over {limit:,} {what}; is it a scoring?")
