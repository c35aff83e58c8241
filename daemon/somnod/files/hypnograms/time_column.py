"""One column of a table, read as times or as lengths, in seconds."""

import re

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.hypnograms.columns import Column
from somnod.files.hypnograms.scoring import BY_CLOCK, ELAPSED, Scoring, Zero
from somnod.files.limits import DAY_S, HOUR_S
from somnod.stages import EPOCH_S

_ANONYMISED_DATE = re.compile(r"2000-01-0[12]|[^:]*\b1985\b")
_STOPWATCH_DATE = re.compile(r"[^:]*(\b(19)?(69|70)\b|\d day)")
_DAY_NUMBER_OF_1970 = 25_569
_DIAL_S = 12 * HOUR_S
# Hours to two decimals, and days to three, go in steps longer than an epoch.
_COARSE_STEPS_S: dict[float, float] = {HOUR_S: 36, DAY_S: 86.4}
# Taken as the length of a recording that is not at hand.
_USUAL_LENGTH_S = DAY_S / 2


def read_times(column: Column, scoring: Scoring) -> tuple[Floats, Zero]:
    """Each row's seconds, and what they count from."""
    if column.is_stopwatch:
        return column.values, {ELAPSED: 0}
    if column.is_clock:
        return _read_clock(column, scoring)
    values, unit_s, night = column.checked(), unit_s_of(column), scoring.night
    first_s, times_s = values[0] * unit_s, ((values - values[0]) * unit_s).round(3)
    _check_decimals(column, unit_s)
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
        # So do seconds or hours of the day.
        return times_s % DAY_S, night.by_clock(first_s)
    if _are_of_day(column, first_s, times_s.max(), scoring):
        return times_s, night.by_clock(first_s)
    return values * unit_s, {ELAPSED: 0}


def read_durations(column: Column, timing: Column | None = None) -> Floats:
    """They are 0 where a cell is empty. An unstated unit may be shown by the `timing`."""
    is_count = column.role == "count" or "epochs" in column.name.casefold()
    unit_s = EPOCH_S if is_count else column.stated_unit_s or 1
    timing_unit_s = unit_s_of(timing) if timing else 1
    if timing and unit_s == 1:
        unit_s = _unit_that_reaches(column, timing)
    _check_decimals(column, unit_s)
    spelled_s = np.array([clock.length_s(cell) for cell in column.cells], float)
    lengths_s = np.where(np.isnan(spelled_s), column.values * unit_s, spelled_s)
    lengths_s = np.nan_to_num(column.checked(lengths_s, may_lack=True))
    if timing_unit_s == DAY_S:
        return np.where(lengths_s < 1, lengths_s * DAY_S, lengths_s).round()
    return lengths_s


def _unit_that_reaches(lengths: Column, timing: Column) -> float:
    """The timing's own, if in it most reach the next row. Epochs or minutes, if nearly all do."""
    unit_s = unit_s_of(timing)
    if timing.follows(timing.values + lengths.values, slack=0.1 / unit_s):
        return unit_s
    # Every row's 30 is an epoch in seconds, however far apart the scored epochs are.
    is_open = not lengths.stated_unit_s and (len(set(lengths.cells)) > 1 or lengths.values[0] <= 1)
    for each_s in (EPOCH_S, 60) if is_open else ():
        ends = timing.values + lengths.values * each_s / unit_s
        if timing.meetings(ends, slack=0.1 / unit_s) > 0.9 * max(2, len(ends) - 1):
            return each_s
    return 1


def durations_between(onset: Column, end: Column) -> Floats:
    """A stage with no end, or across the end of summer time, gets 0: it lasts until the next."""
    if end.is_clock != onset.is_clock:
        raise SomnodError(
            f"{end.file} has onsets and ends that are not times of one kind; "
            f"leave one out, as in --column 'ignore={end.title}'"
        )
    unit_s = unit_s_of(onset)
    lengths_s = (unit_s * np.nan_to_num(end.checked(may_lack=True) - onset.values)).round(3)
    gaps_s = (unit_s * (onset.values[1:] - end.values[:-1])).round(3)
    if end.is_clock:
        lengths_s, gaps_s = lengths_s % DAY_S, gaps_s % DAY_S
        lengths_s[lengths_s >= DAY_S / 2] = 0
    if _end_at_last_epochs(lengths_s, gaps_s):
        end.file.warn("its stages end 30 s before the next, so each end is taken as a last epoch")
        return lengths_s + EPOCH_S
    if shows_no_seconds(end):
        # Such ends fall short of the next stage.
        lengths_s[:-1] *= gaps_s >= 60
    return lengths_s


