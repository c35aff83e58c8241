"""Text to rows of numbers: by Arrow's parser where lines are clean, cell by cell where not."""

import math
import re
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime, timedelta
from statistics import median_low
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from somnod.arrays import Bools, Floats
from somnod.errors import SomnodError
from somnod.files.cells import is_comment, is_number
from somnod.files.clock import Clock
from somnod.files.limits import MAX_LINES_WITHOUT_SAMPLES
from somnod.files.recordings.text.layouts import Layout
from somnod.files.recordings.text.lines import TextFile, lines_of
from somnod.files.recordings.text.table import Table
from somnod.files.recordings.timing.rows import Rows, keys_of

# These first channels are always read, so that one flat channel does not make rows look doubled.
_WITNESSES = 4
_CHUNKS_AHEAD = 2
# Larger numbers are no reading of anything, and would overflow.
_MAX_VALUE = 1e30
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,9})?")
_MINUTE_NS = 60 * 10**9
# Arrow's own allocator keeps memory that NumPy could use again.
_POOL = pa.system_memory_pool()

# Otherwise Arrow swaps the daemon's own handlers for its own at each chunk.
pa.enable_signal_handlers(False)
# Once glibc has freed a block this large, it keeps each chunk's memory for the next. Fresh pages
# for every chunk cost a tenth of the whole run.
np.empty(8 << 20, np.uint8)


