"""Each row's onset and duration, from whichever of a table's columns tell them."""

import math
import re
from itertools import pairwise
from statistics import median_low

import numpy as np

from somnod.arrays import Floats
from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.hypnograms.columns import Column, Table
from somnod.files.hypnograms.grid import listed_step_s
from somnod.files.hypnograms.headings import ONSETS
from somnod.files.hypnograms.labels import is_stage, label_named
from somnod.files.hypnograms.placing import best_reading
from somnod.files.hypnograms.scoring import ELAPSED, TOGETHER, Doubt, Rows, Scoring, rows_of
from somnod.files.hypnograms.time_column import (
    durations_between,
    epochs_spanned,
    read_durations,
    read_times,
)
from somnod.files.limits import HOUR_S
from somnod.stages import EPOCH_S, NO_LABEL

_MANY_CHANGES = 12
_LONGEST_STAGE_S = 3 * HOUR_S


def read_rows(table: Table, scoring: Scoring) -> None:
    """One column gives the times, as onsets or as ends, and another may give the lengths."""
    scoring.rows = rows = rows_of(table.stage.cells, lines=[row.number for row in table.stage.rows])
    end, length = table.first("end"), table.first("duration", "count")
    if not (column := _read_timing(table, scoring)):
        _in_sequence(table, scoring)
        return
    if length:
        rows.duration = read_durations(length, column)
        if end and end is not column and _ends_say_more(column, end, rows):
            length = None
    staged = rows[[is_stage(token, scoring.coding) for token in rows.token]].view(np.recarray)
    if _lost_seconds(staged, column):
        scoring.rows = _with_seconds(staged, column)
        scoring.lost_seconds = not _in_minutes(staged.onset)
    elif end and not length and column is not end:
        rows.duration = durations_between(column, end)
    elif column is end or (not length and _are_ends(column, table, scoring)):
        rows.duration = rows.duration if length else _durations_to_ends(scoring)
        rows.onset -= rows.duration


def _ends_say_more(onset: Column, end: Column, rows: Rows) -> bool:
    """Lengths may be rounded. So may clocks, and then their ends meet too."""
    reached = np.sum(abs(rows.duration[:-1] - np.diff(rows.onset)) < 1)
    return bool(onset.meetings(end.values) > reached) and not _in_minutes(rows.onset)


def _read_timing(table: Table, scoring: Scoring) -> Column | None:
    """The column of onsets, or else of ends. Its seconds go into the rows."""
    onsets, end = table.having(*ONSETS), table.first("end")
    # A start that is repeated on every row must not hide the onsets.
    times = [c for c in onsets if c.cells[0] != c.cells[-1]] or onsets or table.having("end")[:1]
    if not times:
        return None
    clocks = [each for each in times if each.is_of_day]
    clocks += [each for each in times if each.is_clock and each.role == "elapsed"]
    if clocks:
        _add_dates(clocks[0], table)
    column = max(times, key=lambda each: each.is_clock == bool(end and end.is_clock))
    times_s, zero = read_times(column, scoring)
    if not onsets and _are_epoch_numbers(times_s, table):
        return None
    scoring.zero, scoring.rows.onset = zero, times_s
    if not column.is_of_day and set(zero) == {ELAPSED}:
        _start_by_clock([each for each in clocks if each is not column], times_s, scoring)
    return column


def _are_epoch_numbers(ends: Floats, table: Table) -> bool:
    """Ends that rise no faster than the epoch numbers are epoch numbers too."""
    if not (epoch := table.first("epoch")):
        return False
    numbers = epoch.checked()
    return _span(ends) <= 2 * _span(numbers) or all(ends[:-1] <= numbers[1:])


def _start_by_clock(clocks: list[Column], times_s: Floats, scoring: Scoring) -> None:
    """With both a clock and seconds, the seconds give the onsets and the clock their zero."""
    # A clock that shows the very seconds beside it is a stopwatch, and adds nothing.
    if not (clocks := [each for each in clocks if not 0 < times_s[0] == each.values[0]]):
        return
    is_shown = np.array(clocks[0].cells) != ""
    clock_s, zero = read_times(clocks[0].where(is_shown), scoring)
    # A clock without seconds is nearest the truth where it has just turned.
    scoring.lost_seconds = _in_minutes(clock_s) and not _in_minutes(times_s[is_shown])
    lead_s = max((clock_s - times_s[is_shown])[: 12 if scoring.lost_seconds else 1])
    scoring.zero |= {how: at_s + lead_s for how, at_s in zero.items()}


