"""Text to rows of numbers. Arrow parses the usual lines, and the others are read cell by cell."""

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
from somnod.files.recordings.lines import lines_of
from somnod.files.recordings.text.table import Table
from somnod.files.recordings.timing.rows import FIRST_CHANNEL, STAMP, WITNESSES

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
    """Reads some of a table's signals. Times in text come out as the seconds nearest `near_s`."""

    def __init__(self, table: Table, indices: Sequence[int], near_s: float | None) -> None:
        self._table, self._dialect = table, table.dialect
        self._clock = Clock(near_s) if table.first_time else None
        signals = list(table.signals)
        wanted = [signals[index] for index in indices]
        witnesses = [at for at in signals[:WITNESSES] if at < table.width and at not in wanted]
        # A column that the file lacks has a negative number, and reads as empty cells.
        time = table.time.index if table.time else -1
        counter = table.counter.index if table.counter else -2
        self._columns = [time, counter, *wanted, *witnesses]
        self._width = max(time, counter, *wanted) + 1
        self._wanted = slice(FIRST_CHANNEL, FIRST_CHANNEL + len(wanted))
        self._lines_without_samples = 0

    def read_ahead(self) -> Iterator[Floats]:
        """Arrow lets go of the interpreter, so the next chunks are parsed while one is staged."""
        with closing(self.__iter__()) as parts, ThreadPoolExecutor(1) as reader:
            coming = deque(reader.submit(next, parts, None) for _ in range(_CHUNKS_AHEAD))
            while (rows := coming.popleft().result()) is not None:
                coming.append(reader.submit(next, parts, None))
                yield rows

    def __iter__(self) -> Generator[Floats, None, None]:
        lines_before = self._table.skipped_lines
        for chunk in self._table.chunks(lines_before):
            if stream := self._table.stream:
                # The other streams' lines stay as blanks, to keep the lines' numbers.
                own = (line if stream.search(line) else "" for line in lines_of(chunk))
                chunk = "\n".join(own).encode() + b"\n"
            if not chunk.lstrip(b" \t\r\n,;|"):
                lines_before += chunk.count(b"\n")
                continue
            rows, line_count = self._parse_chunk(chunk, lines_before)
            lines_before += line_count
            if rows.size:
                rows[np.abs(rows) > _MAX_VALUE] = np.nan
                yield rows

    def _parse_chunk(self, chunk: bytes, lines_before: int) -> tuple[Floats, int]:
        """Its rows, and its count of lines."""
        try:
            rows, is_sample, odd_lines = self._usual_lines(chunk)
        except (pa.ArrowException, ValueError):
            rows, is_sample = np.empty((len(self._columns), 0)), np.empty(0, bool)
            odd_lines = list(enumerate(lines_of(chunk), 1))
        line_count = len(is_sample) + len(odd_lines)
        if is_sample.any():
            self._lines_without_samples = 0
        odd_rows = [
            (number - 1 - odd_before, row)
            for odd_before, (number, line) in enumerate(odd_lines)
            if line and (row := self._parse_line(line, lines_before + number))
        ]
        if odd_rows:
            places, values = zip(*odd_rows, strict=True)
            rows = np.insert(rows, places, np.array(values).T, axis=1)
            is_sample = np.insert(is_sample, places, True)
        return rows if is_sample.all() else rows.compress(is_sample, axis=1), line_count

    def _usual_lines(self, chunk: bytes) -> tuple[Floats, Bools, list[tuple[int, str]]]:
        """The rows of the lines with the usual count of cells, and which of them are samples.

        The odd lines, with their numbers, are events or have a marker more. Raises if not sure.
        """
        odd_lines: list[tuple[int, str]] = []

        def put_aside(row: Any) -> str:
            odd_lines.append((row.number, row.text))
            return "skip" if len(odd_lines) < len(chunk) / 200 else "error"

        if not (parsed := self._read_csv(chunk, put_aside)).num_rows:
            raise ValueError("no line is usual")
        line_count = parsed.num_rows + len(odd_lines)
        if b'"' in chunk and line_count != chunk.count(b"\n") + (not chunk.endswith(b"\n")):
            raise ValueError("a stray quote has joined two lines")
        values, are_filled = zip(*(self._numbers(each.chunk(0)) for each in parsed), strict=True)
        is_sample = np.any(are_filled[self._wanted], axis=0)
        if not (is_sample.all() or self._table.time or self._table.stream):
            raise ValueError("a blank line is no sample, but an empty cell is a missing one")
        return np.array(values), is_sample, odd_lines

    def _read_csv(self, chunk: bytes, on_odd_line: Any) -> Any:
        if self._dialect.delimiter is None:
            chunk = b"".join(b" ".join(line.split()) + b"\n" for line in chunk.splitlines())
        starts = (chunk.find(b"\n", len(chunk) * at // 9) + 1 for at in range(9))
        some = (chunk[at : chunk.find(b"\n", at)].decode() for at in starts)
        width = median_low([len(self._dialect.split(line)) for line in some if line] or [0])
        names = list(map(str, self._columns))
        types = dict.fromkeys(names, pa.float64())
        if self._clock:
            is_iso = _ISO_TIME.fullmatch(self._table.first_time)
            types[names[STAMP]] = pa.timestamp("ns") if is_iso else pa.string()
        # Arrow's threads may let go of a buffer late, and must not need Python for that.
        memoryview(buffer := pa.allocate_buffer(len(chunk), _POOL)).cast("B")[:] = chunk
        return csv.read_csv(
            buffer,
            csv.ReadOptions(
                use_threads=False,
                block_size=len(chunk) + 1,
                column_names=list(map(str, range(max(width, max(self._columns) + 1)))),
            ),
            csv.ParseOptions(
                delimiter=self._dialect.delimiter or " ",
                quote_char=b'"' in chunk and '"',
                ignore_empty_lines=False,
                invalid_row_handler=on_odd_line,
            ),
            csv.ConvertOptions(
                column_types=types,
                include_columns=names,
                include_missing_columns=True,
                null_values=[""],
                decimal_point=self._dialect.decimal_mark,
            ),
            _POOL,
        ).combine_chunks()

    def _numbers(self, array: Any) -> tuple[Floats, Bools]:
        """An Arrow array's values, and which are filled. Its `to_numpy` would import pandas."""
        is_filled = np.ones(len(array), bool)
        if array.type == pa.string():
            if None in (stamps := list(map(self._stamp, array.to_pylist()))):
                raise ValueError("a time is unreadable")
            return np.array(stamps), is_filled
        validity, data = array.buffers()
        values = np.frombuffer(data, np.float64, len(array))
        if array.null_count:
            bits = np.frombuffer(validity, np.uint8)
            is_filled = np.unpackbits(bits, count=len(array), bitorder="little") == 1
        if self._clock and array.type != pa.float64():
            stamps_ns, values = values.view(np.int64)[is_filled], np.empty(len(array))
            values[is_filled] = _local_seconds(stamps_ns, self._clock)
        return np.where(is_filled, values, np.nan) if array.null_count else values, is_filled

    def _stamp(self, cell: str) -> float | None:
        """As `Dialect.number`, for the time column."""
        if not (self._clock and cell):
            return self._dialect.number(cell)
        return None if math.isnan(stamp := self._clock.seconds(cell)) else stamp

    def _parse_line(self, line: str, number: int) -> list[float] | None:
        """A row, or None for a line that is no sample."""
        split = self._dialect.split(line)
        if not "".join(split).strip():
            return None
        self._lines_without_samples += 1
        if self._lines_without_samples > MAX_LINES_WITHOUT_SAMPLES:
            raise SomnodError(
                f"{self._table.file} has over {MAX_LINES_WITHOUT_SAMPLES:,} lines in a row that "
                f"are no samples, up to line {number}; is it a recording?"
            )
        if is_comment(line):
            return None
        if len(split) < self._width:
            return self._complain(number, "is cut short; short lines are left out")
        cells = [split[at].strip() if 0 <= at < len(split) else "" for at in self._columns]
        if self._table.time and not any(cells[self._wanted]):
            # An event or another sensor's reading. If a sample is lost, the times will show it.
            return None
        values = [self._stamp(cells[STAMP]), *map(self._dialect.number, cells[1:])]
        if None in values:
            filled = self._dialect.cells(line)
            if values[STAMP] is None or (len(filled) > 1 and not any(map(is_number, filled))):
                self._check_header(filled, number)
                return self._complain(number, "is not a row of samples; such lines are left out")
            if None in values[self._wanted]:
                cell = cells[values.index(None, FIRST_CHANNEL)][:20]
                self._complain(number, f"has {cell!r} for a number; such values count as missing")
        if values.count(None) < sum(at >= 0 for at in self._columns):
            self._lines_without_samples = 0
        return [math.nan if value is None else value for value in values]

    def _check_header(self, cells: list[str], number: int) -> None:
        """Files that were put end to end keep their headers, which may differ."""
        names = [column.name for column in self._table.columns]
        if len(set(names).intersection(filter(None, cells))) < 2:
            return
        for at in self._columns[self._wanted]:
            name = names[at]
            if name and name in cells and cells[at : at + 1] != [name]:
                raise SomnodError(
                    f"{self._table.file} has a second header at line {number}, with {name} in "
                    "another column; split the file there"
                )

    def _complain(self, number: int, fault: str) -> Any:
        self._table.file.warn(f"line {number} {fault}", kind=fault.split(";")[-1])


def _local_seconds(stamps_ns: np.ndarray, clock: Clock) -> Floats:
    """Arrow reads local times as if they were UTC, so the clock settles each minute's zone."""
    minutes, within_ns = np.divmod(stamps_ns, _MINUTE_NS)
    firsts = np.flatnonzero(np.diff(minutes, prepend=-1 + minutes[:1]))
    spelled = (datetime(1970, 1, 1) + timedelta(minutes=at) for at in minutes[firsts].tolist())
    minutes_s = [clock.seconds(str(each)) for each in spelled]
    return np.repeat(minutes_s, np.diff(firsts, append=len(minutes))) + within_ns / 1e9
