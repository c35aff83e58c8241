"""What each column of a scoring is for: by its name, its form, `--column` or its values."""

import re

import numpy as np

from somnod.errors import SomnodError
from somnod.files.hypnograms.columns import Column, Table
from somnod.files.hypnograms.headings import LENGTHS, ONSETS, bare_name
from somnod.files.hypnograms.kinds import FEW_ROWS
from somnod.files.hypnograms.labels import plain_name
from somnod.files.hypnograms.rivals import ignore_rivals
from somnod.files.hypnograms.scoring import Scoring
from somnod.files.hypnograms.stage_column import stage_column
from somnod.files.hypnograms.unnamed import find_run_lengths, give_by_values
from somnod.stages import EPOCH_S

# `clock` and `elapsed` are onsets that say what they count from. A `count` is a length in steps.
ROLES = ("stage", "onset", "clock", "elapsed", "end", "duration", "count", "epoch", "ignore")


def give_roles(table: Table, chosen: str | None, scoring: Scoring) -> None:
    """Each column begins with the role that its name says. `chosen` is `--column`."""
    _correct_names(table)
    for each in filter(None, (scoring.form.columns, chosen)):
        _give(each, table)
    if not table.having("stage"):
        free = [c for c in table if c.role in (None, "label") or c.holds_words]
        stage_column(free, scoring.coding, scoring.file).role = "stage"
    _ignore_steps(table)
    ignore_rivals(table, scoring.night)
    give_by_values(table)
    _find_spans_of_epochs(table, scoring.night.length_s / EPOCH_S)
    _find_epochs_as_times(table)
    find_run_lengths(table, scoring.night.length_s / EPOCH_S)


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
        is_lone_time = name == "time" and not column.is_clock and len(table) == 2
        if ((is_unit or is_lone_time) and _are_lengths(column)) or (
            is_count and _are_counts(column)
        ):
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
    may_be_chance = len(column.values) < FEW_ROWS and not column.counts_up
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
