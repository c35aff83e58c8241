"""Which of the lines above a recording's samples names its columns."""

import re

from somnod.files.cells import is_number
from somnod.files.clock import is_time
from somnod.files.recordings.sites import is_named_eeg
from somnod.files.recordings.source import microvolts_per


def find_names(titles: list[list[str]], rows: list[list[str]], columns: set[int]) -> list[str]:
    """The header, with the units from a row of them below it. It may be short of names.

    `columns` are those in which the `rows` have numbers or times.
    """
    units: list[str] = []
    timed = next((cells for cells in titles if _names_time(cells) and _has_eeg(cells)), [])
    for cells in reversed(titles):
        if _is_early_row(cells, columns):
            continue
        words = [cell for cell in cells if cell and not is_number(cell)]
        if not units and cells is not titles[0] and _are_units(words):
            units = [cell.strip("[]()-") for cell in cells]
        elif len(timed) > max(columns) and not (_names_time(cells) or _has_eeg(cells)):
            # A row of words alone, between the header and the first sample.
            continue
        elif _could_be_names(cells, words, max(columns) + 1):
            # R writes no name above its row numbers.
            is_from_r = len(cells) == max(columns) and _count_from_one(rows)
            return ["index"] * is_from_r + _with_units(cells, units)
    return units


def shape_of(cells: list[str]) -> set[int]:
    """The columns that hold a number or a time."""
    return {
        at
        for at, cell in enumerate(cells)
        if is_number(cell) or cell.casefold() == "nan" or is_time(cell)
    }


def is_numbered_header(cells: list[str]) -> bool:
    numbered = cells if is_number(cells[0]) else cells[1:]
    firsts = (0,) if numbered is cells else (0, 1)
    counts = ([str(first + at) for at in range(len(numbered))] for first in firsts)
    return len(numbered) > 1 and numbered in counts


def _is_early_row(cells: list[str], columns: set[int]) -> bool:
    """An event, or another stream's row, before the first sample."""
    shape = shape_of(cells)
    is_row = shape >= columns or (bool(shape & columns) and not _has_eeg(cells))
    return is_row and not is_numbered_header(cells)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    return [
        f"{name} [{unit}]" if unit and not name.endswith((")", "]")) else name
        for name, unit in zip(names, units + [""] * len(names), strict=False)
    ]


def _count_from_one(rows: list[list[str]]) -> bool:
    return all(row[0] == str(number) for number, row in enumerate(rows[:5], 1))


def _names_time(cells: list[str]) -> bool:
    return any(re.match(r"time|(t|secs?|seconds)\b", cell, re.I) for cell in cells)


def _has_eeg(cells: list[str]) -> bool:
    return any(len(cell) < 20 and cell[:1] != "/" and is_named_eeg(cell) for cell in cells)


def _could_be_names(cells: list[str], words: list[str], width: int) -> bool:
    if len(cells) < width:
        return 1 < len(words) == len(cells) and _has_eeg(words)
    is_mostly_words = 2 * len(words) > sum(map(bool, cells))
    return is_mostly_words or (bool(words) and (is_numbered_header(cells) or _has_eeg(words)))


def _are_units(cells: list[str]) -> bool:
    bare = [cell.strip("[]()") for cell in cells]
    if any(microvolts_per(each) for each in bare) and not _has_eeg(cells):
        return True
    usual = ("s", "sec", "ms", "g", "-")
    is_unit = (unit != cell or unit in usual for unit, cell in zip(bare, cells, strict=True))
    return bool(cells) and all(is_unit)