def _add_dates(times: Column, table: Table) -> None:
    """A time of day takes its date from a column of those."""
    unused = [c for c in table if not (c.is_clock or (c.is_chosen and c.role == "ignore"))]
    date = next((each for each in unused if clock.has_date(each.cells[0])), None)
    if date and times.is_of_day and not clock.has_date(times.cells[0]):
        if table.having(*ONSETS):  # An end may bear the date of its start.
            _check_date_turns(date, times)
        times.cells = list(map("{} {}".format, date.cells, times.cells))


def _check_date_turns(date: Column, times: Column) -> None:
    """A date that changes while the time runs on is not that time's."""
    turns = np.array([one != other for one, other in pairwise(date.cells)], bool)
    steps_s = np.diff(times.values % (12 * HOUR_S))  # A clock may lack AM and PM.
    for at in np.flatnonzero(turns & (steps_s > 0) & (steps_s < _LONGEST_STAGE_S)) + 1:
        if clock.has_date(date.cells[at - 1]) and clock.has_date(date.cells[at]):
            raise SomnodError(
                f"{date.file} line {date.rows[at].number} changes its date at "
                f"{times.cells[at][:40]}, not at midnight; give --column 'elapsed={times.title}' "
                f"if those times count from the start, or else 'ignore={date.title}'"
            )


def _in_sequence(table: Table, scoring: Scoring) -> None:
    """Without times, each row follows the one before, or lies at its epoch number."""
    duration, count, epoch = table.first("duration"), table.first("count"), table.first("epoch")
    rows = scoring.rows
    if duration and not (epoch or count):
        rows.duration = read_durations(duration)
    else:
        rows.duration, scoring.counts_steps = count.checked() if count else 1, True
    if not epoch:
        rows.onset = np.cumsum(rows.duration) - rows.duration
        return
    if (first := epoch.checked().min()) > 1:
        scoring.file.warn(f"it starts at epoch {first:.0f}; assuming they count from 1")
    rows.onset = epoch.values - min(first, 1)
    if (end := table.first("end")) and len(rows) > 1 and all(end.values >= epoch.values):
        rows.duration = epochs_spanned(epoch, end)
        return
    if count or _span(rows.onset) <= 2 * len(rows):
        return
    if duration and max(durations_s := read_durations(duration)) > EPOCH_S:
        rows.onset, rows.duration, scoring.counts_steps = EPOCH_S * rows.onset, durations_s, False
    else:
        scoring.file.warn(
            "its epoch numbers skip, and the epochs between are left unscored; "
            "if each stage lasts until the next, add a column of durations"
        )


def _durations_to_ends(scoring: Scoring) -> Floats | float:
    """Rows that hold their ends last one step, or from the end of the one before."""
    rows = scoring.rows
    if len(rows) > 2 and (step_s := _step_s(rows)):
        if (
            scoring.zero == {ELAPSED: 0}
            and not rows.onset[0]
            and label_named(rows.token[0]) != NO_LABEL
        ):
            raise SomnodError(
                f"{scoring.file} has ends that begin at 0; if they are onsets, say so with "
                "--column onset=NAME"
            )
        return step_s
    if (first_s := _first_time_s(scoring)) is None or first_s < 0:
        raise SomnodError(f"{scoring.file} does not say when its first stage begins; add onsets")
    if not scoring.form.counts_from_recording and label_named(rows.token[0]) != NO_LABEL:
        scoring.file.warn(
            f"taking its first stage to last from the recording's start, for "
            f"{length_text(first_s)}; if it began later, add a row of ? that ends there"
        )
    return np.diff(rows.onset, prepend=rows.onset[0] - first_s)


