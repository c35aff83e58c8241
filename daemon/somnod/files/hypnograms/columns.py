"""A text scoring's columns, and what their cells show."""

import math
import re
from functools import cached_property
from itertools import compress, pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np

from somnod.arrays import Bools, Floats
from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import Dialect, is_number
from somnod.files.hypnograms.headings import role_named, scorer_named
from somnod.files.hypnograms.labels import label_named, plain_name, stage_named
from somnod.files.stream import InputFile
from somnod.stages import NO_LABEL

# Times without colons, and how many values their last part must take not to be a number.
_BARE_TIMES = (
    (re.compile(r"([012]?\d)\.([0-5]\d)\.([0-5]\d)"), 1),
    (re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d)"), 2),
    (re.compile(r"([01]\d|2[0-3])\.([0-5]\d)"), 60),
)


class Line(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def usual_width(rows: list[Line]) -> int:
    """By the later rows, as titles come first."""
    return median_low([len(row.cells) for row in rows[len(rows) // 2 :]] or [0])


class Column:
    """`title` is the column as `--column` takes it. `sample` has a cell from every few rows."""

    def __init__(
        self,
        at: int,
        name: str,
        rows: list[Line],
        dialect: Dialect,
        file: InputFile,
        every: int = 1,
    ):
        self.at, self.name, self.title = at, name, name[:40] or str(at + 1)
        self.role, self.scorer = role_named(name), scorer_named(name)
        self.file, self._dialect, self.is_chosen = file, dialect, False
        self.stated_unit_s = None if ":" in name else clock.seconds_per_unit(name)
        self.rows, self.cells = rows, _with_colons([row.cell(at) for row in rows])
        self.sample = self.cells[::every]
        self.filled = [cell for cell in self.sample if cell and label_named(cell) != NO_LABEL]
        self.stages = [stage for cell in self.sample if (stage := stage_named(cell)) is not None]
        first = self.filled[:20]
        self.is_timing = 2 * sum(map(is_timing, first)) > len(first)
        self.is_clock = any(":" in clock.undotted(cell) for cell in first[:1])

    @cached_property
    def is_stopwatch(self) -> bool:
        """`05:30` is minutes and seconds if all fall on epochs, or the first part is no hour."""
        parts = [re.fullmatch(r"(\d{1,4}):(\d\d)", cell) for cell in self.cells]
        pairs = [(int(each[1]), int(each[2])) for each in parts if each]
        on_epochs = {last for _, last in pairs} <= {0, 20, 30, 40} and len(set(pairs)) > 2
        return len(pairs) == len(parts) and (on_epochs or max(pairs)[0] > 24)

    @cached_property
    def values(self) -> Floats:
        """Numbers, or times of day in seconds, whatever their dates. NaN for anything else."""
        if self.is_stopwatch:
            return np.array([clock.length_s(cell) or 0.0 for cell in self.cells])
        if self.is_clock:
            reader = clock.Clock()
            return np.array([reader.seconds(clock.time_alone(cell)) for cell in self.cells])
        dialect = self._dialect
        for before, cell in pairwise(self.cells):
            # 1,020 is a thousand and twenty where it follows 990.
            if len(cell) == 5 and re.fullmatch(r"\d{3} \d[.,]\d{3}", f"{before} {cell}"):
                dialect = Dialect(dialect.delimiter, "," if "." in cell else ".")
        numbers = (dialect.number(re.sub(r"(?<=\d) ?s(ec)?$", "", cell)) for cell in self.cells)
        return np.array([n if n is not None and math.isfinite(n) else math.nan for n in numbers])

    @property
    def holds_words(self) -> bool:
        return not self.is_timing and self.role not in ("stage", "ignore")

    @property
    def is_of_day(self) -> bool:
        """Whether it may be a clock's. A stopwatch's times can look the same."""
        return self.is_clock and not self.is_stopwatch and self.role != "elapsed"

    @property
    def is_in_epochs(self) -> bool:
        """`Epoch start` and `start of epoch` are times, but `start epoch` is a count."""
        return re.search("(?<!of)(?<!ofthe)(?<!ofeach)epochs?$", plain_name(self.name)) is not None

    @property
    def rises(self) -> bool:
        steps = np.diff(self.values[~np.isnan(self.values)])
        return bool(np.sum(steps < 0) <= len(steps) / 10 and steps.sum() > 0)

    @property
    def counts_up(self) -> bool:
        return set(np.diff(self.values)) == {1}

    @property
    def repeats(self) -> bool:
        """Stages do in a list of steps, and not in a list of changes."""
        return 10 * sum(one == other for one, other in pairwise(self.cells)) > len(self.cells)

    def where(self, is_kept: Bools) -> "Column":
        column = Column(
            self.at, self.name, [*compress(self.rows, is_kept)], self._dialect, self.file
        )
        column.role, column.cells = self.role, [*compress(self.cells, is_kept)]
        return column

    def follows(self, ends: Floats, slack: float = 0) -> bool:
        """Whether most of these times are where the row before `ends`."""
        return 2 * self.meetings(ends, slack) > len(ends)

    def meetings(self, ends: Floats, slack: float = 0) -> int:
        return int(np.sum(abs(ends[:-1] - self.values[1:]) <= slack))

    def checked(self, values: Floats | None = None, may_lack: bool = False) -> Floats:
        """The values, if all were read. A cell that `may_lack` its value is empty, or `n/a`."""
        values = self.values if values is None else values
        for at in np.flatnonzero(np.isnan(values)):
            line, cell = self.rows[at].number, self.cells[at]
            if not (may_lack and (not cell or label_named(cell) is not None)):
                wanted = "a time" if self.is_clock else "a number"
                raise SomnodError(
                    f"{self.file} line {line} has {cell[:40]!r} where {wanted} belongs"
                )
        return values


class Table(list[Column]):
    def having(self, *roles: str | None) -> list[Column]:
        return [column for role in roles for column in self if column.role == role]

    def first(self, *roles: str) -> Column | None:
        return next(iter(self.having(*roles)), None)

    @property
    def stage(self) -> Column:
        return self.having("stage")[0]


def _with_colons(cells: list[str]) -> list[str]:
    """A column of 22.35.00, 223500 or 22.35, unless it seldom changes, as a date does."""
    some = set(cells[:2000]) - {""}
    for pattern, least in _BARE_TIMES if len(some) > min(2, len(cells) - 1) else ():
        found = [parts for cell in some if (parts := pattern.fullmatch(cell))]
        if len(found) > 0.9 * len(some) and len({each.groups()[-1] for each in found}) >= least:
            return [":".join(m.groups()) if (m := pattern.fullmatch(c)) else c for c in cells]
    return cells


def is_timing(cell: str) -> bool:
    return is_number(cell.removesuffix("s").strip()) or clock.is_time(cell)
