"""Several columns that say when each stage begins. Those that are kept agree with one another."""

import re

import numpy as np

from somnod.errors import SomnodError
from somnod.files.hypnograms.headings import LENGTHS, ONSETS
from somnod.files.hypnograms.table import Column, Table
from somnod.files.hypnograms.time_column import epochs_spanned, unit_s_of
from somnod.signal.epochs import MIN_RATE_HZ
from somnod.stages import EPOCH_S

_EPOCH_STEPS_S = (30, 20, 5)
_LISTED_STEPS_S = (*_EPOCH_STEPS_S, 1, 2, 4, 10, 15, 60)


def ignore_rivals(table: Table) -> None:
    """Check the onsets against the epochs, or else against the one whose unit is surest."""
    timed = [c for c in table.having(*ONSETS, *LENGTHS) if c.is_timing and not c.is_in_epochs]
    if not (onsets := [c for c in timed if c.role in ONSETS and c.cells[0] != c.cells[-1]]):
        return
    epochs = _first_epochs(table)
    for column in _at_odds_with_epochs(onsets, epochs) if epochs else _in_other_units(onsets):
        column.role = "ignore"
    end = table.first("end")
    if end and not (table.having("count", "duration") or any(c.role in LENGTHS for c in timed)):
        if not end.is_in_epochs:
            return
        if not epochs:
            raise SomnodError(
                f"{end.file} has onsets as times and ends as epochs; give --column "
                f"'ignore={end.title}' if each stage lasts until the next"
            )
        end.values, end.role = epochs_spanned(epochs, end), "count"
    # A stage's first and last epoch say nothing more.
    for column in table.having(*ONSETS, "end"):
        column.role = "ignore" if column.is_in_epochs else column.role


def _first_epochs(table: Table) -> Column | None:
    """Under a plain `epoch`, a list of changes may only number its rows."""
    found = [each for each in table.having(*ONSETS) if each.is_in_epochs]
    found += [
        each
        for each in table.having("epoch")
        if re.search("epo(ch|que)", each.name, re.IGNORECASE)
        and each.rises
        and (not each.counts_up or _is_list_of_steps(table))
    ]
    return next(iter(found), None)


def _is_list_of_steps(table: Table) -> bool:
    """Other events between the stages would take a number each, and no time."""
    stages = table.stage
    return stages.repeats and len(stages.stages) in (0, len(stages.filled))


def _at_odds_with_epochs(onsets: list[Column], epochs: Column) -> list[Column]:
    steps_s = _LISTED_STEPS_S if epochs.counts_up else _EPOCH_STEPS_S
    at_odds = [c for c in onsets if not any(_keep_pace(c, epochs, each) for each in steps_s)]
    if at_odds == onsets:
        ignored = ",".join(f"ignore={each.title}" for each in onsets)
        raise SomnodError(
            f"{epochs.file} has times in column {onsets[0].title} that do not fit its epochs; name "
            f"their unit in the header, or give --column 'epoch={epochs.title},{ignored}' to read "
            f"the epochs, or 'ignore={epochs.title}' to read the times"
        )
    return at_odds


def _in_other_units(onsets: list[Column]) -> list[Column]:
    """Such as samples beside seconds. A column that tells another story is refused."""
    rising = [each for each in onsets if each.rises]
    if len(rising) < 2:
        return [each for each in onsets if rising and each not in rising]
    surest = max(rising, key=lambda c: (c.is_clock, bool(c.stated_unit_s), _steps_as_stages(c)))
    at_odds = [each for each in onsets if not _keep_pace(surest, each, unit_s_of(each))]
    for column in at_odds:
        is_unit_open = not (column.is_clock or column.stated_unit_s) and unit_s_of(column) == 1
        if column.rises and not (is_unit_open and _differ_in_unit(surest, column)):
            raise SomnodError(
                f"{column.file} has times in columns {surest.title} and {column.title} that "
                f"disagree; choose with --column 'onset={surest.title}' or 'onset={column.title}'"
            )
    return at_odds


def _steps_as_stages(column: Column) -> bool:
    """Minutes give steps too short to be seconds, and samples too long."""
    steps_s = unit_s_of(column) * np.diff(column.values)
    return bool(1 <= np.quantile(steps_s[steps_s > 0], 0.25) < EPOCH_S * MIN_RATE_HZ)


def _differ_in_unit(times: Column, other: Column) -> bool:
    spans = [np.nanmax(each.values) - np.nanmin(each.values) for each in (times, other)]
    unit_s = float(unit_s_of(times) * spans[0] / spans[1])
    units_s = [unit_s] if unit_s * MIN_RATE_HZ <= 1 else [*_EPOCH_STEPS_S, 60, 3600]
    return any(_keep_pace(times, other, each) for each in units_s)


def _keep_pace(times: Column, other: Column, other_unit_s: float) -> bool:
    """Row by row and over all, but for a few leaps, such as a pause or a clock's turn.

    An event lies anywhere in its epoch, and a clock or a coarse unit may have lost its seconds.
    """
    unit_s = unit_s_of(times)
    is_coarse = times.is_clock or other.is_clock or max(unit_s, other_unit_s) >= 60
    slack_s = 60 if is_coarse else EPOCH_S
    lags_s = unit_s * np.diff(times.values) - other_unit_s * np.diff(other.values)
    is_near = abs(lags_s) < slack_s
    leaps = np.count_nonzero(~is_near)
    if leaps > 1 + len(lags_s) / 10 or 2 * leaps >= len(lags_s):
        return False
    return bool(abs(lags_s[is_near].sum()) < slack_s * (1 + leaps))
