"""Which lines of a text scoring are its rows of data."""

import re

import numpy as np

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import Dialect, is_number
from somnod.files.forms import SCORING_FORMS, names_of
from somnod.files.hypnograms.columns import Column, Line, Table, is_timing, usual_width
from somnod.files.hypnograms.header import Comment, find_layout
from somnod.files.hypnograms.headings import ONSETS, is_list_header, role_named
from somnod.files.hypnograms.kinds import with_dates_joined
from somnod.files.hypnograms.labels import Coding, is_stage, label_named, stage_named
from somnod.files.hypnograms.layout import Shape
from somnod.files.hypnograms.scoring import Scoring
from somnod.files.hypnograms.titles import states_setting
from somnod.files.limits import MAX_SCORING_CELLS
from somnod.files.stream import InputFile
from somnod.stages import NO_LABEL

_SAMPLED_CELLS = 20_000
_MIN_FALLS = 6
_FIRST_ROWS = 1000
_SETTING = re.compile(
    r"rate|length|duration|step|subject|patient|night|total|start ?(time|date)", re.IGNORECASE
)


def find_table(
    rows: list[Line],
    header: Line | None,
    comments: list[Comment],
    dialect: Dialect,
    scoring: Scoring,
    given_roles: set[str],
) -> Table:
    """The columns below the titles. `header` is the form's own, if it has one."""
    file, rows = scoring.file, [row for row in rows if header is None or row.number > header.number]
    width = usual_width(rows)
    first = next((at for at, row in enumerate(rows) if _is_data(row, width, scoring.coding)), None)
    if first is None:
        raise SomnodError(
            f"{file} holds no sleep stages; a scoring has W, N1, N2, N3 or REM on each line, or "
            f"columns of onset, duration and stage, or is one of {names_of(SCORING_FORMS)}"
        )
    is_numbered = _is_numbering(rows[first:], file)
    first += is_numbered
    if width == 1 and not header:
        return Table([_list(rows, _first_label(rows, first, file), dialect, file)])
    top = first if is_numbered else _first_row(rows, first, scoring.coding)
    shape = Shape(rows[first:], dialect, scoring)
    comments = [each for each in comments if each.number < rows[top].number]
    layout = find_layout(header, rows[:top], comments, shape, file, given_roles)
    first = top if _heads_stages(layout.names) else _below_titles(rows, top, first, file)
    # A header comes again where files were joined, or pages printed.
    repeated = [*(row.cells for row in rows[:first][-5:]), header and header.cells]
    if not (rows := [row for row in rows[first:] if row.cells not in repeated]):
        raise SomnodError(f"{file} holds no sleep stages below its header")
    rows = with_dates_joined(rows) if layout.joins_dates else rows
    return _columns(layout.names, rows, dialect, scoring)


def _columns(names: list[str], rows: list[Line], dialect: Dialect, scoring: Scoring) -> Table:
    file, names = scoring.file, names + [""] * (usual_width(rows) - len(names))
    scoring.check_size(len(names) * len(rows), 2 * MAX_SCORING_CELLS, "cells")

    def table_of(rows: list[Line]) -> Table:
        every = max(1, len(rows) * len(names) // _SAMPLED_CELLS)
        return Table(Column(at, name, rows, dialect, file, every) for at, name in enumerate(names))

    table = table_of(_without_other_kinds(rows))
    return table_of(table[0].rows[::-1]) if _is_newest_first(table) else table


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


def _is_data(row: Line, width: int, coding: Coding) -> bool:
    if width == 1:
        return len(row.cells) == 1 and is_stage(row.cells[0], coding)
    if len(row.cells) < max(2, width - 1) or row.cells[0].endswith(":"):
        return False
    values = sum(is_number(cell) or clock.is_time(cell) for cell in row.cells)
    named = [cell for cell in row.cells if stage_named(cell) is not None]
    if named and values:
        return True
    if _SETTING.search(row.cells[0]) or _is_setting(row.cells):
        return False
    stages = sum(is_stage(cell, coding) for cell in row.cells)
    if named and len(row.cells) >= width:
        # A stage is data even beside a time that cannot be read, unless the row is a header.
        return not any(role_named(cell) for cell in row.cells if cell not in named)
    return values + bool(stages) > 1 or stages == len(row.cells)


def _first_row(rows: list[Line], first_known: int, coding: Coding) -> int:
    """Where the rows may begin, if the first have no known stage or nothing else.

    Taken for titles, they would move the rest up.
    """
    known = rows[first_known].cells
    usual = {cell for row in rows[first_known:][:_FIRST_ROWS] for cell in row.cells if cell}

    def kind(cell: str) -> tuple[bool, bool]:
        return is_timing(cell), clock.is_time(cell)

    def is_like_known(cells: list[str]) -> bool:
        if len(cells) != len(known) or _is_setting(cells) or _may_be_header(cells):
            return False
        return any(is_timing(cell) or cell in usual for cell in cells) and all(
            kind(cell) == kind(other) or (is_stage(other, coding) and not is_timing(cell))
            for cell, other in zip(cells, known, strict=True)
        )

    top = first_known
    while top and (_is_lone_label(rows[top - 1]) or is_like_known(rows[top - 1].cells)):
        top -= 1
    return top


def _is_setting(cells: list[str]) -> bool:
    return cells[0].endswith(":") or states_setting(" ".join(cells))


def _is_lone_label(row: Line) -> bool:
    return len(row.cells) == 1 and label_named(row.cells[0]) is not None


def _may_be_header(cells: list[str]) -> bool:
    return any(map(role_named, cells)) and not any(map(is_timing, cells))


def _heads_stages(cells: list[str]) -> bool:
    """`Hypnogram` and `Scorer,AB` do not."""
    roles = set(filter(None, map(role_named, cells)))
    is_named = len(roles) > 1 or any(map(is_list_header, cells))
    return len(cells) > 1 and is_named and _may_be_header(cells)


def _below_titles(rows: list[Line], top: int, first_known: int, file: InputFile) -> int:
    """With no header above it, `Age,34` looks just like a row with an unknown stage."""
    first = first_known
    while first > top and _is_lone_label(rows[first - 1]):
        first -= 1
    if first > top:
        title = " ".join(rows[first - 1].cells)
        file.warn(f"taking {title[:40]!r} as a title, not a stage")
    return first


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


def _first_with_note(rows: list[Line], first_bare: int, file: InputFile) -> int:
    """Few rows of a list have a second cell, but `W,Lights off` is often the first."""
    first, labels = first_bare, []
    while first and len(cells := re.split("[,;\t]", "\t".join(rows[first - 1].cells))) > 1:
        if not is_stage(cells[0], {}):
            break
        first -= 1
        labels.append(cells[0])
    is_legend = len(set(labels)) == len(labels) > 2
    if not labels or is_legend:
        return first_bare
    if first and role_named(rows[first - 1].cells[0]) == "label":
        return first
    file.warn(f"taking line {rows[first].number} as a title; if it is a stage, delete its note")
    return first_bare


def _first_label(rows: list[Line], first_known: int, file: InputFile) -> int:
    """Where a list begins. Taking a misspelt label for a title would shift the night."""
    first_known = _first_with_note(rows, first_known, file)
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
