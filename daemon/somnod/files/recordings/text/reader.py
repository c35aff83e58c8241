"""Opening a text recording: its layout, rate and start, from its first and last rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.forms import BRAINFLOW, RecordingForm
from somnod.files.limits import DAY_S, check_duration
from somnod.files.recording import ReadOptions
from somnod.files.recordings.signals import Channel, Signals
from somnod.files.recordings.text.layouts import Layout, column_name, find_layouts
from somnod.files.recordings.text.lines import TextFile
from somnod.files.recordings.text.parser import RowParser
from somnod.files.recordings.text.table import find_table
from somnod.files.recordings.timing.rates import Timing, first_rows, measure, settle_timing
from somnod.files.recordings.timing.stamps import usual_rate_hz
from somnod.files.recordings.timing.timeline import Timeline
from somnod.files.stream import InputFile

_SAMPLED_CHANNELS = 8
# An Athena's whole range. BrainFlow 5.22 centres its samples on about 3,300 µV.
_ATHENA_RANGE_UV = 1450


class TextRecording:
    def __init__(self, file: InputFile, form: RecordingForm, options: ReadOptions) -> None:
        self._file, self._options = file, options
        self._text = TextFile(file)
        self._table = find_table(self._text.head, file, form)
        layouts = find_layouts(self._table, file, form, options)
        self.layout = layouts[0]
        self._dated_s = self._first_reading()
        self._sample = first_rows(self._parser(), file)
        self.layout = self._tell_apart(layouts)

    def signals(self) -> Signals:
        layout, column = self.layout, self.layout.time_column
        name = "" if column is None else self._table.name(column)
        timing = settle_timing(
            self._file,
            self._sample,
            None if column is None else column_name(self._table, column),
            1.0 if layout.first_time else clock.seconds_per_unit(name),
            layout.form.rates_hz,
            self._options,
        )
        first_s = None if timing.first_stamp is None else timing.first_stamp * timing.stamp_unit_s
        start_s = self._dated_s or (
            first_s if first_s and clock.unix_unit_s(first_s) == 1 else None
        )
        if timing.first_stamp and timing.stamp_unit_s == DAY_S:
            start_s = clock.day_number_s(timing.first_stamp)
        # A time of day is a stopwatch's if it says so, has no hours, or starts from nothing.
        is_of_day = (
            layout.first_time is not None
            and not (
                start_s
                or clock.has_date(layout.first_time)
                or clock.names_elapsed_time(name)
                or clock.lacks_hours(layout.first_time)
            )
            and 1 <= (first_s or 0) < DAY_S
        )
        return Signals(
            format_name=layout.form.name,
            channels=tuple(Channel(c.label, timing.rate_hz, c.unit) for c in layout.signals),
            read=lambda indices: Timeline(timing, self._file).blocks(
                self._parser(indices, is_timed=timing.stamp_rate_hz is not None).read_ahead()
            ),
            start=clock.local_time(start_s) if start_s and clock.unix_unit_s(start_s) else None,
            time_of_day_s=first_s if is_of_day else None,
            first_stamp_s=first_s,
            duration_s=self._duration_s(timing),
            headset=layout.form.headset,
            correction=self._correction(),
        )

    def _correction(self) -> float:
        if not self.layout.form.name.endswith("athena"):
            return 1.0
        if np.mean(self._sample.values > _ATHENA_RANGE_UV) < 0.5:
            return 1.0
        self._file.warn(
            "it has the scale of BrainFlow 5.22, 4.55 times too large; dividing by that"
        )
        return 1 / 4.55

    def _parser(self, indices: Sequence[int] | None = None, is_timed: bool = True) -> RowParser:
        layout = self.layout
        if indices is None:
            stored = [each for each in layout.signals if each.index < self._table.width]
            indices = range(max(1, min(_SAMPLED_CHANNELS, len(stored))))
        # Where a form has events, its rows' times are what tells them from missing samples.
        if not is_timed and layout.form.header is None:
            layout = replace(layout, time_column=None, first_time=None)
        is_dated = clock.has_date(layout.first_time or "")
        reader = clock.Clock(self._dated_s if is_dated else None) if layout.first_time else None
        return RowParser(self._text, self._table, layout, indices, reader)

    def _first_reading(self) -> float | None:
        """The Unix time of the first sample, where its date is written out."""
        layout, table = self.layout, self._table
        if layout.first_time is None or layout.time_column is None:
            return None
        at = layout.signals[0].index
        first = next((row for row in table.rows if at < len(row) and row[at]), table.rows[0])
        rows = [first, *map(table.dialect.cells, self._text.tail()[-9:])]
        dated = [text for row in rows if (text := _dated(row, layout.time_column))]
        if not dated or not (readings := clock.first_reading(dated[0], dated[-1])):
            return None
        if max(readings) - min(readings) > DAY_S:
            self._file.warn(
                f"the date in {dated[0]!r} could be month first, and is read day first; "
                "write dates as YYYY-MM-DD to be sure"
            )
        return readings[0]

    def _tell_apart(self, layouts: list[Layout]) -> Layout:
        """Boards with equal column counts may still differ in rate, or not differ at all."""
        if len(layouts) == 1:
            return layouts[0]
        shown_hz = self._options.rate_hz or usual_rate_hz(measure(self._sample.stamps)[0] or 0)
        first, *others = [each for each in layouts if shown_hz in each.form.rates_hz] or layouts
        if any(
            (o.signals, o.form.rates_hz) != (first.signals, first.form.rates_hz) for o in others
        ):
            names = ", ".join(each.form.name.split()[-1] for each in layouts)
            raise SomnodError(
                f"{self._file} is a BrainFlow file that several boards could have written; "
                f"give --board as one of {names}"
            )
        return replace(first, form=replace(first.form, name=BRAINFLOW.name)) if others else first

    def _duration_s(self, timing: Timing) -> float | None:
        """By the last rows' stamps, which cannot count the days that pass if they have no date."""
        first_time = self.layout.first_time
        if timing.stamp_rate_hz is None or (first_time and not clock.has_date(first_time)):
            return None
        stamps = self._parser().parse(self._text.tail()[-200:]).stamps
        if not len(stamps := np.sort(stamps[np.isfinite(stamps)][-7:])):
            return None
        middle = stamps[len(stamps) // 2]
        last_stamp = stamps[(stamps - middle) * timing.stamp_unit_s < 1][-1]
        span_s = float(last_stamp - timing.first_stamp) * timing.stamp_unit_s
        check_duration(span_s, self._file)
        return round(span_s * timing.stamp_rate_hz + 1) / timing.rate_hz if span_s > 0 else None


def _dated(row: list[str], column: int) -> str | None:
    """A row's time with its date, which may be in a column of its own."""
    if column >= len(row) or not clock.is_time(row[column]):
        return None
    if clock.has_date(row[column]):
        return row[column]
    return next((f"{cell} {row[column]}" for cell in row if clock.has_date(cell)), None)
