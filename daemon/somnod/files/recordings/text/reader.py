"""Opening a text recording: its layout, rate and start, from its first and last rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import islice

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.files.recordings.limits import check_duration
from somnod.files.recordings.signals import Channel, Signals
from somnod.files.recordings.stream import InputFile
from somnod.files.recordings.text import clock
from somnod.files.recordings.text.counters import find_counter
from somnod.files.recordings.text.layouts import Layout, find_layouts
from somnod.files.recordings.text.lines import TextFile
from somnod.files.recordings.text.rates import Measured, Rate, settle_rate
from somnod.files.recordings.text.rows import RowParser, Rows, join_rows
from somnod.files.recordings.text.stamps import (
    drop_doubles,
    is_regular,
    measure_rate,
    mend_stamps,
    usual_rate_hz,
)
from somnod.files.recordings.text.table import Table, find_table
from somnod.files.recordings.text.timeline import BATCH_ROWS, Timeline, Timing

_SAMPLED_CHANNELS = 8
_MAX_SAMPLED_BATCHES = 64
_DAY_S = 86_400


def text_labels(file: InputFile, options: ReadOptions) -> list[str]:
    """The channels' labels, which are known even where the rate is not."""
    return [signal.label for signal in _TextRecording(file, options).layout.signals]


def open_text(file: InputFile, options: ReadOptions) -> Signals:
    return _TextRecording(file, options).signals()