class RowParser:
    """Reads some of a layout's signals. Times in text come out as the seconds nearest `near_s`."""

    def __init__(
        self,
        text: TextFile,
        table: Table,
        layout: Layout,
        indices: Sequence[int],
        near_s: float | None,
    ) -> None:
        self._text, self._table, self._dialect = text, table, table.dialect
        self._clock = Clock(near_s) if layout.first_time else None
        self._is_iso = bool(_ISO_TIME.fullmatch(layout.first_time))
        self._is_timed, self._is_counted = layout.time is not None, layout.counter is not None
        wanted = [layout.signals[index].at for index in indices]
        witnesses = [each.at for each in layout.signals[:_WITNESSES] if each.at < table.width]
        extra = [each.index for each in (layout.counter, layout.time) if each]
        self._columns = [*wanted, *(at for at in witnesses if at not in wanted), *extra]
        self._wanted, self._width = len(wanted), max(wanted + extra) + 1
        self._lines_without_samples = 0

    def read_ahead(self) -> Iterator[Rows]:
        """Arrow lets go of the interpreter, so the next chunks are parsed while one is staged."""
        with closing(self.__iter__()) as parts, ThreadPoolExecutor(1) as reader:
            coming = deque(reader.submit(next, parts, None) for _ in range(_CHUNKS_AHEAD))
            while (rows := coming.popleft().result()) is not None:
                coming.append(reader.submit(next, parts, None))
                yield rows

    def __iter__(self) -> Generator[Rows, None, None]:
        number = self._table.skipped_lines + 1
        for chunk in self._text.chunks(self._table.skipped_lines):
            if stream := self._table.stream:
                # The other streams' lines stay as blanks, to keep the lines' numbers.
                own = (line if stream.search(line) else "" for line in lines_of(chunk))
                chunk = "\n".join(own).encode() + b"\n"
            if not chunk.lstrip(b" \t\r\n,;|"):
                number += chunk.count(b"\n")
                continue
            try:
                numbers, line_count = self._parse_clean(chunk, number)
            except (pa.ArrowException, ValueError):
                lines = lines_of(chunk)
                numbers, line_count = self._parse_lines(lines, number), len(lines)
            number += line_count
            if numbers.size:
                yield self._rows(numbers)

    def _rows(self, numbers: Floats) -> Rows:
        numbers[np.abs(numbers) > _MAX_VALUE] = np.nan
        absent = np.zeros(numbers.shape[1])
        stamps = numbers[-1] if self._is_timed else absent
        counters = numbers[-1 - self._is_timed] if self._is_counted else absent
        return Rows(numbers[: self._wanted], stamps, counters, keys_of(numbers))

    def _parse_clean(self, chunk: bytes, first_number: int) -> tuple[Floats, int]:
        """The numbers `[columns, rows]`, and the count of lines. Raises if it cannot be sure."""
        parsed, odd_lines = self._read_csv(chunk)
        line_count = parsed.num_rows + len(odd_lines)
        if b'"' in chunk and line_count != chunk.count(b"\n") + (not chunk.endswith(b"\n")):
            raise ValueError("a stray quote has joined two lines")
        numbers = np.empty((len(self._columns), parsed.num_rows))
        is_empty = np.ones(parsed.num_rows, bool)
        for at, column in enumerate(parsed.columns):
            numbers[at], is_null = self._numbers(column.chunk(0))
            is_empty &= is_null if at < self._wanted else True
        if is_empty.any() and not self._is_timed and self._table.stream is None:
            raise ValueError("a blank line is no sample, but an empty cell is a missing one")
        # Lines with another count of cells are events, or samples with a marker more.
        odd_rows = [
            (number - 1 - before, row)
            for before, (number, line) in enumerate(odd_lines)
            if (row := self._parse_line(line, first_number + number - 1))
        ]
        if odd_rows:
            places, rows = zip(*odd_rows, strict=True)
            numbers = np.insert(numbers, places, np.array(rows).T, axis=1)
            is_empty = np.insert(is_empty, places, False)
        if not is_empty.all():
            self._lines_without_samples = 0
        return (numbers.compress(~is_empty, axis=1) if is_empty.any() else numbers), line_count

    def _read_csv(self, chunk: bytes) -> tuple[Any, list[tuple[int, str]]]:
        """Arrow's table of the lines that have the usual count of cells, and the other lines."""
        if self._dialect.delimiter is None:
            chunk = b"".join(b" ".join(line.split()) + b"\n" for line in chunk.splitlines())
        delimiter = self._dialect.delimiter or " "
        starts = (chunk.find(b"\n", len(chunk) * at // 9) + 1 for at in range(9))
        some = (chunk[at : chunk.find(b"\n", at)].decode() for at in starts)
        width = median_low([len(self._dialect.split(line)) for line in some if line] or [0])
        types = dict.fromkeys(map(str, self._columns), pa.float64())
        if self._clock is not None:
            types[str(self._columns[-1])] = pa.timestamp("ns") if self._is_iso else pa.string()
        odd_lines: list[tuple[int, str]] = []

        def put_aside(row: Any) -> str:
            odd_lines.append((row.number, row.text))
            return "skip" if len(odd_lines) < len(chunk) / 200 else "error"

        # Arrow's threads may let go of a buffer late, and must not need Python for that.
        memoryview(buffer := pa.allocate_buffer(len(chunk), _POOL)).cast("B")[:] = chunk
        parsed = csv.read_csv(
            buffer,
            csv.ReadOptions(
                use_threads=False,
                block_size=len(chunk) + 1,
                column_names=list(map(str, range(max(width, max(self._columns) + 1)))),
            ),
            csv.ParseOptions(
                delimiter=delimiter,
                quote_char=b'"' in chunk and '"',
                ignore_empty_lines=False,
                invalid_row_handler=put_aside,
            ),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(map(str, self._columns)),
                null_values=[""],
                decimal_point=self._dialect.decimal_mark,
            ),
            _POOL,
        )
        if not parsed.num_rows:
            raise ValueError("no line is usual")
        return parsed.combine_chunks(), odd_lines

    def _numbers(self, array: Any) -> tuple[Floats, Bools]:
        """An Arrow array's values and nulls, from its buffers: `to_numpy` would import pandas."""
        is_null = np.zeros(len(array), bool)
        if self._clock is not None and array.type == pa.string():
            cells = array.to_pylist()
            stamps = np.array([self._clock.seconds(cell) if cell else 0.0 for cell in cells])
            if np.isnan(stamps).any():
                raise ValueError("a time is unreadable")
            return np.where(list(map(bool, cells)), stamps, np.nan), is_null
        validity, data = array.buffers()
        values = np.frombuffer(data, np.float64, len(array))
        if array.null_count:
            bits = np.frombuffer(validity, np.uint8)
            is_null = np.unpackbits(bits, count=len(array), bitorder="little") == 0
        if self._clock is not None and array.type != pa.float64():
            stamps_ns, values = values.view(np.int64)[~is_null], np.empty(len(array))
            values[~is_null] = _local_seconds(stamps_ns, self._clock)
        return (np.where(is_null, np.nan, values) if array.null_count else values), is_null

    def _parse_lines(self, lines: list[str], first_number: int) -> Floats:
        numbered = enumerate(lines, first_number)
        rows = [row for at, line in numbered if line and (row := self._parse_line(line, at))]
        return np.array(rows, np.float64).reshape(-1, len(self._columns)).T.copy()

    def _parse_line(self, line: str, number: int) -> list[float] | None:
        """A row, or None for a line that is no sample."""
        split = self._dialect.split(line)
        if not "".join(split).strip():
            return None
        self._lines_without_samples += 1
        if self._lines_without_samples > MAX_LINES_WITHOUT_SAMPLES:
            raise SomnodError(
                f"{self._text.file} has over {MAX_LINES_WITHOUT_SAMPLES:,} lines in a row that "
                f"are no samples, up to line {number}; is it a recording?"
            )
        if is_comment(line):
            return None
        if len(split) < self._width:
            return self._complain(number, "is cut short; short lines are left out")
        cells = [split[at].strip() if at < len(split) else "" for at in self._columns]
        if self._is_timed and not any(cells[: self._wanted]):
            # An event or another sensor's reading. If a sample is lost, the times will show it.
            return None
        numeric = cells[:-1] if self._clock and cells[-1] else cells
        values = [self._dialect.number(cell) for cell in numeric]
        if self._clock and cells[-1]:
            stamp = self._clock.seconds(cells[-1])
            values.append(None if math.isnan(stamp) else stamp)
        if None in values:
            filled = self._dialect.cells(line)
            if (self._is_timed and values[-1] is None) or (
                len(filled) > 1 and not any(map(is_number, filled))
            ):
                return self._complain(number, "is not a row of samples; such lines are left out")
            if None in values[: self._wanted]:
                cell = cells[values.index(None)][:20]
                self._complain(number, f"has {cell!r} for a number; such values count as missing")
        if any(value is not None for value in values):
            self._lines_without_samples = 0
        return [math.nan if value is None else value for value in values]

    def _complain(self, number: int, fault: str) -> Any:
        self._text.file.warn(f"line {number} {fault}", kind=fault.split(";")[-1])


def _local_seconds(stamps_ns: np.ndarray, clock: Clock) -> Floats:
    """Arrow reads local times as if they were UTC, so the clock settles each minute's zone."""
    minutes, within_ns = np.divmod(stamps_ns, _MINUTE_NS)
    firsts = np.flatnonzero(np.diff(minutes, prepend=-1 + minutes[:1]))
    spelled = (datetime(1970, 1, 1) + timedelta(minutes=at) for at in minutes[firsts].tolist())
    minutes_s = [clock.seconds(str(each)) for each in spelled]
    return np.repeat(minutes_s, np.diff(firsts, append=len(minutes))) + within_ns / 1e9
