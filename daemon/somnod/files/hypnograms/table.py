"""The lines of a text scoring that are data, as columns under their names."""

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
from somnod.files.forms import SCORING_FORMS, names_of
from somnod.files.hypnograms.headings import ONSETS, is_list_header, role_named, scorer_named
from somnod.files.hypnograms.labels import Coding, is_stage, label_named, plain_name, stage_named
from somnod.files.hypnograms.scoring import Scoring
from somnod.files.limits import MAX_SCORING_CELLS
from somnod.files.stream import InputFile
from somnod.stages import NO_LABEL

_SAMPLED_CELLS = 20_000
_MIN_FALLS = 6
_FIRST_ROWS = 1000
_NUMBERED_ROWS = 20
_MAX_DATE_WORDS = 3
# What may stand before a time, as pandas writes a length, and after it.
_DAYS, _ZONE = re.compile(r"\d+ days?"), re.compile(r"[+-]\d\d:?\d\d|UTC|GMT")
_ZONE_NAME = re.compile(r"(time_?)?zone|tz", re.IGNORECASE)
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
        timing = sum(is_number(c.removesuffix("s").strip()) or clock.is_time(c) for c in first)
        self.is_timing = 2 * timing > len(first)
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
    def is_of_day(self) -> bool:
        """Whether it may be a clock's. A stopwatch's times can look the same."""
        return self.is_clock and not self.is_stopwatch and self.role != "elapsed"

    @property
    def is_in_epochs(self) -> bool:
        """`Epoch start` and `start of epoch` are times, but `start epoch` is a count."""
        return re.search("(?<!of)epochs?$", plain_name(self.name)) is not None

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


