"""Several columns that say when each stage begins. Those that are kept agree with one another."""

import re
from itertools import permutations

import numpy as np

from somnod.arrays import Floats
from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files.clock import split_zone, unix_unit_s
from somnod.files.hypnograms.columns import Column, Table
from somnod.files.hypnograms.headings import LENGTHS, ONSETS, bare_name
from somnod.files.hypnograms.scoring import BY_CLOCK, Night
from somnod.files.hypnograms.time_column import epochs_spanned, shows_no_seconds, unit_s_of
from somnod.files.limits import DAY_S, HOUR_S
from somnod.signal.epochs import MIN_RATE_HZ
from somnod.stages import EPOCH_S

_STEPS_S = (30, 20, 1, 2, 3, 4, 5, 6, 10, 15, 60)
_EPOCH_NUMBER = re.compile("epo(ch|que)(n[or]?|num(ber)?|index|idx|id)?")


def ignore_rivals(table: Table, night: Night) -> None:
    _correct_roles(table, night)
    timed = [c for c in table.having(*ONSETS, *LENGTHS) if c.is_timing and not c.is_in_epochs]
    if not (onsets := [c for c in timed if c.role in ONSETS and c.cells[0] != c.cells[-1]]):
        return
    epochs = _first_epochs(table)
    kept = _in_pace_with(epochs, onsets) if epochs else onsets
    kept = _agreeing([each for each in kept if each.rises] or kept[:1], night)
    for column in onsets:
        column.role = column.role if column in kept else "ignore"
    _settle_epochs(table, epochs, has_lengths=any(each.role in LENGTHS for each in timed))


def _settle_epochs(table: Table, epochs: Column | None, has_lengths: bool) -> None:
    """Beside times, a stage's first and last epoch say only how long it lasts."""
    end = table.first("end")
    if end and not (has_lengths or table.having("count", "duration")):
        if not end.is_in_epochs:
            return
        if not epochs:
            raise SomnodError(
                f"{end.file} has onsets as times and ends as epochs; give --column "
                f"'ignore={end.title}' if each stage lasts until the next"
            )
        end.values, end.role = epochs_spanned(epochs, end), "count"
    for column in table.having(*ONSETS, "end"):
        column.role = "ignore" if column.is_in_epochs else column.role


def _correct_roles(table: Table, night: Night) -> None:
    """Whatever their names, beside another time an end and a stopwatch show what they are."""
    for onset, other in permutations([c for c in table.having(*ONSETS) if c.is_timing][:8], 2):
        is_later = np.mean(other.values > onset.values) > 0.9
        if is_later and onset.follows(other.values) and not table.having("end"):
            other.role = "end"
        elif onset.is_of_day and other.is_of_day and (lag_s := onset.values[0] - other.values[0]):
            is_elapsed = abs(other.values[0] - _after_start_s(onset, night)) < 60
            if abs(lag_s) >= 60 and (is_elapsed or not other.values[0]) and other.role != "clock":
                other.role = "elapsed"


def _first_epochs(table: Table) -> Column | None:
    """Under a plain `epoch`, a list of changes or of mixed events may only number its rows."""
    stages = table.stage
    is_list = stages.repeats and len(stages.stages) in (0, len(stages.filled))
    found = [each for each in table.having(*ONSETS) if each.is_in_epochs]
    found += [
        each
        for each in table.having("epoch")
        if _EPOCH_NUMBER.fullmatch(bare_name(each.name))
        and each.rises
        and not unix_unit_s(each.values[0])
        and (is_list or not each.counts_up)
    ]
    return next(iter(found), None)


def _in_pace_with(epochs: Column, onsets: list[Column]) -> list[Column]:
    """If none is, the epochs may have been numbered again after some were dropped."""
    kept = [c for c in onsets if any(_keep_pace(c, epochs, step_s) for step_s in _STEPS_S)]
    if kept := kept or [c for c in onsets if c.is_chosen or (epochs.counts_up and _is_on_grid(c))]:
        return kept
    ignored = ",".join(f"ignore={each.title}" for each in onsets)
    raise SomnodError(
        f"{epochs.file} has times in column {onsets[0].title} that do not fit its epochs; name "
        f"their unit in the header, or give --column 'epoch={epochs.title},{ignored}' to read "
        f"the epochs, or 'ignore={epochs.title}' to read the times"
    )


