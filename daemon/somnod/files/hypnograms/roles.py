"""What each column of a scoring is for: by its name, its form, `--column` or its values."""

import re
from statistics import median_low

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.hypnograms.columns import Column, Table
from somnod.files.hypnograms.headings import LENGTHS, ONSETS, bare_name
from somnod.files.hypnograms.labels import plain_name
from somnod.files.hypnograms.rivals import ignore_rivals
from somnod.files.hypnograms.scoring import Scoring
from somnod.files.hypnograms.stage_column import stage_column
from somnod.stages import EPOCH_S

# `clock` and `elapsed` are onsets that say what they count from. A `count` is a length in steps.
ROLES = ("stage", "onset", "clock", "elapsed", "end", "duration", "count", "epoch", "ignore")
_FEW_ROWS, _MANY_ROWS = 8, 24


def give_roles(table: Table, chosen: str | None, scoring: Scoring) -> None:
    """Each column begins with the role that its name says. `chosen` is `--column`."""
    _correct_names(table)
    for each in filter(None, (scoring.form.columns, chosen)):
        _give(each, table)
    if not table.having("stage"):
        free = [c for c in table if c.role in (None, "label") or _holds_words(c)]
        stage_column(free, scoring.coding, scoring.file).role = "stage"
    _ignore_steps(table)
    ignore_rivals(table, scoring.night)
    _give_by_values(table)
    _find_spans_of_epochs(table, scoring.night.length_s / EPOCH_S)
    _find_epochs_as_times(table)
    _find_run_lengths(table, scoring.night.length_s / EPOCH_S)


def _correct_names(table: Table) -> None:
    for column in table.having("end"):
        # An offset is an end only beside an onset. Alone, it is from the recording's start.
        if bare_name(column.name).startswith("offset") and not table.having(*ONSETS):
            column.role = "time"
    for column in table.having("onset"):
        # Beside other times, a latency that does not rise is a delay.
        if bare_name(column.name) == "latency" and table.having(*ONSETS, "epoch")[1:]:
            column.role = "onset" if column.rises else "ignore"
    for column in table.having("time", "epoch"):
        name = bare_name(column.name)
        # Under a bare unit, values that come again and do not rise are lengths.
        is_unit = re.fullmatch("sec(onds)?|min(utes)?|hours|n|epochs|epochs?count", name)
        is_count = re.fullmatch("(n|no|num|number)(of)?epochs", name)
        if (is_unit and _are_lengths(column)) or (is_count and _are_counts(column)):
            column.role = "count" if column.role == "epoch" else "duration"


def _ignore_steps(table: Table) -> None:
    """An epoch's length is not a stage's if that is given too, and may not be between changes."""
    for column in table.having("duration"):
        is_step = re.match("epoch(len|dur)", bare_name(column.name)) and not column.is_chosen
        if not is_step or len(set(column.cells)) > 1:
            continue
        if table.having(*LENGTHS)[1:]:
            column.role = "ignore"
        elif not table.stage.repeats and any(
            len(set(np.diff(each.values))) > 1 for each in table.having(*ONSETS)
        ):
            raise SomnodError(
                f"{column.file} has only an epoch's length beside each change of stage; give "
                f"--column 'ignore={column.title}' if a stage lasts until the next, or "
                f"'duration={column.title}' if only those epochs were scored"
            )


def _are_lengths(column: Column) -> bool:
    values = column.values
    return not (any(values <= 0) or column.rises) and len(np.unique(values)) < 0.9 * len(values)


def _are_counts(column: Column) -> bool:
    """A few may rise by chance."""
    may_be_chance = len(column.values) < _FEW_ROWS and not column.counts_up
    return not any(column.values <= 0) and (may_be_chance or any(np.diff(column.values) <= 0))


def _give(chosen: str, table: Table) -> None:
    """As `manual` or `stage=3,end=2`. A role is taken from the other columns of its kind."""
    names = [column.name for column in table]
    for part in [chosen] if chosen in names or "=" not in chosen else chosen.split(","):
        role, _, name = ("", "", part) if part in names else part.rpartition("=")
        role = role.strip().casefold() or "stage"
        if role not in ROLES:
            raise SomnodError(f"--column has the role {role!r}; choose from {', '.join(ROLES)}")
        wanted = set(map(plain_name, [name, *name.split("|")]))
        found = [c for c in table if plain_name(c.name) in wanted]
        found += [c for c in table if {bare_name(c.name), str(c.at + 1)} & wanted]
        if not found:
            choices = ", ".join(name[:40] for name in names[:30] if name)
            raise SomnodError(
                f"{table[0].file} has no column {name!r}; give --column as "
                f"{f'one of {choices}, or ' if choices else ''}a number from 1 to {len(names)}"
            )
        kind = next((each for each in (ONSETS, LENGTHS) if role in each), (role,))
        for other in table.having(*kind):
            other.role = "ignore"
        found[0].role, found[0].is_chosen = role, True