def find_table(
    rows: list[Line], header: Line | None, dialect: Dialect, scoring: Scoring, has_roles: bool
) -> Table:
    """The columns below the titles. `header` is the form's own, if it has one.

    Where `--column` `has_roles`, a header need not be understood.
    """
    file, rows = scoring.file, [row for row in rows if header is None or row.number > header.number]
    width = median_low([len(row.cells) for row in rows[len(rows) // 2 :]] or [0])
    first = next((at for at, row in enumerate(rows) if _is_data(row, width, scoring.coding)), None)
    if first is None:
        raise SomnodError(
            f"{file} holds no sleep stages; a scoring has W, N1, N2, N3 or REM on each line, or "
            f"columns of onset, duration and stage, or is one of {names_of(SCORING_FORMS)}"
        )
    first += _is_numbering(rows[first:], file)
    if width == 1 and not header:
        return Table([_list(rows, _first_label(rows, first, file), dialect, file)])
    # A stage whose other cells are empty is no title, and the rest would move up without it.
    while first and len(above := rows[first - 1].cells) == 1 and stage_named(above[0]) is not None:
        first -= 1
    names = Line(0, header.cells if header else _names(rows[:first], width, rows[first:], dialect))
    # A header comes again where files were joined, or pages printed.
    titles = [*(row.cells for row in rows[:first][-5:]), names.cells]
    rows = [row for row in rows[first:] if row.cells not in titles]
    if not dialect.delimiter and 0 < len(names.cells) < width and rows:
        rows = [Line(number, _with_dates_joined(cells)) for number, cells in rows]
        width = median_low(len(row.cells) for row in rows[len(rows) // 2 :])
        if len(names.cells) > width:
            # A zone has become part of its time.
            names = Line(0, [name for name in names.cells if not _ZONE_NAME.fullmatch(name)])
        if len(names.cells) == width - 1 and _skips_row_numbers(names.cells, rows):
            names = Line(0, ["", *names.cells])
    # The last columns may be for remarks, and empty.
    roles = list(map(role_named, names.cells))
    is_longer = set(roles[width:]) == {None} and ("label" in roles[:width] or not roles[width - 1])
    if not (dialect.delimiter or is_longer or any(len(r.cells) == len(names.cells) for r in rows)):
        # A space within a name or a cell has put the names above the wrong columns.
        if any(roles) and not has_roles:
            _object_to_header(names.cells, rows or [names], file)
        names = Line(0, [])
    width = max(width, len(names.cells))
    if not rows:
        raise SomnodError(f"{file} holds no sleep stages below its header")
    scoring.check_size(width * len(rows), 2 * MAX_SCORING_CELLS, "cells")

    def table_of(rows: list[Line]) -> Table:
        every = max(1, len(rows) * width // _SAMPLED_CELLS)
        return Table(Column(at, names.cell(at), rows, dialect, file, every) for at in range(width))

    table = table_of(_without_other_kinds(rows))
    return table_of(table[0].rows[::-1]) if _is_newest_first(table) else table


def _with_dates_joined(cells: list[str]) -> list[str]:
    """Where spaces part the columns, one name may head a date and its time."""
    joined: list[str] = []
    for cell in cells:
        words = _date_words(joined, cell) if ":" in cell else 0
        words = words or int(bool(joined and ":" in joined[-1] and _ZONE.fullmatch(cell)))
        first = len(joined) - words
        joined[first:] = [" ".join([*joined[first:], cell])]
    return joined


def _date_words(before: list[str], time: str) -> int:
    """How many of the cells before a time are its date."""
    for count in range(1, min(_MAX_DATE_WORDS, len(before)) + 1):
        if ":" in (date := " ".join(before[-count:])):
            break
        if _DAYS.fullmatch(date) or (clock.has_date(date) and clock.is_time(f"{date} {time}")):
            return count
    return 0


def _object_to_header(words: list[str], rows: list[Line], file: InputFile) -> None:
    """A header names ends, or a time and a stage in their order. A line with numbers is a title."""
    line, roles = " ".join(words), list(filter(None, map(role_named, words)))
    is_stage_first = stage_named(rows[0].cells[0]) is not None
    names_end = re.search(r"\b(end|stop|until|finish|offset)", line, re.IGNORECASE)
    times = [role for role in (*ONSETS, "duration", "epoch") if role in roles]
    role = "end" if names_end and "onset" not in roles else next(iter(times), "time")
    if role == "time" or (role == "epoch" and not _counts_up(rows, is_stage_first)):
        role = "onset"
    example = f"{role}={1 + is_stage_first}"
    fault = f"{line[:60]!r} does not fit its columns"
    remedy = f"take the spaces out of its names, or give roles by number, as in --column {example}"
    is_header = times and "label" in roles and (roles[0] == "label") == is_stage_first
    if (role == "end" or is_header) and not re.search(r"\d", line):
        raise SomnodError(f"{file}: the header {fault}; {remedy}")
    file.warn(f"{fault}, so is taken as a title; if it is a header, {remedy}")


def _counts_up(rows: list[Line], at: int) -> bool:
    cells = [row.cell(at) for row in rows[:_FIRST_ROWS]]
    return all(map(str.isdecimal, cells)) and any(int(b) == int(a) + 1 for a, b in pairwise(cells))


def _without_other_kinds(rows: list[Line]) -> list[Line]:
    """Where rows say that they are of the kind `stage`, a position's `R` is no REM."""
    cells = {cell for row in rows for cell in row.cells if "stage" in cell.casefold()}
    kinds = set(filter(is_list_header, cells))
    if len(places := [row.cells.index(k) for row in rows for k in kinds & {*row.cells}]) <= 2:
        return rows
    at = places[0]
    return [r for r in rows if kinds & {*r.cells} or stage_named(r.cell(at)) is not None]


def _is_newest_first(table: Table) -> bool:
    column = table.first(*ONSETS, "end", "epoch") or table[0]
    is_time = column.is_timing and (column.role in (*ONSETS, "end", "epoch") or not column.name)
    steps = np.diff(column.values if is_time else [0])
    return bool(np.sum(steps < 0) > _MIN_FALLS + 4 * np.sum(steps > 0))


def _list(rows: list[Line], first: int, dialect: Dialect, file: InputFile) -> Column:
    for line, cells in rows[first:]:
        if sum(label_named(cell) is not None for cell in cells) > 1:
            raise SomnodError(f"{file} line {line} has two stages, where other lines have one")
    column = Column(0, rows[first - 1].cells[0] if first else "", rows[first:], dialect, file)
    column.role = "stage"
    return column


def _with_colons(cells: list[str]) -> list[str]:
    """A column of 22.35.00, 223500 or 22.35, unless it seldom changes, as a date does."""
    some = set(cells[:2000]) - {""}
    for pattern, least in _BARE_TIMES if len(some) > min(2, len(cells) - 1) else ():
        found = [parts for cell in some if (parts := pattern.fullmatch(cell))]
        if len(found) > 0.9 * len(some) and len({each.groups()[-1] for each in found}) >= least:
            return [":".join(m.groups()) if (m := pattern.fullmatch(c)) else c for c in cells]
    return cells


def _is_data(row: Line, width: int, coding: Coding) -> bool:
    if width == 1:
        return len(row.cells) == 1 and is_stage(row.cells[0], coding)
    if len(row.cells) < max(2, width - 1) or row.cells[0].endswith(":"):
        return False
    values = sum(is_number(cell) or clock.is_time(cell) for cell in row.cells)
    named = [cell for cell in row.cells if stage_named(cell) is not None]
    if named and values:
        return True
    if re.search(r"rate|length|duration|step|subject|patient|night", row.cells[0], re.I):
        return False
    stages = sum(is_stage(cell, coding) for cell in row.cells)
    if named and len(row.cells) >= width:
        # A stage is data even beside a time that cannot be read, unless the row is a header.
        return not any(role_named(cell) for cell in row.cells if cell not in named)
    return values + bool(stages) > 1 or stages == len(row.cells)


def _is_numbering(rows: list[Line], file: InputFile) -> bool:
    """pandas heads columns with 0, 1, 2. That is data only if the rows below go on from it."""
    top, *below = (row.cells for row in rows[:_FIRST_ROWS])
    numbers = top[not top[0] :]
    if not below or numbers != list(map(str, range(len(numbers)))):
        return False
    columns = list(zip(*below, strict=False))
    if numbers != top or any(all(map(_is_no_number, column)) for column in columns):
        return True
    for at, column in enumerate(columns):
        first, *steps = np.diff(np.array([at, *map(Dialect(None).number, column)], float))
        if len(steps) > 3 and min(steps) > 0:
            if len(set(steps)) == 1 or first <= 0:
                return bool(first != steps[0])
            file.warn(
                f"taking line {rows[0].number} as data; if it only numbers the columns, delete it"
            )
            break
    return False


def _is_no_number(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and label_named(cell) != NO_LABEL


def _first_label(rows: list[Line], first_known: int, file: InputFile) -> int:
    """Where a list begins. Taking a misspelt label for a title would shift the night."""
    titles = [" ".join(row.cells) for row in rows[:first_known]]
    for at in reversed(range(first_known)):
        if is_list_header(titles[at]):
            # What lies between is a unit, a rule, a setting or a label.
            below = range(at + 1, first_known)
            return next((n for n in below if not re.search(r"^[-=(\[]|: ", titles[n])), first_known)
    if titles and " " not in titles[-1] and role_named(titles[-1]) != "label":
        if titles.count(titles[-1]) > 1:
            return titles.index(titles[-1])
        file.warn(f"taking {titles[-1][:40]!r} as a title, not a stage")
    return first_known


def _names(titles: list[Line], width: int, rows: list[Line], dialect: Dialect) -> list[str]:
    """The header, joined to a row of units below it."""
    units = Line(0, [])
    headers = [row for row in titles[-50:] if len(row.cells) >= width - 1]
    if not dialect.delimiter and titles and 1 < len(last := titles[-1].cells) < width - 1:
        # The spaces in a date can make the rows much longer than their header.
        headers += titles[-1:] if all(map(role_named, last)) else []
    # `End time,06:00` is a title, and does not make ends of the times below it.
    headers = [row for row in headers if not any(map(clock.is_time, row.cells))]
    for header in reversed(headers):
        if sum(role_named(cell) is not None for cell in header.cells) > (len(header.cells) < width):
            names = [f"{name} {units.cell(at)}".strip() for at, name in enumerate(header.cells)]
            return [""] * (len(names) < width and _skips_row_numbers(names, rows)) + names
        units = header
    last = headers[-1].cells if headers else []
    return last if len(last) >= width and not any(map(is_number, last)) else []


def _skips_row_numbers(names: list[str], rows: list[Line]) -> bool:
    """R and pandas write no name above those. Else it is the last column that has none."""
    rows = rows[:_NUMBERED_ROWS]
    numbers = [row.cells[0] for row in rows]
    if numbers not in ([str(at + first) for at in range(len(rows))] for first in (0, 1)):
        return False
    stages_at = [at for at, name in enumerate(names) if role_named(name) == "label"]
    in_place, shifted = (
        sum(_may_be_stage(row.cell(at + shift)) for at in stages_at for row in rows)
        for shift in (0, 1)
    )
    is_named = role_named(names[0]) == "epoch" or plain_name(names[0]) in ("row", "id", "line", "#")
    is_subjects_id = plain_name(names[0]) == "id" and len({row.cell(1) for row in rows}) == 1
    return shifted > in_place or (shifted == in_place and (is_subjects_id or not is_named))


def _may_be_stage(cell: str) -> bool:
    return label_named(cell) is not None or len(cell.removeprefix("-")) == 1
