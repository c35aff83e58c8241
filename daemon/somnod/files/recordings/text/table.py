"""Finding the table in a text file: its title lines, column names and first row."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from somnod.errors import SomnodError
from somnod.files.recordings.sites import is_named_eeg
from somnod.files.recordings.text.cells import (
    Dialect,
    common_delimiter,
    is_comment,
    is_number,
    is_separator_hint,
    sniff_dialect,
)
from somnod.files.recordings.text.clock import is_time
from somnod.files.recordings.units import microvolts_per

_SNIFFED_ROWS = 60


@dataclass(frozen=True)
class Table:
    """`rows` are the first rows of data, as cells. `names` is empty if there is no header."""

    dialect: Dialect
    preamble: str
    names: list[str]
    skipped_lines: int
    rows: list[list[str]]

    @property
    def width(self) -> int:
        return median_low(map(len, self.rows))

    def column(self, index: int) -> list[str]:
        """The cells of a column that are not empty."""
        return [row[index] for row in self.rows if index < len(row) and row[index]]

    def numbers(self, index: int) -> list[float]:
        """The values of a column; none if it is mostly something else."""
        cells = self.column(index)
        values = [value for cell in cells if (value := self.dialect.number(cell)) is not None]
        return values if 2 * len(values) > len(cells) else []


def find_table(head: list[str], path: Path) -> Table:
    filled = [at for at, line in enumerate(head) if line.strip(' \t,;|"')]
    if not filled:
        raise SomnodError(f"{path} is empty")
    body = [head[at] for at in filled if not is_comment(head[at])]
    # Titles come first, so the later lines show what a row looks like.
    late = body[len(body) // 2 :]
    sample = late[:: max(1, len(late) // _SNIFFED_ROWS)]
    dialect = sniff_dialect(sample, _delimiter(sample, body))
    shapes = [_shape(dialect.cells(line)) for line in sample]
    columns = {at for at in set().union(*shapes) if 2 * sum(at in s for s in shapes) > len(shapes)}
    first = next((at for at in filled if _is_row(dialect, head[at], columns)), None)
    if first is None:
        raise SomnodError(
            f"{path} has no rows of samples; a recording is EDF, BDF, or text with a number for "
            "each channel on each line"
        )
    above = [head[at] for at in filled if at < first and not is_separator_hint(head[at])]
    rows = [dialect.cells(head[at]) for at in filled if at >= first and at < first + 600]
    rows = [row for row in rows if row] or [dialect.cells(head[first])]
    names = _names([dialect.cells(line.lstrip("#% ")) for line in above], rows, columns, path)
    return Table(dialect, "\n".join(above), names, first, rows)


def _delimiter(sample: list[str], body: list[str]) -> str | None:
    delimiter = common_delimiter(sample)
    words = (word.strip('"') for line in sample for word in line.split())
    spaced = all(is_number(word) or is_time(word) for word in words)
    if delimiter is None:
        return None if spaced and any(len(line.split()) > 1 for line in sample) else ";"
    if delimiter != "," or not spaced or any(re.search(r",(\s|$)", line) for line in sample):
        return delimiter
    # The commas may be decimal commas, between spaces or in a lone column under one name.
    if all(len(line.split()) > 1 for line in sample):
        return None
    titles = [line for line in body[:20] if not is_number(line.strip())]
    is_lone = all(is_number(line.strip()) for line in sample)
    return ";" if is_lone and titles and "," not in titles[-1] else ","


def _shape(cells: list[str]) -> set[int]:
    """The columns that hold a number or a time."""
    return {
        at
        for at, cell in enumerate(cells)
        if is_number(cell) or cell.casefold() == "nan" or is_time(cell)
    }


def _is_row(dialect: Dialect, line: str, columns: set[int]) -> bool:
    cells = dialect.cells(line)
    if not cells or is_comment(line):
        return False
    # pandas numbers the columns that have no name, and one OpenBCI converter names them all 0.
    if _is_numbered_header(cells) or (len(cells) > 16 and set(cells) == {"0.0"}):
        return False
    shape = _shape(cells) & columns
    others = [cells[at] for at in columns - shape if at < len(cells)]
    if any(dialect.number(cell) is None for cell in others):
        return len(shape) > len(others) and len(cells) > max(columns)
    # A lone number under padding is a stray; a first row may still lack a value or two.
    return bool(shape) and (2 * len(shape) >= len(columns))


def _is_numbered_header(cells: list[str]) -> bool:
    numbered = cells if is_number(cells[0]) else cells[1:]
    firsts = (0,) if numbered is cells else (0, 1)
    counts = ([str(first + at) for at in range(len(numbered))] for first in firsts)
    return len(numbered) > 1 and numbered in counts


def _names(
    above: list[list[str]], rows: list[list[str]], columns: set[int], path: Path
) -> list[str]:
    """The header, with the units from a row of them below it."""
    width = max(columns) + 1
    units: list[str] = []
    for cells in reversed(above):
        words = [cell for cell in cells if cell and not is_number(cell)]
        if words and not units and all(map(_is_unit, words)) and cells is not above[0]:
            units = [cell.strip("[]()-") for cell in cells]
        elif len(cells) >= width and _could_be_names(cells, words):
            units += [""] * len(cells)
            return [
                f"{name} [{unit}]" if unit and not name.endswith((")", "]")) else name
                for name, unit in zip(cells, units, strict=False)
            ]
        elif 1 < len(words) == len(cells) and any(
            is_named_eeg(word) and len(word) < 20 for word in words
        ):
            counted = [row[0] for row in rows[:5]]
            is_count = all(a.isdecimal() and b == str(int(a) + 1) for a, b in pairwise(counted))
            if len(cells) == width - 1 and is_count:
                # R writes no name above its row numbers.
                return ["index", *cells]
            raise SomnodError(
                f"{path} names {len(cells)} columns but its rows have {width}; if its numbers "
                "have decimal commas, save it with semicolons between the columns"
            )
    return []


def _could_be_names(cells: list[str], words: list[str]) -> bool:
    filled = sum(map(bool, cells))
    return 2 * len(words) > filled or (bool(words) and _is_numbered_header(cells))


def _is_unit(cell: str) -> bool:
    bare = cell.strip("[]()")
    return bare != cell or microvolts_per(bare) is not None or bare in ("s", "sec", "ms", "g", "-")
