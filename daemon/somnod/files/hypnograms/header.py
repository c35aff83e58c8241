"""Which name heads which column of a text scoring.

Names and cells need not be equally many. So every way of laying them side by side is tried, and
the one in which most names suit their cells wins.
"""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import Dialect, is_number
from somnod.files.hypnograms.columns import Line, is_timing, usual_width
from somnod.files.hypnograms.headings import ONSETS, role_named
from somnod.files.hypnograms.labels import label_named, plain_name, stage_named
from somnod.files.stream import InputFile

_JUDGED_ROWS = 20
_FIRST_ROWS = 1000
_MAX_DATE_WORDS = 3
_CLASHES, _NEUTRAL, _SUITS = -1, 0, 1
_ROW_NAMES = ("row", "id", "line")
# What may stand before a time, as pandas writes a length, and after it.
_DAYS, _ZONE = re.compile(r"\d+ days?"), re.compile(r"[+-]\d\d:?\d\d|UTC|GMT")
_ZONE_NAME = re.compile(r"(time_?)?zone|tz", re.IGNORECASE)


class Layout(NamedTuple):
    names: list[str]
    rows: list[Line]

    @property
    def is_exact(self) -> bool:
        return any(len(row.cells) == len(self.names) for row in self.rows)

    @property
    def ends_in_remarks(self) -> bool:
        """Whether the names that are too many may be those of empty last columns."""
        roles, width = list(map(role_named, self.names)), usual_width(self.rows)
        return set(roles[width:]) == {None} and ("label" in roles[:width] or not roles[width - 1])

    def marks(self) -> list[int]:
        rows = self.rows[:_JUDGED_ROWS]
        return [_mark(name, [row.cell(at) for row in rows]) for at, name in enumerate(self.names)]


def find_layout(
    titles: list[Line],
    header: Line | None,
    rows: list[Line],
    dialect: Dialect,
    file: InputFile,
    has_roles: bool,
) -> Layout:
    """The header is among the `titles`, unless the form has its own."""
    is_spaced = not dialect.delimiter
    names = header.cells if header else _names(titles, rows, is_spaced)
    # A header comes again where files were joined, or pages printed.
    repeated = [*(row.cells for row in titles[-5:]), names]
    if not (rows := [row for row in rows if row.cells not in repeated]):
        raise SomnodError(f"{file} holds no sleep stages below its header")
    if not names:
        return Layout([], rows)
    if layouts := list(_layouts(names, rows, is_spaced)):
        return max(layouts, key=lambda each: (sum(each.marks()), each.is_exact))
    rows = _with_dates_joined(rows)
    if any(map(role_named, names)) and not has_roles:
        _object_to_header(names, rows, file)
    return Layout([], rows)


def _names(titles: list[Line], rows: list[Line], is_spaced: bool) -> list[str]:
    """The header, joined to a row of units below it."""
    width = usual_width(_with_dates_joined(rows[:_FIRST_ROWS]) if is_spaced else rows)
    below = Line(0, [])
    for line in reversed(titles[-50:]):
        # `End time,06:00` is a title, and does not make ends of the times below it.
        if any(map(clock.is_time, line.cells)):
            continue
        roles, missing = list(filter(None, map(role_named, line.cells))), width - len(line.cells)
        is_telling = len(set(roles)) > 1 and len(roles) == len(line.cells)
        is_telling |= is_spaced and "end" in roles
        has_enough = missing <= 1 and len(roles) > (missing > _has_row_numbers(rows))
        if has_enough or (is_telling and line is titles[-1]):
            return [f"{name} {below.cell(at)}".strip() for at, name in enumerate(line.cells)]
        below = line if missing <= 1 else below
    is_header = len(below.cells) >= width and not any(map(is_number, below.cells))
    return below.cells if is_header else []


def _layouts(names: list[str], rows: list[Line], is_spaced: bool) -> Iterator[Layout]:
    """The plainest first, as that wins a tie. Between delimiters, the last may lack names."""
    partings = [Layout(names, rows)]
    if is_spaced:
        # One name may head a date, its time and its zone.
        unzoned = [name for name in names if not _ZONE_NAME.fullmatch(name)]
        partings.append(Layout(unzoned, _with_dates_joined(rows)))
    # R and pandas write no name above their row numbers.
    leads = [[], [""]] if _has_row_numbers(rows) else [[]]
    for parting, lead in product(partings, leads):
        layout = Layout(lead + parting.names, parting.rows)
        is_whole = layout.is_exact or layout.ends_in_remarks
        if not is_spaced or (is_whole and _CLASHES not in layout.marks()):
            yield layout


def _mark(name: str, cells: list[str]) -> int:
    def are(kind: Callable[[str], bool]) -> bool:
        return 2 * sum(map(kind, cells)) > len(cells)

    role, plain, varies = role_named(name), plain_name(name), len(set(cells)) > 1
    if role is None:
        suits = (plain in _ROW_NAMES and _count_rows(cells)) or (plain == "id" and not varies)
        clashes = False
    elif role == "label":
        suits, clashes = are(_may_be_stage) and not _count_rows(cells), are(is_timing) and varies
    else:
        # The day of a date, parted from the rest, is a number too, but does not vary.
        is_time = are(is_timing) and (varies or role == "duration")
        suits = are(clock.has_date) if plain == "date" else is_time
        clashes = are(lambda cell: stage_named(cell) is not None)
    return _SUITS if suits else _CLASHES if clashes else _NEUTRAL


def _has_row_numbers(rows: list[Line]) -> bool:
    return _count_rows([row.cells[0] for row in rows[:_JUDGED_ROWS]])


def _count_rows(cells: list[str]) -> bool:
    return cells in ([str(at + first) for at in range(len(cells))] for first in (0, 1))


def _may_be_stage(cell: str) -> bool:
    return label_named(cell) is not None or len(cell.removeprefix("-")) == 1


def _with_dates_joined(rows: list[Line]) -> list[Line]:
    joined = [Line(row.number, []) for row in rows]
    for (_, cells), row in zip(joined, rows, strict=True):
        for cell in row.cells:
            words = _date_words(cells, cell) if ":" in cell else 0
            words = words or int(bool(cells and ":" in cells[-1] and _ZONE.fullmatch(cell)))
            first = len(cells) - words
            cells[first:] = [" ".join([*cells[first:], cell])]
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
    if role == "time" or (role == "epoch" and not _may_number_epochs(rows, is_stage_first)):
        role = "onset"
    example = f"{role}={1 + is_stage_first}"
    fault = f"{line[:60]!r} does not fit its columns"
    remedy = f"take the spaces out of its names, or give roles by number, as in --column {example}"
    is_header = times and "label" in roles and (roles[0] == "label") == is_stage_first
    if (role == "end" or is_header) and not re.search(r"\d", line):
        raise SomnodError(f"{file}: the header {fault}; {remedy}")
    file.warn(f"{fault}, so is taken as a title; if it is a header, {remedy}")


def _may_number_epochs(rows: list[Line], at: int) -> bool:
    cells = [row.cell(at) for row in rows[:_FIRST_ROWS]]
    return all(map(str.isdecimal, cells)) and any(int(b) == int(a) + 1 for a, b in pairwise(cells))
