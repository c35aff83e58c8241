"""Which rows of a text hypnogram are data, and what each column is for."""

import re
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import Dialect, is_number
from somnod.files.forms import SCORING_FORMS, ScoringForm, names_of
from somnod.files.hypnograms.codings import Coding
from somnod.files.hypnograms.roles import ONSET_ROLES, ROLES, given_roles, kind_of, role_named
from somnod.files.hypnograms.stage_column import Candidate, is_stage, stage_column
from somnod.files.hypnograms.vocabulary import label_named, plain_name
from somnod.files.stream import InputFile
from somnod.stages import EPOCH_S, NO_LABEL

_LIST_HEADER = re.compile(r"(sleep)?(stages?|labels?|scores?)|epochlist")
_SAMPLED_ROWS = 2000
_SAMPLED_CELLS = 100_000


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Columns:
    """`rows` are those below the titles and header. `roles` has a role or None for each column."""

    rows: list[Row]
    roles: list[str | None]
    names: list[str]

    def all(self, *roles: str) -> list[int]:
        return [at for role in roles for at, each in enumerate(self.roles) if each == role]

    def first(self, *roles: str) -> int | None:
        return next(iter(self.all(*roles)), None)

    def name(self, column: int) -> str:
        return Row(0, self.names).cell(column)

    def title(self, column: int) -> str:
        """The column as `--column` takes it."""
        return self.name(column)[:40] or str(column + 1)


def is_list_header(line: str) -> bool:
    return _LIST_HEADER.fullmatch(plain_name(line)) is not None