def _give_by_values(table: Table) -> None:
    """Numbers without a name get the role that they show. A time that is not read is refused."""
    worded = [(column, column.role) for column in table if _holds_words(column)]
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


def _holds_words(column: Column) -> bool:
    return not column.is_timing and column.role not in ("stage", "ignore")


def _is_unread_time(cells: list[str], role: str | None) -> bool:
    if role == "label" or not cells:
        return False
    if clock.has_date(cells[0]) and len(set(cells)) < min(4, len(cells)):
        return False
    looks_timed = all(re.match(r"\W*\d+\D+\d", cell) or clock.has_date(cell) for cell in cells)
    return role is not None or (looks_timed and len(set(cells)) > max(1, 0.9 * len(cells)))


def _role_shown(column: Column, table: Table) -> str | None:
    """Without a name: a rising column is a time, and the next its duration or its end."""
    values, onset = column.values, table.first(*ONSETS)
    steps, rises = np.diff(values), column.rises
    if onset and not table.having(*LENGTHS):
        for role, ends in (
            ("end", values),
            ("duration", onset.values + values),
            ("end", values + 1),
        ):
            if onset.follows(ends):
                return role
    if any(each.name for each in table.having(*ONSETS, "epoch", "end")):
        # Epoch numbers may count from the scoring's start, so times beside them say more.
        is_fine = column.is_clock or min(steps[:99], default=0) <= 60
        keeps_step = any(steps[:8]) and not any(steps[:8] % 10)
        return "onset" if rises and is_fine and keeps_step and not onset else None
    # In a table that was sorted by stage, times do not rise, but unlike lengths never come again.
    gaps = np.diff(np.sort(values))
    is_sorted = not column.name and len(gaps) > _MANY_ROWS and all(gaps)
    if is_sorted and (median_low(gaps) == 1 or not any(gaps % 10)):
        steps, rises = gaps, True
    if not onset and (column.is_clock or rises or len(values) == 1):
        # In a list of changes epoch numbers skip, but keep pace with the times beside them.
        paces = (_are_steps(EPOCH_S * steps, each) for each in table.having(None)[1:4])
        return "epoch" if rises and (median_low(steps) == 1 or any(paces)) else "time"
    if table.having(*LENGTHS) or any(values < 0) or not any(values > 1):
        return None
    if not onset:
        # Seconds are multiples of a step. Other numbers may count epochs, or be minutes.
        are_seconds = min(values) >= 5 and not any(0.5 < each < 4.5 for each in values[:-1] % 5)
        return "duration" if are_seconds and not table.having("epoch") else None
    follows = (column.is_clock and column.cells[0] in onset.cells) or not any(
        values <= onset.values
    )
    return "end" if rises and follows and not _are_steps(values[:-1], onset) else "duration"


def _find_spans_of_epochs(table: Table, night_epochs: float) -> None:
    """From 1 to 13 and from 14 to 20 are epochs, if they end where the recording does."""
    onset, end = table.first(*ONSETS), table.first("end")
    if not (onset and end) or onset.is_clock or onset.stated_unit_s or onset.is_in_epochs:
        return
    are_whole = not any(onset.values % 1) and any(onset.values % 5)
    if are_whole and any(np.diff(onset.values) % EPOCH_S) and max(end.values) <= night_epochs + 1:
        if max(end.values) < night_epochs - 1:
            raise SomnodError(
                f"{onset.file} has times that seem not to be seconds; give --column "
                f"'epoch={onset.title},end={end.title}' if they count epochs, or name their unit "
                "in the header, as in 'onset (min)'"
            )
        onset.role = "epoch"


def _find_epochs_as_times(table: Table) -> None:
    for column in table.having(*ONSETS) or table.having("epoch", "end")[:1]:
        if column.role != "epoch" and column.is_in_epochs:
            if not column.counts_up and table.first("end") in (None, column):
                raise SomnodError(
                    f"{column.file} gives onsets or ends in epochs, in column {column.title}; give "
                    f"them in seconds, or give --column 'epoch={column.title},count=NAME' if "
                    "another column counts each stage's epochs"
                )
            column.role = "epoch"


def _find_run_lengths(table: Table, night_epochs: float) -> None:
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
