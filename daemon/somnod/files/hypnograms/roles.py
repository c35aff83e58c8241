"""What each column of a scoring is for: by `--column`, its form, its name or its values."""

import re
from statistics import median_low

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.hypnograms.codings import Coding
from somnod.files.hypnograms.columns import Column, steps_between
from somnod.files.hypnograms.headings import bare_name
from somnod.files.hypnograms.stage_column import stage_column
from somnod.files.hypnograms.vocabulary import plain_name
from somnod.files.stream import InputFile
from somnod.stages import EPOCH_S

# `clock` and `elapsed` are onsets that say what they count from. A `count` is a length in steps.
ROLES = ("stage", "onset", "clock", "elapsed", "end", "duration", "count", "epoch", "ignore")
ONSETS = ("clock", "elapsed", "onset", "time")
LENGTHS = ("end", "duration", "count")


def with_role(columns: list[Column], *roles: str | None) -> list[Column]:
    return [column for role in roles for column in columns if column.role == role]


def give_roles(columns: list[Column], chosen: list[str], coding: Coding, file: InputFile) -> None:
    """Each of `chosen` is spelled as `--column` is, and overrules those before it."""
    for column in with_role(columns, "end"):
        # An offset is an end only beside an onset. Alone, it is from the recording's start.
        if bare_name(column.name).startswith("offset") and not with_role(columns, *ONSETS):
            column.role = "time"
    for column in with_role(columns, "time", "epoch"):
        if _holds_lengths(column):
            column.role = "count" if column.role == "epoch" else "duration"
    for each in chosen:
        _give(each, columns, file)
    if not with_role(columns, "stage"):
        others = [c for c in columns if not c.is_timing and c.role != "ignore"]
        candidates = [c for c in columns if c.role in (None, "label") or c in others]
        stage_column(candidates, coding, file).role = "stage"
    unread = [(column, column.role) for column in columns if _is_unread_time(column)]
    for column in columns:
        if column.role != "stage" and not column.is_timing:
            column.role = "ignore"
    for column in with_role(columns, None):
        column.role = _role_shown(column, columns)
    for column, role in unread:
        lacks_length = role in LENGTHS and not with_role(columns, *LENGTHS)
        if lacks_length or not with_role(columns, *ONSETS):
            raise SomnodError(
                f"{file} has {column.filled[0][:40]!r} in column {column.title}, which is no time "
                "that somnod reads; write seconds or 22:35:00, or leave it out with "
                f"--column 'ignore={column.title}'"
            )
    for column in with_role(columns, *ONSETS) or with_role(columns, "epoch", "end")[:1]:
        # "Epoch start" and "start of epoch" are times, but "start epoch" is a count.
        if column.role != "epoch" and re.search("(?<!of)epochs?$", plain_name(column.name)):
            if set(steps_between(column.values)) != {1}:
                raise SomnodError(
                    f"{file} gives onsets or ends in epochs, in column {column.title}; give them "
                    f"in seconds, or give --column 'epoch={column.title},count=NAME' if another "
                    "column counts each stage's epochs"
                )
            column.role = "epoch"


def _holds_lengths(column: Column) -> bool:
    """Under a bare unit, such as `seconds` or `epochs`, values that come again and do not rise."""
    units = "sec(onds)?|min(utes)?|hours|n|(n|no|num|number)?(of)?epochs|epochs?count"
    if not re.fullmatch(units, bare_name(column.name)):
        return False
    values = column.values
    return min(values) > 0 and len(set(values)) < 0.9 * len(values) and not _rises(values)


def _rises(values: list[float]) -> bool:
    steps = steps_between(values)
    return sum(not step < 0 for step in steps) >= 0.9 * len(steps) and values[-1] > values[0]


def _give(chosen: str, columns: list[Column], file: InputFile) -> None:
    """As `manual` or `stage=3,end=2`. A role is taken from the other columns of its kind."""
    names = [column.name for column in columns]
    for part in [chosen] if chosen in names or "=" not in chosen else chosen.split(","):
        role, _, name = ("", "", part) if part in names else part.rpartition("=")
        role = role.strip().casefold() or "stage"
        if role not in ROLES:
            raise SomnodError(f"--column has the role {role!r}; choose from {', '.join(ROLES)}")
        wanted = set(map(plain_name, [name, *name.split("|")]))
        found = [c for c in columns if plain_name(c.name) in wanted]
        found += [c for c in columns if {bare_name(c.name), str(c.at + 1)} & wanted]
        if not found:
            choices = ", ".join(name[:40] for name in names[:30] if name)
            raise SomnodError(
                f"{file} has no column {name!r}; give --column as "
                f"{f'one of {choices}, or ' if choices else ''}a number from 1 to {len(columns)}"
            )
        kind = next((each for each in (ONSETS, LENGTHS) if role in each), (role,))
        for other in with_role(columns, *kind):
            other.role = "ignore"
        found[0].role = role


def _is_unread_time(column: Column) -> bool:
    cells = column.filled
    if column.role in ("stage", "label", "ignore") or column.is_timing or not cells:
        return False
    if clock.has_date(cells[0]) and len(set(cells)) < min(4, len(cells)):
        return False
    looks_timed = all(re.match(r"\W*\d+\D+\d", cell) or clock.has_date(cell) for cell in cells)
    return column.role is not None or (looks_timed and len(set(cells)) > max(1, 0.9 * len(cells)))


def _role_shown(column: Column, columns: list[Column]) -> str | None:
    """Without a name: a rising column is a time, and the next its duration or its end."""
    values, onsets = column.values, with_role(columns, *ONSETS)
    steps, rises = steps_between(values), _rises(values)
    if any(each.name for each in with_role(columns, *ONSETS, "epoch", "end")):
        # Epoch numbers may count from the scoring's start, so times beside them say more.
        is_fine = column.is_clock or min(steps[:99], default=0) <= 60
        keeps_step = not any(each % 10 for each in steps[:8])
        return "onset" if rises and is_fine and keeps_step and not onsets else None
    if not onsets and (column.is_clock or rises or not steps):
        # In a list of changes epoch numbers skip, but keep pace with the times beside them.
        paces = (steps_between(each.values) for each in with_role(columns, None)[1:4])
        is_count = rises and (median_low(steps) == 1 or [EPOCH_S * s for s in steps] in paces)
        return "epoch" if is_count else "time"
    if with_role(columns, *LENGTHS) or min(values) < 0 or max(values) <= 1:
        return None
    if not onsets:
        # Seconds are multiples of a step. Other numbers may count epochs, or be minutes.
        are_seconds = min(values) >= 5 and not any(0.5 < each % 5 < 4.5 for each in values[:-1])
        return "duration" if are_seconds and not with_role(columns, "epoch") else None
    follows = column.cells[0] in onsets[0].cells and column.is_clock
    follows |= not any(end <= at for end, at in zip(values, onsets[0].values, strict=True))
    tiles = values[:-1] == steps_between(onsets[0].values)
    return "end" if rises and follows and not tiles else "duration"