def _agreeing(onsets: list[Column], night: Night) -> list[Column]:
    """The surest, and those that say the same. Samples beside seconds are merely of no use."""

    def sureness(column: Column) -> tuple[float, ...]:
        has_unit = column.is_clock or bool(column.stated_unit_s)
        return _is_on_grid(column), column.is_of_day, _inside_s(column, night), has_unit

    surest = max(onsets, key=sureness)
    kept = [surest]
    for other in onsets:
        if other is surest or _differ_in_unit(surest, other):
            continue
        if not _keep_pace(surest, other, unit_s_of(other)):
            fault, is_settled = "do not fall on epochs", _is_on_grid(surest) > _is_on_grid(other)
        elif apart_s := _apart_s(surest, other):
            fault = f"differ by {length_text(apart_s)}"
            is_shifted = np.ptp(_lags_s(surest, other, 1)) < 120 or not other.is_of_day
            is_settled = bool(is_shifted) and sureness(surest)[:3] > sureness(other)[:3]
        else:
            # Decimal hours add nothing to a clock that has its seconds.
            is_exact = surest.is_clock and not shows_no_seconds(surest)
            kept += [] if is_exact and unit_s_of(other) == HOUR_S else [other]
            continue
        choice = f"--column 'onset={surest.title}' or 'onset={other.title}'"
        if not is_settled:
            raise SomnodError(
                f"{other.file} has times in columns {surest.title} and {other.title} that "
                f"disagree; choose with {choice}"
            )
        other.file.warn(
            f"taking the times in {surest.title}, not those in {other.title}, which {fault}; "
            f"see {choice}"
        )
    return kept


def _is_on_grid(column: Column) -> bool:
    """Minutes give steps too short to be seconds of sleep stages, and samples too long."""
    steps_s = (unit_s_of(column) * np.diff(column.values[~np.isnan(column.values)])).round(1)
    if not len(steps_s := steps_s[steps_s > 0]) or min(steps_s) >= EPOCH_S * MIN_RATE_HZ:
        return False
    return any(np.mean(steps_s % step_s == 0) > 0.5 for step_s in (30, 20))


def _differ_in_unit(times: Column, other: Column) -> bool:
    if other.is_clock or other.stated_unit_s or unit_s_of(other) != 1:
        return False
    spans = [np.nanmax(each.values) - np.nanmin(each.values) for each in (times, other)]
    unit_s = float(unit_s_of(times) * spans[0] / spans[1])
    units_s = [unit_s] if unit_s * MIN_RATE_HZ <= 1 else [20, 30, 60, HOUR_S]
    return any(_keep_pace(times, other, each) for each in units_s)


def _after_start_s(clock: Column, night: Night) -> float:
    return night.by_clock(clock.values[0]).get(BY_CLOCK, np.nan)


def _inside_s(column: Column, night: Night) -> float:
    """How much of a clock's span lies in the recording."""
    if not (column.is_of_day and night.start):
        return 0
    return night.overlap_s(_after_start_s(column, night), float(np.ptp(column.values)) + EPOCH_S)


def _apart_s(times: Column, other: Column) -> float:
    """How far two clocks differ, or a pause that only one column shows. Summer time is none."""
    lags_s = _lags_s(times, other, unit_s_of(other))
    are_zoned = all(split_zone(each.cells[0])[1] is not None for each in (times, other))
    are_clocks = times.is_of_day and other.is_of_day and not are_zoned
    period_s = DAY_S if are_clocks else HOUR_S
    lag_s = (lags_s[-1] - (0 if are_clocks else lags_s[0])) % period_s
    return apart_s if (apart_s := float(min(lag_s, period_s - lag_s))) >= 60 else 0


def _keep_pace(times: Column, other: Column, other_unit_s: float) -> bool:
    """Row by row and over all, but for a few leaps, such as a pause or a clock's turn.

    An event lies anywhere in its epoch, and a clock or a coarse unit may have lost its seconds.
    """
    is_coarse = times.is_clock or other.is_clock or max(unit_s_of(times), other_unit_s) >= 60
    slack_s = 60 if is_coarse else EPOCH_S
    slips_s = np.diff(_lags_s(times, other, other_unit_s))
    is_near = abs(slips_s) < slack_s
    leaps = np.count_nonzero(~is_near)
    if leaps > 1 + len(slips_s) / 10 or 2 * leaps >= max(1, len(slips_s)):
        return False
    return bool(abs(slips_s[is_near].sum()) < slack_s * (1 + leaps))


def _lags_s(times: Column, other: Column, other_unit_s: float) -> Floats:
    """In the rows where both have a value."""
    lags_s = unit_s_of(times) * times.values - other_unit_s * other.values
    return lags_s[~np.isnan(lags_s)]