class _TextRecording:
    def __init__(self, file: InputFile, options: ReadOptions) -> None:
        self._file, self._options = file, options
        self._text = TextFile(file)
        self._table = find_table(self._text.head, file.path)
        layouts = find_layouts(self._table, file.path, options.board)
        self.layout = layouts[0]
        column = self.layout.time_column
        cells = [] if column is None else self._table.column(column)[:9]
        self._first_time = next(filter(clock.is_time, cells), None)
        self._near_s = self._first_reading()
        self._sample = self._read_sample()
        self._measured = self._measure()
        self.layout = self._tell_apart(layouts)

    def signals(self) -> Signals:
        rate = settle_rate(self._file, self.layout, self._measured, self._options.rate_hz)
        first_stamp = float(self._sample.stamps[:100].min()) if self._measured else None
        layout = self.layout
        if rate.stamp_rate_hz is None:
            layout = replace(layout, time_column=None)
        timing = Timing(
            rate_hz=rate.stamp_rate_hz or rate.rate_hz,
            first_stamp=first_stamp if rate.stamp_rate_hz else None,
            stamp_unit_s=rate.stamp_unit_s,
            counter=find_counter(self._sample.counters),
        )

        def read(indices: Sequence[int]) -> Iterator[Floats]:
            return Timeline(timing, self._file).blocks(self._parser(layout, indices))

        return Signals(
            format_name=layout.format_name,
            channels=tuple(Channel(each.label, rate.rate_hz, each.unit) for each in layout.signals),
            start=self._start(first_stamp),
            duration_s=self._duration_s(rate, timing.first_stamp),
            read=read,
        )

    def _parser(self, layout: Layout, indices: Sequence[int] | None = None) -> RowParser:
        if indices is None:
            indices = range(min(_SAMPLED_CHANNELS, len(layout.signals)))
        columns = [layout.signals[index].index for index in indices]
        has_clock = self._first_time is not None and layout.time_column is not None
        is_dated = clock.has_date(self._first_time or "")
        reader = clock.Clock(self._near_s if is_dated else None) if has_clock else None
        return RowParser(self._text, self._table, layout, columns, reader)

    def _first_reading(self) -> float | None:
        """The Unix time of the first row, where its date is written out."""
        if self._first_time is None or self.layout.time_column is None:
            return None
        rows = [self._table.rows[0], *map(self._table.dialect.cells, self._text.tail()[-9:])]
        dated = [text for row in rows if (text := _dated(row, self.layout.time_column))]
        if not dated or not (readings := clock.first_reading(dated[0], dated[-1])):
            return None
        if max(readings) - min(readings) > _DAY_S:
            self._file.warn(
                f"the date in {dated[0]!r} could be month first, and is read day first; "
                "write dates as YYYY-MM-DD to be sure"
            )
        return readings[0]

    def _read_sample(self) -> Rows:
        """The first rows, each once and with a sound stamp if there are any such."""
        parts: list[Rows] = []
        parser = self._parser(self.layout)
        for _, lines in islice(self._text.batches(self._table.skipped_lines), _MAX_SAMPLED_BATCHES):
            parts.append(parser.parse(lines))
            if sum(map(len, parts)) >= BATCH_ROWS:
                break
        if not sum(map(len, parts)) or not self.layout.signals:
            raise SomnodError(f"{self._file.path} has no rows of samples; is it the right file?")
        rows = join_rows(parts)[:BATCH_ROWS]
        known = rows.stamps[np.abs(rows.stamps) < 1e19]
        if self.layout.time_column is None or len(known) < 2:
            return replace(rows, stamps=np.zeros(len(rows)))
        # The unit is not known yet, but no step in order is as long as most of the sample.
        rows = mend_stamps(rows, float(np.ptp(np.percentile(known, [5, 95]))))
        return drop_doubles(rows, rows.keys[:0])

    def _measure(self) -> Measured | None:
        stamps, column = self._sample.stamps, self.layout.time_column
        if column is None or (rows_per_unit := measure_rate(stamps)) is None:
            return None
        unit_s = 1.0 if self._first_time else clock.unix_unit_s(float(stamps[0]))
        unit_s = unit_s or clock.seconds_per_unit(_name(self._table, column))
        return Measured(rows_per_unit, unit_s, is_regular(np.diff(stamps) * rows_per_unit))

    def _tell_apart(self, layouts: list[Layout]) -> Layout:
        """Boards with equal column counts may still differ in rate, or not differ at all."""
        shown_hz = self._options.rate_hz or (
            self._measured and usual_rate_hz(self._measured.rows_per_unit)
        )
        first, *others = [each for each in layouts if shown_hz in each.rates_hz] or layouts
        if any((each.signals, each.rates_hz) != (first.signals, first.rates_hz) for each in others):
            names = ", ".join(each.format_name.split()[-1] for each in layouts)
            raise SomnodError(
                f"{self._file.path} is a BrainFlow file that several boards could have written; "
                f"give --board as one of {names}"
            )
        return replace(first, format_name="BrainFlow") if others else first

    def _start(self, first_stamp: float | None) -> datetime | None:
        if self._near_s is not None:
            return clock.local_time(self._near_s)
        if first_stamp is None or (unit_s := clock.unix_unit_s(first_stamp)) is None:
            return None
        return clock.local_time(first_stamp * unit_s)

    def _duration_s(self, rate: Rate, first_stamp: float | None) -> float | None:
        """By the last rows' stamps, which cannot count the days that pass if they have no date."""
        is_undated = self._first_time is not None and not clock.has_date(self._first_time)
        if first_stamp is None or rate.stamp_rate_hz is None or is_undated:
            return None
        rows = self._parser(self.layout).parse(self._text.tail())
        stamps = np.sort(rows.stamps[np.isfinite(rows.stamps)][-7:])
        if not len(stamps):
            return None
        middle = stamps[len(stamps) // 2]
        last_stamp = stamps[(stamps - middle) * rate.stamp_unit_s < 1][-1]
        span_s = float(last_stamp - first_stamp) * rate.stamp_unit_s
        check_duration(span_s, self._file.path)
        return round(span_s * rate.stamp_rate_hz + 1) / rate.rate_hz if span_s > 0 else None


def _name(table: Table, column: int) -> str:
    return table.names[column] if column < len(table.names) else ""


def _dated(row: list[str], column: int) -> str | None:
    """A row's time with its date, which may be in a column of its own."""
    if column >= len(row) or not clock.is_time(row[column]):
        return None
    if clock.has_date(row[column]):
        return row[column]
    return next((f"{cell} {row[column]}" for cell in row if clock.has_date(cell)), None)
