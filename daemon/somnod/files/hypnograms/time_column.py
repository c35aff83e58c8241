"""One column of a table, read as times or as lengths, in seconds."""

import re

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.hypnograms.scoring import BY_CLOCK, ELAPSED, Scoring, Zero
from somnod.files.hypnograms.table import Column
from somnod.files.limits import DAY_S
from somnod.stages import EPOCH_S

_ANONYMISED_DATE = re.compile(r"2000-01-0[12]|[^:]*\b1985\b")
_STOPWATCH_DATE = re.compile(r"[^:]*(\b(19)?(69|70)\b|\d day)")
_DAY_NUMBER_OF_1970 = 25_569
_DIAL_S = DAY_S // 2
# Taken as the length of a recording that is not at hand.
_USUAL_LENGTH_S = DAY_S / 2
_HOW_TO_SAY = "if that is wrong, give --column clock=NAME or --column elapsed=NAME"


def read_times(column: Column, scoring: Scoring) -> tuple[Floats, Zero]:
    """Each row's seconds, and what they count from."""
    if column.is_stopwatch:
        return column.values, {ELAPSED: 0}
    if column.is_clock:
        return _read_clock(column, scoring)
    values, unit_s, night = column.checked(), _unit_s(column), scoring.night
    first_s, times_s = values[0] * unit_s, ((values - values[0]) * unit_s).round(3)
    if clock.unix_unit_s(values[0]):
        return times_s, night.by_date(first_s)
    if unit_s == DAY_S:
        # Spreadsheets show few decimals of a day, and epochs begin on whole seconds.
        if (start_s := clock.day_number_s(values[0])) is not None:
            return times_s.round(), night.by_date(round(start_s))
        # A fraction of a day starts again at midnight.
        times_s = times_s.round() % DAY_S
        return times_s, _undated(column, round(first_s % DAY_S), times_s[-1], scoring)
    if _starts_again(times_s):
        # So do seconds of the day.
        return times_s % DAY_S, night.by_clock(first_s)
    return values * unit_s, {ELAPSED: 0}


def read_durations(column: Column, timing: Column | None = None) -> Floats:
    """They are 0 where a cell is empty. They may be in the unit of the `timing` beside them."""
    is_count = column.role == "count" or "epochs" in column.name.casefold()
    unit_s = EPOCH_S if is_count else column.stated_unit_s or 1
    timing_unit_s = _unit_s(timing) if timing and not timing.is_clock else 1
    if timing and unit_s == 1 and timing.follows(timing.values + column.values):
        unit_s = timing_unit_s
    spelled_s = np.array([clock.length_s(cell) for cell in column.cells], float)
    lengths_s = np.where(np.isnan(spelled_s), column.values * unit_s, spelled_s)
    lengths_s = np.nan_to_num(column.checked(lengths_s, may_lack=True))
    if timing_unit_s == DAY_S:
        return np.where(lengths_s < 1, (lengths_s * DAY_S).round(), lengths_s)
    return lengths_s


def durations_between(onset: Column, end: Column) -> Floats:
    """A stage with no end, or across the end of summer time, gets 0: it lasts until the next."""
    if end.is_clock != onset.is_clock:
        raise SomnodError(
            f"{end.file} has onsets and ends that are not times of one kind; "
            f"leave one out, as in --column 'ignore={end.title}'"
        )
    lengths = np.nan_to_num(end.checked(may_lack=True) - onset.values)
    if not end.is_clock:
        return (lengths * _unit_s(onset)).round(3)
    lengths_s = lengths.round(3) % DAY_S
    return np.where(lengths_s < DAY_S / 2, lengths_s, 0)