def find_columns(
    rows: list[Row],
    header: Row | None,
    dialect: Dialect,
    coding: Coding,
    form: ScoringForm,
    chosen: str | None,
    file: InputFile,
) -> Columns:
    """`header` is the form's own, if it has one, and `chosen` is `--column`."""
    rows = [row for row in rows if header is None or row.line > header.line]
    width = median_low([len(row.cells) for row in rows[len(rows) // 2 :]] or [0])
    first = next((at for at, row in enumerate(rows) if _is_data(row, width, coding)), None)
    if first is None:
        raise SomnodError(
            f"{file} holds no sleep stages; a scoring has W, N1, N2, N3 or REM on each line, or "
            f"columns of onset, duration and stage, or is one of {names_of(SCORING_FORMS)}"
        )
    if width == 1 and not header:
        first = _first_label(rows, first, file)
        columns = Columns(rows[first:], ["stage"], rows[first - 1].cells[:1] if first else [])
        if stray := next(
            (row for row in columns.rows if len(row.cells) > 1 and _has_two(row)), None
        ):
            raise SomnodError(
                f"{file} line {stray.line} has two stages, where other lines have one"
            )
        if chosen:
            given_roles(chosen, form, columns.names, 1, file)
        return columns
    names = header.cells if header else _names(rows[:first], width, rows[first:])
    # A header comes again where files were joined, or pages printed.
    titles = [*(row.cells for row in rows[:first][-5:]), names]
    rows = [row for row in rows[first:] if row.cells not in titles]
    width = max(width, len(names))
    sample = rows[:: max(1, len(rows) // _SAMPLED_ROWS, len(rows) * width // _SAMPLED_CELLS)]
    given = given_roles(chosen, form, names, width, file)
    roles = [given.get(at) or role_named(Row(0, names).cell(at)) for at in range(width)]
    stage = next((at for at, role in given.items() if role == "stage"), None)
    if stage is None:
        candidates = [
            Candidate(at, Row(0, names).cell(at), [row.cell(at) for row in sample], role == "stage")
            for at, role in enumerate(roles)
            if at not in given and (role in (None, "stage") or not _is_timing(sample, at))
        ]
        stage = stage_column(candidates, coding, file)
    for at, role in enumerate(roles):
        is_overruled = at not in given and kind_of(role) in set(map(kind_of, given.values())) - {
            None
        }
        if at == stage or role == "stage" or is_overruled or _is_blank(sample, at):
            roles[at] = "stage" if at == stage else "ignore"
    columns = Columns(rows, roles, names)
    for at in columns.all("end"):
        # An offset is an end only beside an onset. Alone, it is from the recording's start.
        is_alone = at not in given and columns.first(*ONSET_ROLES) is None
        if is_alone and plain_name(columns.name(at)).startswith("offset"):
            roles[at] = "time"
    _settle_times(columns, sample, dialect, file)
    return columns


def _settle_times(columns: Columns, sample: list[Row], dialect: Dialect, file: InputFile) -> None:
    """Give roles to unnamed columns of times. Refuse times that are there but cannot be read."""
    roles, unread = columns.roles, []
    for at, role in enumerate(roles):
        if role in ("stage", "ignore") or _is_timing(sample, at):
            continue
        cells = [row.cell(at) for row in sample if row.cell(at)]
        is_date = clock.has_date(cells[0]) and len(set(cells)) < min(4, len(cells))
        looks_timed = all(re.match(r"\W*\d+\D+\d", cell) or clock.has_date(cell) for cell in cells)
        counts = looks_timed and len(set(cells)) > 0.9 * len(cells)
        if not is_date and (role is not None or (counts and len(cells) > 1)):
            unread.append((at, role, cells[0]))
        roles[at] = "ignore"
    if columns.first(*ONSET_ROLES, "epoch", "end") is None or not any(columns.names):
        unnamed = [at for at, role in enumerate(roles) if role is None]
        for role, at in _guess_roles(
            columns.rows[:_SAMPLED_ROWS], unnamed, dialect, columns
        ).items():
            roles[at] = role
    elif columns.first(*ONSET_ROLES) is None:
        # Epoch numbers may count from the scoring's start, so times beside them say more.
        for at in (at for at, role in enumerate(roles) if role is None):
            cells, reader = [row.cell(at) for row in columns.rows[:9]], clock.Clock()
            times_s = [reader.seconds(c) if ":" in c else dialect.number(c) or 0 for c in cells]
            # Without seconds, every other step is a minute.
            if {b - a for a, b in pairwise(times_s)} in ({EPOCH_S}, {0, 60}):
                roles[at] = "onset"
    for at, role, cell in unread:
        if columns.first(*ONSET_ROLES) is None or (
            role in ("end", "duration") and columns.first("end", "duration") is None
        ):
            title = columns.title(at)
            raise SomnodError(
                f"{file} has {cell[:40]!r} in column {title}, which is no time that somnod reads; "
                f"write seconds or 22:35:00, or leave it out with --column 'ignore={title}'"
            )
    for at in columns.all(*ONSET_ROLES):
        # "Epoch start" is a time, but "start epoch" is a count.
        if plain_name(columns.name(at)).endswith(("epoch", "epochs")):
            raise SomnodError(f"{file} gives onsets in epochs; give them in seconds")


def _is_data(row: Row, width: int, coding: Coding) -> bool:
    if width == 1:
        return len(row.cells) == 1 and is_stage(row.cells[0], coding)
    if len(row.cells) < max(2, width - 1) or row.cells[0].endswith(":"):
        return False
    values = [cell for cell in row.cells if is_number(cell) or clock.is_time(cell)]
    stages = [cell for cell in row.cells if is_stage(cell, coding)]
    # A stage is data even beside a time that cannot be read, unless the row is a header.
    named = [cell for cell in stages if label_named(cell) not in (None, NO_LABEL)]
    is_named = bool(named) and not any(role_named(c) for c in row.cells if c not in named)
    is_setting = re.search(r"rate|length|duration|step|subject|patient|night", row.cells[0], re.I)
    is_data = (values and (stages or len(values) > 1)) or (is_named and len(row.cells) >= width)
    return bool(is_data or len(stages) == len(row.cells)) and bool(
        not is_setting or (named and values)
    )


def _has_two(row: Row) -> bool:
    return sum(label_named(cell) is not None for cell in row.cells) > 1


def _first_label(rows: list[Row], first_known: int, file: InputFile) -> int:
    """Where a list begins. Taking a misspelt label for a title would shift the night."""
    titles = [" ".join(row.cells) for row in rows[:first_known]]
    for at in reversed(range(first_known)):
        if is_list_header(titles[at]):
            # What lies between is a unit, a rule, a setting or a label.
            below = range(at + 1, first_known)
            return next((n for n in below if not re.search(r"^[-=(\[]|: ", titles[n])), first_known)
    if titles and " " not in titles[-1] and role_named(titles[-1]) != "stage":
        if titles.count(titles[-1]) > 1:
            return titles.index(titles[-1])
        file.warn(f"taking {titles[-1][:40]!r} as a title, not a stage")
    return first_known


def _names(titles: list[Row], width: int, rows: list[Row]) -> list[str]:
    """The header, joined to a row of units below it."""
    headers = [row.cells for row in titles[-50:] if len(row.cells) >= width - 1]
    named = [at for at, cells in enumerate(headers) if _is_header(cells, width)]
    if not named:
        is_words = headers and len(headers[-1]) >= width and not any(map(is_number, headers[-1]))
        return headers[-1] if is_words else []
    names, *below = headers[named[-1] :]
    units = Row(0, below[0] if below else [])
    names = [f"{name} {units.cell(at)}".strip() for at, name in enumerate(names)]
    # R writes no name above its row numbers.
    is_counted = all(row.cells[0] == str(at) for at, row in enumerate(rows[:5], 1))
    return (
        ["", *names]
        if len(names) < width and is_counted and role_named(names[0]) != "epoch"
        else names
    )


def _is_header(cells: list[str], width: int) -> bool:
    roles = sum(role_named(cell) is not None for cell in cells)
    return roles > 1 or (roles == 1 and len(cells) >= width)


def _is_missing(cell: str) -> bool:
    return not cell or label_named(cell) == NO_LABEL


def _is_blank(rows: list[Row], column: int) -> bool:
    """Whether a column is empty, or says only `n/a`."""
    return all(_is_missing(row.cell(column)) for row in rows)


def _is_timing(rows: list[Row], column: int) -> bool:
    cells = [cell for row in rows if not _is_missing(cell := row.cell(column))][:20]
    timing = sum(is_number(cell.removesuffix("s").strip()) or clock.is_time(cell) for cell in cells)
    return 2 * timing > len(cells)


def _guess_roles(
    rows: list[Row], unnamed: list[int], dialect: Dialect, columns: Columns
) -> dict[str, int]:
    """Without names: a rising column is a time, and the next its duration or its end."""
    named = {role: at for role in ROLES if (at := columns.first(role)) is not None}
    onset = columns.first(*ONSET_ROLES)
    found: dict[str, int] = {}
    for at in unnamed:
        values = [dialect.number(row.cell(at)) or 0 for row in rows]
        steps = [after - before for before, after in pairwise(values)]
        rises = sum(step >= 0 for step in steps) >= 0.9 * len(steps) and values[-1] > values[0]
        has_length = bool((found.keys() | named.keys()) & {"end", "duration"})
        if onset is None and (clock.is_time(rows[0].cell(at)) or rises or len(rows) == 1):
            if rises and median_low(steps) == 1:
                found.setdefault("epoch", at)
            else:
                found["time"] = onset = at
        elif has_length:
            continue
        elif onset is not None and clock.is_time(rows[0].cell(at)):
            later = {row.cell(onset) for row in rows[1:]}
            is_end = rows[0].cell(at) != rows[-1].cell(at) and rows[0].cell(at) in later
            found["end" if is_end else "duration"] = at
        elif onset is not None and min(values) >= 0:
            onsets = [dialect.number(row.cell(onset)) or 0 for row in rows]
            ends = all(value > each for value, each in zip(values, onsets, strict=True))
            tiles = values[:-1] == [after - before for before, after in pairwise(onsets)]
            found["end" if rises and ends and not tiles else "duration"] = at
        elif "epoch" not in found and min(values) > 1:
            found["duration"] = at
    return found