def _are_ends(column: Column, table: Table, scoring: Scoring) -> bool:
    """A lone time that is not called an onset may be its stage's end. Any doubt is noted."""
    rows, first_s = scoring.rows, _first_time_s(scoring)
    if column.role != "time" or first_s is None or first_s <= 0:
        return False
    is_clock, follows_stage = scoring.zero != {ELAPSED: 0}, table.stage.at < column.at
    short_s = (scoring.night.length_s or math.nan) - first_s - _span(rows.onset)
    stops_with_it, step_s = -EPOCH_S < short_s <= 1, _step_s(rows)
    # A list's last onset is the recording's end too, where a part epoch was scored.
    if is_list := step_s and (is_clock or first_s > step_s):
        may_be_ends = follows_stage and not (is_clock or column.name)
    else:
        may_be_ends = follows_stage or not is_clock
    choice = f"--column 'end={column.title}' or --column 'onset={column.title}'"
    if stops_with_it and may_be_ends:
        scoring.file.warn(f"its times stop with the recording, so are taken as ends; see {choice}")
        return True
    is_usual = not follows_stage or short_s == step_s or (is_clock and not stops_with_it)
    # Without a header, this is how Visbrain writes ends.
    needs_proof = not (is_usual or column.name or is_list)
    scoring.doubt = Doubt(column.title, choice, is_usual, needs_proof, has_step=bool(step_s))
    scoring.is_guessed |= short_s != step_s
    return False


def _first_time_s(scoring: Scoring) -> float | None:
    """How far into the recording the first row's time is, if the times show that."""
    times_s = scoring.rows.onset
    at_s, reason = best_reading(scoring, times_s[0], _span(times_s) + EPOCH_S)
    return None if reason == TOGETHER else at_s


def _lost_seconds(rows: Rows, column: Column) -> bool:
    """Whole minutes have lost their seconds if stages run into one another, or show none."""
    are_ends, steps_s = column.role == "end", np.diff(rows.onset)
    if not _in_minutes(rows.onset) or (are_ends and _one_step(rows.onset)):
        return False
    lengths_s = 1 if are_ends else np.where(rows.duration, rows.duration, 1)[:-1]
    clashes = (steps_s >= 0) & (steps_s < lengths_s)
    if any(clashes & (rows.token[1:] != rows.token[:-1])) or 3 * clashes.sum() > len(rows):
        return True
    if not column.is_clock or column.is_stopwatch:
        return False
    if not any(re.search(r":\d\d[:.,]\d", clock.undotted(cell)) for cell in column.filled):
        return True
    if len(rows) > _MANY_CHANGES and not _one_step(rows.onset):
        column.file.warn("every stage begins on a whole minute; if rounded, save the seconds too")
    return False


def _with_seconds(rows: Rows, column: Column) -> Rows:
    """Give back the seconds that a spreadsheet dropped: stages follow one another."""
    minutes, per_minute = np.unique(rows.onset, return_counts=True)
    usual = median_low(per_minute)
    if is_stepped := usual > 1 and len(minutes) > 0.5 * _span(minutes) / 60:
        rows.duration[rows.duration == 0] = 60 / usual
    if column.role == "end":
        rows.onset -= rows.duration
    laid_s = np.cumsum([rows.onset[0], *np.where(rows.duration, rows.duration, 60)[:-1]])
    for first_s in [60 * at / usual for at in range(usual)][:60] if is_stepped else (0, 30):
        if all(0 <= lost_s < 60 for lost_s in laid_s + first_s - rows.onset):
            rows.onset = laid_s + first_s
            return rows
    raise SomnodError(
        f"{column.file} has times without seconds, which do not show where each stage begins; "
        "save them with seconds, or if there is a row for every epoch, give "
        f"--column 'ignore={column.title}'"
    )


def _span(values: Floats) -> float:
    return float(values[-1] - values[0])


def _step_s(rows: Rows) -> float | None:
    return _one_step(rows.onset) or listed_step_s(rows.onset, rows.token)


def _one_step(times_s: Floats) -> float | None:
    steps_s = set(np.diff(times_s).round(1).tolist())
    return steps_s.pop() if len(steps_s) == 1 else None


def _in_minutes(times_s: Floats) -> bool:
    return len(times_s) > 1 and not any((times_s - times_s[0]) % 60)