def epochs_spanned(first: Column, end: Column) -> Floats:
    """An end is the last epoch of its stage, unless the next stage begins there."""
    return end.values - first.values + all(end.values[:-1] != first.values[1:])


def _end_at_last_epochs(lengths_s: Floats, gaps_s: Floats) -> bool:
    """Whether stages of several lengths never meet, and most end one epoch before the next."""
    are_most = 2 * sum(gaps_s == EPOCH_S) > len(gaps_s) > 1
    return len(set(lengths_s)) > 2 and all(gaps_s) and bool(are_most)


def shows_no_seconds(column: Column) -> bool:
    if not column.is_clock or column.is_stopwatch:
        return False
    return all(clock.time_alone(cell).count(":") == 1 for cell in column.filled)


def _read_clock(column: Column, scoring: Scoring) -> tuple[Floats, Zero]:
    """As a dial of 12 hours, by its dates, as a stopwatch with a date, or else without dates."""
    cells, night = column.cells, scoring.night
    shown_s = column.values % DAY_S
    if _starts_again(shown_s, _DIAL_S) and _may_be_a_dial(column) and shown_s.max() >= _DIAL_S:
        # Without AM and PM, 1:00 follows 12:59.
        return (shown_s - shown_s[0]) % _DIAL_S, night.by_clock(shown_s[0], _DIAL_S)
    readings = clock.first_reading(cells[0], cells[-1])
    if readings and not _ANONYMISED_DATE.match(cells[0]):
        clock.warn_of_named_zone(cells[0], scoring.file)
        near_s = night.start.timestamp() if night.start else readings[0]
        times_s = _unix_times(column, min(readings, key=lambda reading: abs(reading - near_s)))
        return times_s - times_s[0], night.by_date(times_s[0])
    first_s, times_s = shown_s[column.checked().argmin()], column.values - column.values.min()
    if starts_s := _stopwatch_starts(column, first_s, night.length_s + EPOCH_S - times_s.max()):
        scoring.or_later_s = starts_s[-1] - starts_s[0]
        return times_s, {ELAPSED: starts_s[0]}
    return times_s, _undated(column, first_s, times_s.max(), scoring)


def _unix_times(column: Column, first_s: float) -> Floats:
    """Dated cells, from one that means `first_s`. Dates that did not turn at midnight do so."""
    cells, reader = column.cells, clock.Clock(first_s)
    times_s = column.checked(np.array([reader.seconds(cell) for cell in cells]))
    dates = {cell.replace(clock.time_alone(cell), "") for cell in (cells[0], cells[-1])}
    if len(dates) == 1 and _starts_again(times_s):
        # The night's date has stayed on the rows after midnight.
        times_s[times_s < times_s[0]] += DAY_S
    if column.role == "end":
        # The stage that spans midnight may bear the date on which it began.
        falls = np.diff(times_s, prepend=np.inf)[:-1] < 0
        times_s[:-1] += DAY_S * (falls & (np.diff(times_s) >= DAY_S))
    return times_s


def _stopwatch_starts(column: Column, first_s: float, room_s: float) -> list[float]:
    """What the first time can mean as elapsed, in order, if its date is a stopwatch's."""
    if column.role == "clock" or not _STOPWATCH_DATE.match(cell := column.cells[0]):
        return []
    # A zone may have been converted to, or only added.
    either_s = {first_s, (first_s - (clock.split_zone(cell)[1] or 0)) % DAY_S}
    early_s = sorted(each for each in either_s if each < _USUAL_LENGTH_S)
    return [each for each in early_s if each < room_s] or early_s


def _starts_again(times_s: Floats, period_s: int = DAY_S) -> bool:
    """Whether times fall once, as a clock's do that has gone round."""
    falls_s = [step_s for step_s in np.diff(times_s) if step_s < 0]
    return len(falls_s) == 1 and -period_s < falls_s[0] < -period_s / 2 and times_s[-1] < times_s[0]


