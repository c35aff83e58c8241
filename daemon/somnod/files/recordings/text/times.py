"""A table's time column, and the start and length that its first and last rows give."""

import re
from collections.abc import Iterable

import numpy as np

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.limits import DAY_S, check_duration
from somnod.files.recording import ReadOptions
from somnod.files.recordings.sites import is_named_eeg
from somnod.files.recordings.source import Start
from somnod.files.recordings.text.table import Column, Table
from somnod.files.recordings.timing.rates import Timing
from somnod.files.recordings.timing.rows import is_known

_TIME_NAME = re.compile(
    r"time|stamp|elapsed|clock|unix|zeit|temps|tiempo|heure|"
    r"^(t|ts|s|ms|secs?|seconds?|millis)(?![^\W_])"
)
_LAST_LINES = 200
# What a spreadsheet leaves of a Unix time: 1.71E+09 can be days out.
_ROUNDED = re.compile(r"\d[.,]\d{1,5}[eE]\+\d\d")


def is_titled_time(column: Column) -> bool:
    return _TIME_NAME.search(column.name.casefold()) is not None


def time_column(table: Table, options: ReadOptions) -> Column | None:
    """The column that says most about time: dated, if one is. One not understood is refused."""
    if table.width == 1:
        return None
    columns = table.columns
    titled = list(filter(is_titled_time, columns))
    clocks = [each for each in columns if each.is_clock]
    named = [each for each in titled if each.numbers]
    found = [each for each in named or columns if each.is_unix_time]
    found += [each for each in clocks if clock.has_date(each.cells[0])] + clocks + named
    if not (found or options.ignore_times):
        _complain_of_unread(titled or filter(_looks_timed, columns), table, options)
    found += _rising(columns)
    # With nothing better, a sample counter shows the holes.
    found = found or list(filter(_counts_samples, columns))
    # A date column, or a start time repeated on every row, must not hide a real clock.
    return max(found, key=lambda each: len(set(each.cells)) > 1, default=None)


def _complain_of_unread(columns: Iterable[Column], table: Table, options: ReadOptions) -> None:
    if not (unread := next((each for each in columns if each.cells), None)):
        return
    fault = f"has times such as {unread.cells[0][:40]!r} in {unread.title}"
    if not options.rate_hz:
        raise SomnodError(
            f"{table.file} {fault}, which somnod cannot read; write them as seconds or "
            "as 22:35:00.000, or count the rows with --rate HZ --ignore-times"
        )
    table.file.warn(f"it {fault}, which somnod cannot read, so gaps cannot be found")


def _rising(columns: list[Column]) -> list[Column]:
    """Those that tick, and the first if it rises. A package counter falls back to its start."""
    ticking, first = [each for each in columns if each.ticks], columns[0]
    if not first.only_rises or is_named_eeg(first.name):
        return ticking
    starts_again = -2 * min(first.steps) > max(first.numbers) - min(first.numbers)
    return ticking if starts_again else [*ticking, first]


def _counts_samples(column: Column) -> bool:
    return column.counts_rows and min(column.steps) > 0 and not is_named_eeg(column.name)


def _looks_timed(column: Column) -> bool:
    parted = (re.match(r"\D{0,9}\d+[^\d\s]+\d+[^\d\s]+\d", cell[:48]) for cell in column.cells[:9])
    return not column.numbers and all(parted)


def written_start_s(table: Table) -> float | None:
    """The Unix time of the first row, where its date is written out."""
    if not (table.time and table.first_time):
        return None
    ends = (_samples(table, table.rows) or table.rows)[:1] + _last_samples(table)[-9:]
    dated = [cell for row in ends if (cell := _dated(row, table.time.index))]
    if not dated or not (readings := clock.first_reading(dated[0], dated[-1])):
        return None
    clock.warn_of_named_zone(dated[0], table.file)
    if max(readings) - min(readings) > DAY_S:
        table.file.warn(
            f"the date in {dated[0]!r} could be month first, and is read day first; "
            "write dates as YYYY-MM-DD to be sure"
        )
    return readings[0] if clock.unix_unit_s(readings[0]) else None


def start(table: Table, timing: Timing, dated_s: float | None) -> Start | None:
    if dated_s:
        return Start("date", dated_s)
    time, first_time, found = table.time, table.first_time, timing.start
    if not (time and found):
        return None
    if not timing.stamp_rate_hz and any(map(_ROUNDED.fullmatch, time.cells)):
        return None
    # A time of day is a stopwatch's if it says so, has no hours, or starts from nothing.
    is_stopwatch = clock.has_date(first_time) or clock.lacks_hours(first_time)
    is_stopwatch |= bool(re.search(clock.ELAPSED_NAME, time.name, re.IGNORECASE))
    is_time_of_day = first_time and not is_stopwatch and 1 <= found.at_s < DAY_S
    return Start("time of day", found.at_s) if is_time_of_day else found


def duration_s(table: Table, timing: Timing, near_s: float | None) -> float | None:
    # Times without a date cannot count the days that pass.
    if not (timing.stamp_rate_hz and table.time) or (table.first_time and not near_s):
        return None
    read = clock.Clock(near_s).seconds if table.first_time else table.dialect.number
    at, rows = table.time.index, _last_samples(table)
    stamps = np.array([read(row[at]) for row in rows if at < len(row)], float)
    if not len(stamps := np.sort(stamps[is_known(stamps)][-7:])):
        return None
    last_stamp = stamps[(stamps - stamps[len(stamps) // 2]) * timing.stamp_unit_s < 1][-1]
    span_s = float(last_stamp - timing.first_stamp) * timing.stamp_unit_s
    check_duration(span_s, table.file)
    return round(span_s * timing.stamp_rate_hz + 1) / timing.rate_hz if span_s > 0 else None


def _last_samples(table: Table) -> list[list[str]]:
    lines = filter(table.is_eeg, table.tail()[-_LAST_LINES:])
    return _samples(table, list(map(table.dialect.cells, lines)))


def _samples(table: Table, rows: list[list[str]]) -> list[list[str]]:
    """Rows of events have no first channel."""
    at = next(iter(table.signals))
    return [row for row in rows if at < len(row) and row[at]]


def _dated(row: list[str], column: int) -> str | None:
    """A row's time with its date, which may be in a column of its own."""
    if column >= len(row) or not clock.is_time(row[column]):
        return None
    if clock.has_date(row[column]):
        return row[column]
    return next((f"{cell} {row[column]}" for cell in row if clock.has_date(cell)), None)
