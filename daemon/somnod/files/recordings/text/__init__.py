"""A recording in text: its `table` is found, its columns get `roles`, and `parser` reads them."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.clock import has_date, seconds_per_unit
from somnod.files.forms import OTHER_RECORDING, RecordingForm
from somnod.files.limits import ONE_ROW_A_SAMPLE
from somnod.files.recording import ReadOptions
from somnod.files.recordings.source import Source
from somnod.files.recordings.text import brainflow, roles, times
from somnod.files.recordings.text.parser import RowParser
from somnod.files.recordings.text.table import Table
from somnod.files.recordings.timing.rates import first_rows, settle_timing
from somnod.files.recordings.timing.timeline import Timeline
from somnod.files.stream import InputFile

_SAMPLED_CHANNELS = 8
# At this many rows a second, one sample from each is enough to stage.
_FAST_HZ = 100


def find_table(
    file: InputFile, form: RecordingForm, options: ReadOptions
) -> tuple[Table, list[brainflow.Board]]:
    """The table with its roles, and BrainFlow's boards that fit. It is taken for the first's."""
    table = Table(file, form)
    if boards := brainflow.fitting_boards(table, options):
        brainflow.give_roles(table, boards[0])
    else:
        roles.give_roles(table, options)
    return table, boards


def open_source(file: InputFile, form: RecordingForm, options: ReadOptions) -> Source:
    table, boards = find_table(file, form, options)
    dated_s = times.written_start_s(table)
    near_s = dated_s if has_date(table.first_time) else None
    filled = sum(at < table.width for at in list(table.signals)[:_SAMPLED_CHANNELS])
    sample = first_rows(RowParser(table, range(max(1, filled)), near_s), file)
    if len(boards) > 1:
        brainflow.tell_apart(table, boards, sample, options)
    name, title = (table.time.name, table.time.title) if table.time else ("", None)
    unit_s = 1.0 if table.first_time else seconds_per_unit(name)
    timing = settle_timing(file, sample, title, unit_s, table.form.rates_hz, options)
    is_fast = bool(timing.stamp_rate_hz) and timing.rate_hz >= _FAST_HZ
    if table.form.name == OTHER_RECORDING.name and not (is_fast or options.channel):
        _check_one_sample_a_row(table)
    start, duration_s = times.start(table, timing, dated_s), times.duration_s(table, timing, near_s)
    # Where a form has events, its rows' times are what tells them from missing samples.
    if timing.stamp_rate_hz is None and table.form.header is None:
        table.time = None
    table.forget_first_rows()

    def read(indices: Sequence[int]) -> Iterator[Floats]:
        rows = RowParser(table, indices, near_s).read_ahead()
        return Timeline(timing, file).blocks(rows, len(indices))

    return Source(
        file=file,
        format_name=table.form.name,
        channels=[each._replace(rate_hz=timing.rate_hz) for each in table.signals.values()],
        read=read,
        start=start,
        duration_s=duration_s,
        headset=table.form.headset,
        correction=brainflow.correction(table, sample),
    )


def _check_one_sample_a_row(table: Table) -> None:
    """A packet's last sample leads on to the next packet's first. No channel does so to another."""
    labels = {at: each.label for at, each in table.signals.items()}
    for first in list(labels)[:_SAMPLED_CHANNELS]:
        stem = re.sub(r"\d+\W*$", "", labels[first])
        for last in (at for at in labels if at > first and labels[at].startswith(stem)):
            a, b = (np.array(table.columns[at].numbers) for at in (first, last))
            if len(a) == len(b) > 200 and np.abs(np.r_[a, b]).max() < 1e30:
                own = min(np.abs(np.diff(each)).mean() for each in (a, b))
                if np.abs(a[1:] - b[:-1]).mean() < 0.8 * own:
                    raise SomnodError(
                        f"{table.file} seems to have several samples of one channel in each row, "
                        f"from {labels[first]!r} on; {ONE_ROW_A_SAMPLE}, or if the columns are "
                        "channels, choose one with --channel"
                    )