def _may_be_a_dial(column: Column) -> bool:
    """Whether a clock shows only the hours 1 to 12, and no AM or PM."""
    times = map(clock.time_alone, column.cells)
    return all(re.fullmatch(r"(0?[1-9]|1[0-2])(:\d\d){1,2}([.,]\d+)?", each) for each in times)


def _are_of_day(column: Column, first_s: float, span_s: float, scoring: Scoring) -> bool:
    """Numbers count from midnight if only so do they fit in the recording. Hours often do."""
    if column.role == "clock":
        return bool(first_s)
    if not first_s or column.role == "elapsed" or scoring.form.counts_from_recording:
        return False
    clock_s = scoring.night.by_clock(first_s).get(BY_CLOCK, np.inf)
    latest_s = scoring.night.length_s + EPOCH_S - span_s
    fits_elapsed, is_prompt = first_s <= latest_s, abs(clock_s) < EPOCH_S
    if not -EPOCH_S < clock_s <= latest_s or (fits_elapsed and column.stated_unit_s != HOUR_S):
        return False
    are_of_day = bool(is_prompt or not fits_elapsed)
    if fits_elapsed or not is_prompt:
        _say_guess(scoring, is_elapsed=not are_of_day)
    return are_of_day


def _undated(column: Column, first_s: float, span_s: float, scoring: Scoring) -> Zero:
    """Times such as 00:05:00 are of the day or elapsed: as named, or as they overlap more."""
    night, elapsed = scoring.night, {ELAPSED: first_s}
    if column.role == "elapsed":
        return elapsed
    lacks_hours = clock.lacks_hours(column.cells[0]) and first_s < HOUR_S

    def inside_s(at_s: float) -> float:
        return night.overlap_s(at_s, span_s + EPOCH_S)

    by_clock = night.by_clock(first_s, HOUR_S if lacks_hours else DAY_S)
    if by_clock and not inside_s(by_clock[BY_CLOCK]) and _may_be_a_dial(column):
        by_clock = night.by_clock(first_s, _DIAL_S)
    clock_s = by_clock.get(BY_CLOCK, np.inf)
    as_clock_s, as_elapsed_s = inside_s(clock_s), inside_s(first_s)
    is_late = first_s >= (night.length_s or _USUAL_LENGTH_S)
    fits_only_so = abs(clock_s) < EPOCH_S and as_elapsed_s < as_clock_s - EPOCH_S
    if column.role == "clock" or is_late or fits_only_so or abs(clock_s - first_s) < 1:
        scoring.is_guessed |= lacks_hours
        return by_clock
    # 00:00:00 is far more often the start of a stopwatch than midnight.
    is_elapsed = not (first_s and as_clock_s) or as_elapsed_s > as_clock_s + EPOCH_S
    if as_clock_s or (first_s and not night.start):
        _say_guess(scoring, is_elapsed)
    return elapsed if is_elapsed else by_clock


def _say_guess(scoring: Scoring, is_elapsed: bool) -> None:
    scoring.guess(
        f"taking its times as {'elapsed' if is_elapsed else 'times of day'}; "
        "if that is wrong, give --column clock=NAME or --column elapsed=NAME"
    )


def _check_decimals(column: Column, unit_s: float) -> None:
    if step_s := _COARSE_STEPS_S.get(unit_s):
        seconds = np.nan_to_num(column.values) * unit_s
        if not any((seconds / step_s).round(4) % 1) and any(seconds.round() % EPOCH_S):
            raise SomnodError(
                f"{column.file} has times rounded to {step_s:g} s in column {column.title}; save "
                "them with more decimals, or if there is a row for every epoch, give "
                f"--column 'ignore={column.title}'"
            )


def unit_s_of(column: Column) -> float:
    """What the name says, or the size of Unix times, or days where the steps are so small."""
    if column.is_clock:
        return 1
    first, *_ = values = column.values[:200]
    is_days = (
        any(0 < step < 0.004 for step in np.diff(values))
        and values[-1] - first < 2
        and (first % _DAY_NUMBER_OF_1970 < 1 or clock.day_number_s(first))
    )
    return clock.unix_unit_s(first) or column.stated_unit_s or (DAY_S if is_days else 1.0)
