"""The roles of a scoring's columns whose names say nothing, by their values."""

import re
from statistics import median_low

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.hypnograms.columns import Column, Table
from somnod.files.hypnograms.headings import LENGTHS, ONSETS, bare_name
from somnod.files.hypnograms.labels import is_stage
from somnod.stages import EPOCH_S

_MANY_ROWS = 24


def give_by_values(table: Table) -> None:
    """Numbers without a name get the role that they show. A time that is not read is refused."""
    worded = [(column, column.role) for column in table if column.holds_words]
    for column, _ in worded:
        column.role = "ignore"
    for column in table.having(None):
        column.role = _role_shown(column, table)
    for column, role in worded:
        is_needed = not table.having(*ONSETS) or (role in LENGTHS and not table.having(*LENGTHS))
        if is_needed and _is_unread_time(column.filled, role):
            raise SomnodError(
                f"{table[0].file} has {column.filled[0][:40]!r} in column {column.title}, which is "
                "no time that somnod reads; write seconds or 22:35:00, or leave it out with "
                f"--column 'ignore={column.title}'"
            )


def _is_unread_time(cells: list[str], role: str | None) -> bool:
    if role == "label" or not cells:
        return False
    if clock.has_date(cells[0]) and len(set(cells)) < min(4, len(cells)):
        return False
    looks_timed = all(re.match(r"\W*\d+\D+\d", cell) or clock.has_date(cell) for cell in cells)
    return role is not None or (looks_timed and len(set(cells)) > max(1, 0.9 * len(cells)))


def _role_shown(column: Column, table: Table) -> str | None:
    """A rising column is a time, and the next its duration or its end."""
    onset, has_length = table.first(*ONSETS), bool(table.having(*LENGTHS))
    if onset and not has_length and (role := _role_that_reaches(column, onset)):
        return role
    if any(each.name for each in table.having(*ONSETS, "epoch", "end")):
        # Epoch numbers may count from the scoring's start, so times beside them say more.
        return "onset" if not onset and _keeps_step(column) else None
    steps, rises = _steps_in_order(column)
    if not onset and (column.is_clock or rises or len(column.values) == 1):
        return "epoch" if rises and _count_epochs(steps, table) else "time"
    return None if has_length else _length_shown(column, table, rises)


def _role_that_reaches(column: Column, onset: Column) -> str | None:
    """The role in which its rows end where the next begin. An end may be the last second."""
    values = column.values
    readings = (("end", values), ("duration", onset.values + values), ("end", values + 1))
    return next((role for role, ends in readings if onset.follows(ends)), None)


def _keeps_step(column: Column) -> bool:
    steps = np.diff(column.values)
    is_fine = column.is_clock or min(steps[:99], default=0) <= 60
    return column.rises and is_fine and any(steps[:8]) and not any(steps[:8] % 10)


def _steps_in_order(column: Column) -> tuple[Floats, bool]:
    """And whether it rises. Sorted by stage, times do not, but unlike lengths never come again."""
    gaps = np.diff(np.sort(column.values))
    is_sorted = not column.name and len(gaps) > _MANY_ROWS and all(gaps)
    if is_sorted and (median_low(gaps) == 1 or not any(gaps % 10)):
        return gaps, True
    return np.diff(column.values), column.rises


def _count_epochs(steps: Floats, table: Table) -> bool:
    """In a list of changes epoch numbers skip, but keep pace with the times beside them."""
    paces = (_are_steps(EPOCH_S * steps, each) for each in table.having(None)[1:4])
    return median_low(steps) == 1 or any(paces)


def _length_shown(column: Column, table: Table, rises: bool) -> str | None:
    values, onset = column.values, table.first(*ONSETS)
    if any(values < 0) or not any(values > 1):
        return None
    if not onset:
        # Seconds are multiples of a step. Other numbers may count epochs, or be minutes.
        are_seconds = min(values) >= 5 and not any(0.5 < each < 4.5 for each in values[:-1] % 5)
        return "duration" if are_seconds and not table.having("epoch") else None
    is_next_onset = column.is_clock and column.cells[0] in onset.cells
    is_later = is_next_onset or not any(values <= onset.values)
    if rises and is_later and not _are_steps(values[:-1], onset):
        return "end"
    if rises and len(values) > 2 and _are_steps(np.diff(values), onset):
        # The same onsets, counted from elsewhere.
        return None
    if not column.is_clock:
        _warn_of_odd_lengths(column, onset, table.stage)
    return "duration"


def _warn_of_odd_lengths(column: Column, onset: Column, stage: Column) -> None:
    """Stages last whole steps, or until the next. A pulse or a count of events does not."""
    of_stages = np.array([is_stage(cell, {}) for cell in stage.cells])
    lengths, steps = column.values[of_stages], np.diff(onset.values[of_stages])
    meetings = max(np.sum(abs(unit_s * lengths[:-1] - steps) <= 1) for unit_s in (1, EPOCH_S, 60))
    if any(lengths % 5) and 2 * meetings <= len(steps):
        column.file.warn(
            f"taking column {column.title} as durations, though they miss the next onsets; "
            f"if they are not, give --column 'ignore={column.title}'"
        )


def find_run_lengths(table: Table, night_epochs: float) -> None:
    """In a list of changes that has no times, the numbers beside the stages must be explained."""
    is_list = table.stage.repeats or abs(len(table.stage.cells) - night_epochs) <= 1
    if is_list or table.having(*ONSETS, "end"):
        return
    numbers = [c for c in table.having(None) if any(c.values > 1) and not any(c.values <= 0)]
    lengths = table.having("duration", "count")
    if any(len(set(each.cells[:-1])) > 1 for each in lengths or numbers):
        # Beside lengths that vary, what counts up is a row's number and not its epoch's.
        for column in table.having("epoch"):
            column.role = "ignore" if column.counts_up else "epoch"
    if lengths:
        return
    epoch = table.first("epoch")
    for column in numbers:
        is_named = re.fullmatch("counts?|repeats?|runs?", bare_name(column.name))
        adds_up = abs(column.values.sum() - night_epochs) <= 1
        if _are_steps(column.values[:-1], epoch) if epoch else is_named or adds_up:
            column.role = "count"
            return
    if numbers and not epoch:
        title = numbers[0].title
        raise SomnodError(
            f"{table[0].file} does not say what the numbers in column {title} are; give --column "
            f"'count={title}' if they count epochs, 'duration={title}' if they are seconds, "
            f"or 'ignore={title}' if each row is one epoch"
        )


def _are_steps(lengths: Floats, column: Column) -> bool:
    return np.array_equal(lengths, np.diff(column.values))
