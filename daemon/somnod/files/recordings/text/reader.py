"""Opening a text recording: its layout, rate and start, from its first and last rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.forms import BRAINFLOW, OTHER_RECORDING, RecordingForm
from somnod.files.limits import DAY_S, ONE_ROW_A_SAMPLE, check_duration
from somnod.files.recording import ReadOptions
from somnod.files.recordings.signals import Channel, Signals, Start
from somnod.files.recordings.text.layouts import BY_NUMBER, Layout, find_layouts
from somnod.files.recordings.text.lines import TextFile
from somnod.files.recordings.text.parser import RowParser
from somnod.files.recordings.text.table import Table, find_table
from somnod.files.recordings.timing.rates import Timing, first_rows, measure, settle_timing
from somnod.files.recordings.timing.stamps import usual_rate_hz
from somnod.files.recordings.timing.timeline import Timeline
from somnod.files.stream import InputFile

_SAMPLED_CHANNELS = 8
# At this many rows a second, one sample from each is enough to stage.
_FAST_HZ = 100
# An Athena's whole range. BrainFlow 5.22 centres its samples on about 3,300 µV.
_ATHENA_RANGE_UV = 1450
# What a spreadsheet leaves of a Unix time: 1.71E+09 can be days out.
_ROUNDED = re.compile(r"\d[.,]\d{1,5}[eE]\+\d\d")


def text_labels(file: InputFile, form: RecordingForm, options: ReadOptions) -> list[str]:
    table = find_table(TextFile(file).head, file, form)
    return [signal.label for signal in find_layouts(table, file, form, options)[0].signals]


def open_text(file: InputFile, form: RecordingForm, options: ReadOptions) -> Signals:
    text = TextFile(file)
    table = find_table(text.head, file, form)
    layout, *_ = layouts = find_layouts(table, file, form, options)
    own = (line for line in text.tail()[-200:] if not table.stream or table.stream.search(line))
    at = layout.signals[0].at
    # Rows of events have no first channel.
    first, last = (
        [row for row in rows if at < len(row) and row[at]]
        for rows in (table.rows, map(table.dialect.cells, own))
    )
    first_time = layout.first_time
    dated_s = _written_start_s([*(first or table.rows)[:1], *last[-9:]], layout, file)
    near_s = dated_s if clock.has_date(first_time) else None
    sampled = range(max(1, sum(s.at < table.width for s in layout.signals[:_SAMPLED_CHANNELS])))
    sample = first_rows(RowParser(text, table, layout, sampled, near_s), file)
    if len(layouts) > 1:
        shown_hz = (
            [options.rate_hz] if options.rate_hz else [r.rate for r in measure(sample.stamps)]
        )
        layout = _tell_apart(layouts, shown_hz, file)
    name, title = (layout.time.name, layout.time.title) if layout.time else ("", None)
    unit_s = 1.0 if first_time else clock.seconds_per_unit(name)
    timing = settle_timing(file, sample, title, unit_s, layout.form.rates_hz, options)
    is_fast = bool(timing.stamp_rate_hz) and timing.rate_hz >= _FAST_HZ
    if layout.form.name == OTHER_RECORDING.name and not (is_fast or options.channel):
        _check_one_sample_a_row(table, layout, file)
    if layout.time and not timing.stamp_rate_hz and any(map(_ROUNDED.fullmatch, layout.time.cells)):
        timing = replace(timing, first_stamp=None)
    # Where a form has events, its rows' times are what tells them from missing samples.
    if timing.stamp_rate_hz is None and layout.form.header is None:
        layout = replace(layout, time=None)

    def read(indices: Sequence[int]) -> Iterator[Floats]:
        rows = RowParser(text, table, layout, indices, near_s).read_ahead()
        return Timeline(timing, file).blocks(rows)

    duration_s = None
    # Times without a date cannot count the days that pass.
    if timing.stamp_rate_hz and layout.time and (not first_time or near_s):
        read_time = clock.Clock(near_s).seconds if first_time else table.dialect.number
        stamps = [read_time(row[layout.time.index]) for row in last if layout.time.index < len(row)]
        duration_s = _duration_s(np.array(stamps, float), timing, file)
    # A time of day is a stopwatch's if it says so, has no hours, or starts from nothing.
    is_stopwatch = clock.has_date(first_time) or clock.lacks_hours(first_time)
    is_stopwatch |= bool(re.search(clock.ELAPSED_NAME, name, re.IGNORECASE))
    start = Start("date", dated_s) if dated_s else timing.start
    if first_time and not is_stopwatch and start and start.clock == "own":
        start = Start("time of day", start.at_s) if 1 <= start.at_s < DAY_S else start
    return Signals(
        format_name=layout.form.name,
        channels=tuple(Channel(each.label, timing.rate_hz, each.unit) for each in layout.signals),
        read=read,
        start=start,
        duration_s=duration_s,
        headset=layout.form.headset,
        correction=_correction(layout, sample.values, file),
    )


def _check_one_sample_a_row(table: Table, layout: Layout, file: InputFile) -> None:
    """A packet's last sample leads on to the next packet's first. No channel does so to another."""
    for first in layout.signals[:_SAMPLED_CHANNELS]:
        stem = re.sub(r"\d+\W*$", "", first.label)
        for last in (s for s in layout.signals if s.at > first.at and s.label.startswith(stem)):
            a, b = (np.array(table.columns[each.at].numbers) for each in (first, last))
            if len(a) == len(b) > 200 and np.abs(np.r_[a, b]).max() < 1e30:
                own = min(np.abs(np.diff(each)).mean() for each in (a, b))
                if np.abs(a[1:] - b[:-1]).mean() < 0.8 * own:
                    raise SomnodError(
                        f"{file} seems to have several samples of one channel in each row, from "
                        f"{first.label!r} on; {ONE_ROW_A_SAMPLE}, or if the columns are "
                        "channels, choose one with --channel"
                    )


def _correction(layout: Layout, samples_uv: Floats, file: InputFile) -> float:
    if not layout.form.name.endswith("athena") or np.mean(samples_uv > _ATHENA_RANGE_UV) < 0.5:
        return 1.0
    file.warn("it has the scale of BrainFlow 5.22, 4.55 times too large; dividing by that")
    return 1 / 4.55


def _written_start_s(rows: list[list[str]], layout: Layout, file: InputFile) -> float | None:
    """The Unix time of the first row, where its date is written out."""
    dated = [cell for row in rows if layout.time and (cell := _dated(row, layout.time.index))]
    if not dated or not (readings := clock.first_reading(dated[0], dated[-1])):
        return None
    if max(readings) - min(readings) > DAY_S:
        file.warn(
            f"the date in {dated[0]!r} could be month first, and is read day first; "
            "write dates as YYYY-MM-DD to be sure"
        )
    return readings[0] if clock.unix_unit_s(readings[0]) else None


def _tell_apart(layouts: list[Layout], shown_hz: list[float], file: InputFile) -> Layout:
    """Boards with equal column counts may still differ in rate, or not differ at all."""
    fitting = [each for each in layouts if each.form.rates_hz[0] in map(usual_rate_hz, shown_hz)]
    first, *others = fitting or layouts
    if any((o.signals, o.form.rates_hz) != (first.signals, first.form.rates_hz) for o in others):
        raise SomnodError(
            f"{file} is a BrainFlow file that several boards could have written; give --board as "
            f"one of {', '.join(each.form.name.split()[-1] for each in layouts)}, "
            f"or {BY_NUMBER}"
        )
    return replace(first, form=replace(first.form, name=BRAINFLOW.name)) if others else first


def _duration_s(last_stamps: Floats, timing: Timing, file: InputFile) -> float | None:
    if not len(stamps := np.sort(last_stamps[np.abs(last_stamps) < 1e19][-7:])):
        return None
    last_stamp = stamps[(stamps - stamps[len(stamps) // 2]) * timing.stamp_unit_s < 1][-1]
    span_s = float(last_stamp - timing.first_stamp) * timing.stamp_unit_s
    check_duration(span_s, file)
    return round(span_s * (timing.stamp_rate_hz or 0) + 1) / timing.rate_hz if span_s > 0 else None


def _dated(row: list[str], column: int) -> str | None:
    """A row's time with its date, which may be in a column of its own."""
    if column >= len(row) or not clock.is_time(row[column]):
        return None
    if clock.has_date(row[column]):
        return row[column]
    return next((f"{cell} {row[column]}" for cell in row if clock.has_date(cell)), None)