def _read_clock(column: Column, scoring: Scoring) -> tuple[Floats, Zero]:
    cells, night = column.cells, scoring.night
    readings = clock.first_reading(cells[0], cells[-1])
    if readings and not _ANONYMISED_DATE.match(cells[0]):
        near_s = night.start.timestamp() if night.start else readings[0]
        reader = clock.Clock(min(readings, key=lambda reading: abs(reading - near_s)))
        times_s = column.checked(np.array([reader.seconds(cell) for cell in cells]))
        # The night's date may stay on the rows after midnight.
        dates = {cell.replace(clock.time_alone(cell), "") for cell in (cells[0], cells[-1])}
        times_s[times_s < times_s[0]] += DAY_S * (len(dates) == 1 and _starts_again(times_s))
        return times_s - times_s[0], night.by_date(times_s[0])
    shown_s = column.checked() % DAY_S
    if _starts_again(shown_s, _DIAL_S) and (shown_s.max() // 3600, shown_s.min() // 3600) == (
        12,
        1,
    ):
        # Without AM and PM, 1:00 follows 12:59.
        return (shown_s - shown_s[0]) % _DIAL_S, night.by_clock(shown_s[0], _DIAL_S)
    first_s, times_s = shown_s[column.values.argmin()], column.values - column.values.min()
    if _STOPWATCH_DATE.match(cells[0]) and column.role != "clock":
        # A zone may have been converted to, or only added.
        either_s = {first_s, (first_s - (clock.split_zone(cells[0])[1] or 0)) % DAY_S}
        room_s = night.length_s + EPOCH_S - times_s.max()
        early_s = sorted(each for each in either_s if each < _USUAL_LENGTH_S)
        if fitting_s := [each for each in early_s if each < room_s] or early_s:
            scoring.or_later_s = fitting_s[-1] - fitting_s[0]
            return times_s, {ELAPSED: fitting_s[0]}
    return times_s, _undated(column, first_s, times_s.max(), scoring)


def _starts_again(times_s: Floats, period_s: int = DAY_S) -> bool:
    """Whether times fall once, as a clock's do that has gone round."""
    falls_s = [step_s for step_s in np.diff(times_s) if step_s < 0]
    return len(falls_s) == 1 and -period_s < falls_s[0] < -period_s / 2 and times_s[-1] < times_s[0]


def _undated(column: Column, first_s: float, span_s: float, scoring: Scoring) -> Zero:
    """Times such as 00:05:00 are of the day or elapsed: as named, or as they overlap more."""
    night, elapsed = scoring.night, {ELAPSED: first_s}
    if column.role == "elapsed":
        return elapsed
    lacks_hours = clock.lacks_hours(column.cells[0]) and first_s < 3600
    by_clock = night.by_clock(first_s, 3600 if lacks_hours else DAY_S)
    clock_s = by_clock.get(BY_CLOCK, np.inf)
    is_late = first_s >= (night.length_s or _USUAL_LENGTH_S)
    if column.role == "clock" or is_late or abs(clock_s) < EPOCH_S:
        scoring.is_guessed |= lacks_hours
        return by_clock
    as_clock_s, as_elapsed_s = (night.overlap_s(at, span_s + EPOCH_S) for at in (clock_s, first_s))
    # 00:00:00 is far more often the start of a stopwatch than midnight.
    is_elapsed = not (first_s and as_clock_s) or as_elapsed_s > as_clock_s + EPOCH_S
    if as_clock_s or (first_s and not night.start):
        scoring.guess(
            f"taking its times as {'elapsed' if is_elapsed else 'times of day'}; {_HOW_TO_SAY}"
        )
    return elapsed if is_elapsed else by_clock


def _unit_s(column: Column) -> float:
    """What the name says, or the size of Unix times, or days where the steps are so small."""
    first, *_ = values = column.values[:200]
    is_days = (
        any(0 < step < 0.004 for step in np.diff(values))
        and values[-1] - first < 2
        and (first % _DAY_NUMBER_OF_1970 < 1 or clock.day_number_s(first))
    )
    return clock.unix_unit_s(first) or column.stated_unit_s or (DAY_S if is_days else 1.0)
