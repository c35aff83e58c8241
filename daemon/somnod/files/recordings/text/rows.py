"""Lines of text to arrays: by NumPy's parser where they are clean, cell by cell where not."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.files.recordings.text.cells import is_comment, is_number
from somnod.files.recordings.text.clock import Clock
from somnod.files.recordings.text.layouts import Layout
from somnod.files.recordings.text.lines import TextFile
from somnod.files.recordings.text.table import Table

_STAMP_CHARACTERS = 48


@dataclass(frozen=True)
class Rows:
    """`values` is `[rows, channels]`. `keys` are equal for equal lines.

    `stamps` and `counters` are zero in a file that has none.
    """

    values: Floats
    stamps: Floats
    counters: Floats
    keys: Ints

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        return Rows(self.values[which], self.stamps[which], self.counters[which], self.keys[which])


def join_rows(parts: Sequence[Rows]) -> Rows:
    return Rows(
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.stamps for part in parts]),
        np.concatenate([part.counters for part in parts]),
        np.concatenate([part.keys for part in parts]),
    )


class RowParser:
    """Reads some columns of a table. With a `clock`, stamps are text and come out in seconds."""

    def __init__(
        self,
        text: TextFile,
        table: Table,
        layout: Layout,
        columns: Sequence[int],
        clock: Clock | None,
    ) -> None:
        self._text, self._table, self._layout, self._clock = text, table, layout, clock
        self._dialect = table.dialect
        self._value_count = len(columns)
        extra = (layout.counter_column, layout.time_column)
        self._columns = [*columns, *(at for at in extra if at is not None)]
        self._width = max(self._columns) + 1

    def __iter__(self) -> Iterator[Rows]:
        for number, lines in self._text.batches(self._table.skipped_lines):
            if len(rows := self.parse(lines, number)):
                yield rows

    def parse(self, lines: list[str], first_number: int | None = None) -> Rows:
        """Faults are warned of only where the lines' numbers are given."""
        kept = list(filter(None, lines))
        try:
            numbers = self._parse_clean(kept)
        except ValueError:
            kept, numbers = self._parse_any(lines if kept else [], first_number)
        absent = np.zeros(len(numbers))
        numbers[np.isinf(numbers)] = np.nan
        timed = self._layout.time_column is not None
        return Rows(
            values=numbers[:, : self._value_count],
            stamps=numbers[:, -1] if timed else absent,
            counters=absent if self._layout.counter_column is None else numbers[:, -1 - timed],
            keys=np.fromiter(map(hash, kept), np.int64, len(kept)),
        )

    def _parse_clean(self, lines: list[str]) -> Floats:
        if self._dialect.grouped or not (lines and lines[0].strip()):
            raise ValueError("not for the fast parser")
        if self._dialect.decimal_mark == "," and self._dialect.delimiter != ",":
            lines = [line.replace(",", ".") for line in lines]
        numeric = len(self._columns) - (self._clock is not None)
        fields = [("numbers", "f8", (numeric,))]
        if self._clock is not None:
            fields.append(("stamp", f"U{_STAMP_CHARACTERS}", (1,)))
        parsed = np.loadtxt(
            lines,
            dtype=fields,
            delimiter=self._dialect.delimiter,
            usecols=self._columns,
            comments=None,
            quotechar='"',
            ndmin=1,
        )
        if len(parsed) != len(lines):
            raise ValueError("a line is blank, or a stray quote has joined two")
        if self._clock is None:
            return parsed["numbers"]
        stamps = list(map(self._clock.seconds, parsed["stamp"][:, 0].tolist()))
        if np.isnan(stamps).any():
            raise ValueError("a time is missing or unreadable")
        return np.column_stack([parsed["numbers"], stamps])

    def _parse_any(self, lines: list[str], first_number: int | None) -> tuple[list[str], Floats]:
        kept, rows = [], []
        split, clock = self._dialect.split, self._clock
        numeric = self._columns[:-1] if clock else self._columns
        is_plain = not self._dialect.grouped
        for at, line in enumerate(lines):
            if not line:
                continue
            cells = split(line)
            try:
                row = [float(cells[each]) for each in numeric] if is_plain else None
                if row is not None and clock:
                    stamp = clock.seconds(cells[self._columns[-1]])
                    row = None if math.isnan(stamp) else [*row, stamp]
            except (ValueError, IndexError):
                row = None
            if row := row or self._parse_odd(line, first_number and first_number + at):
                kept.append(line)
                rows.append(row)
        return kept, np.array(rows, dtype=np.float64).reshape(-1, len(self._columns))

    def _parse_odd(self, line: str, number: int | None) -> list[float] | None:
        """A row with a missing or unreadable value, or None for a line that is no sample."""
        filled = self._dialect.cells(line)
        if not filled or is_comment(line):
            return None
        if len(self._dialect.split(line)) < self._width:
            self._complain(number, "is cut short; short lines are left out")
            return None
        cells = [filled[at] if at < len(filled) else "" for at in self._columns]
        if self._layout.time_column is not None and not any(cells[: self._value_count]):
            # An event or another sensor's reading. If a sample is lost, the times will show it.
            return None
        values = [self._dialect.number(cell) for cell in cells]
        if self._clock is not None and cells[-1]:
            stamp = self._clock.seconds(cells[-1])
            values[-1] = None if math.isnan(stamp) else stamp
        if None in values:
            has_bad_time = self._layout.time_column is not None and values[-1] is None
            if has_bad_time or (len(filled) > 1 and not any(map(is_number, filled))):
                self._complain(number, "is not a row of samples; such lines are left out")
                return None
            cell = cells[values.index(None)][:20]
            self._complain(number, f"has {cell!r} for a number; such values count as missing")
        return [math.nan if value is None else value for value in values]

    def _complain(self, number: int | None, fault: str) -> None:
        if number is not None:
            self._text.file.warn(f"line {number} {fault}", kind=fault.split(";")[-1])
