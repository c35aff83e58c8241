"""Splitting lines into cells and reading numbers, in any locale."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?", "inf", "-inf"}
_GROUPING = " '\u2019"
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d*)?", re.ASCII)
_COMMENT = re.compile(r'[ "]*(%|#(?!N/A|[A-Z/0]+[!?]))')
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """`delimiter` is None for runs of spaces."""

    delimiter: str | None
    decimal_mark: str = "."

    def split(self, line: str) -> list[str]:
        """The cells of a line, unquoted but not trimmed."""
        if self.delimiter is None and re.fullmatch(r"\s*('[^']*'\s*)+", line):
            line = " ".join(line.replace("'", '"').split())
        if '"' not in line:
            return line.split(self.delimiter)
        delimiter = self.delimiter or " "
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return line.split(self.delimiter)

    def cells(self, line: str) -> list[str]:
        """The trimmed cells of a line, without the empty ones that spreadsheets pad it with."""
        cells = [_trimmed(cell) for cell in self.split(line)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it says that it is missing, None if it is no number."""
        if self.decimal_mark == "." and _PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
        cell = _trimmed(cell)
        # A cell may be typed with the other decimal mark, where that cannot part thousands.
        for mark in self.decimal_mark + "".join(each for each in ".," if each in cell):
            if _NUMBERS[mark].fullmatch(cell):
                return float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        return math.nan if cell.casefold() in _MISSING else None


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number in some locale."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def items_in(text: str) -> list[str]:
    """Its words and numbers, without the quotes, brackets and delimiters of a list."""
    return re.findall(r"[^\s,;\[\]\"']+", text)


def is_filled(line: str) -> bool:
    """Whether a line has more than the delimiters and quotes of an empty row."""
    return bool(line.strip(' \t,;|"'))


def is_comment(line: str) -> bool:
    """Whether a line begins with `%` or `#`, other than in a spreadsheet error such as `#N/A`."""
    return _COMMENT.match(line) is not None


def is_separator_hint(line: str) -> bool:
    """Whether this is the `sep=;` line that Excel reads."""
    return _SEPARATOR_LINE.fullmatch(line) is not None


def sniff_dialect(lines: Sequence[str], delimiter: str | None) -> Dialect:
    """Find the decimal mark of these lines of data."""
    cells = [cell for line in lines for cell in Dialect(delimiter).cells(line)]
    dot, comma = _only(".", ",", cells), _only(",", ".", cells)
    # Where every number reads both ways, as 1,234 does, the mark is taken as the decimal one.
    has_commas = any("," in cell and is_number(cell) for cell in cells)
    return Dialect(delimiter, "," if comma > dot or (has_commas and not dot) else ".")


def common_delimiter(lines: Sequence[str], delimiters: Iterable[str] = "\t;|,") -> str | None:
    """The first delimiter that most lines have outside quotes."""
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    return next(
        (each for each in delimiters if 2 * sum(each in line for line in unquoted) > len(lines)),
        None,
    )


def _only(mark: str, other: str, cells: list[str]) -> int:
    """How many cells are numbers with this decimal mark and not with the other."""
    return sum(
        bool(_NUMBERS[mark].fullmatch(cell) and not _NUMBERS[other].fullmatch(cell))
        for cell in cells
    )


def _trimmed(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        cell = cell.strip().strip("\u2018\u2019\u201c\u201d")
    cell = cell.strip()
    # Spreadsheets keep a cell as text by writing '007 or ="007".
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'").strip()
