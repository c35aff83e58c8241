"""What kind of column some cells make, whatever its name."""

import re

import numpy as np

from somnod.files import clock
from somnod.files.hypnograms.columns import Column, Line
from somnod.files.hypnograms.labels import Coding, is_code, plain_name

FEW_ROWS = 8
_LAST_CODE = 5
_MAX_DATE_WORDS = 3
# What may stand before a time, as pandas writes a length, and after it.
_DAYS, _ZONE = re.compile(r"\d+ days?"), re.compile(r"[+-]\d\d:?\d\d|UTC|GMT")


def kind_of(column: Column, coding: Coding) -> str:
    """`flags` are one or two codes. A `brief` run such as 0, 1, 2 may be anything."""
    names = set(map(plain_name, column.filled))
    are_stages = 2 * len(column.stages) > len(column.filled) or (names and names <= {*coding})
    if not column.is_timing:
        is_dated = any(map(clock.has_date, column.filled[:1]))
        return "stages" if are_stages else "dates" if is_dated else "words"
    if column.counts_up and column.values[-1] <= _LAST_CODE:
        return "brief"
    if column.counts_up and not (column.is_clock or are_stages):
        return "rising" if column.at else "counter"
    if are_stages or all(is_code(name) and len(name.lstrip("-")) == 1 for name in names):
        return "codes" if len(names) > 2 else "flags"
    return _kind_of_values(column, len(names))


def _kind_of_values(column: Column, distinct: int) -> str:
    """`times` go in round steps, and `either` may be times or lengths."""
    values = column.values[~np.isnan(column.values)]
    if len(values) < FEW_ROWS:
        return "either"
    # Rows may come newest first.
    steps = np.diff(values)
    is_ordered = 10 * min(np.sum(steps > 0), np.sum(steps < 0)) <= np.count_nonzero(steps)
    if is_ordered and 4 * distinct > len(steps):
        return "rising" if any(steps % 10) and not column.is_clock else "times"
    # They may be sorted by stage too. Then times never come again, but nor need a few lengths.
    if distinct == len(values) and not any(values % 0.5):
        return "either"
    return "numbers" if any(values % 5) else "lengths"


def with_dates_joined(rows: list[Line]) -> list[Line]:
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
