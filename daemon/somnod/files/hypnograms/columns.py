"""Which rows and columns of a text hypnogram hold its stages and times."""

import logging
import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.files.hypnograms.codings import Coding
from somnod.files.hypnograms.vocabulary import is_code, label_named, plain_name
from somnod.files.recordings.text import clock
from somnod.files.recordings.text.cells import Dialect, is_number
from somnod.stages import NO_LABEL

# Tried in this order on a column's plain name.
_ROLES = {
    "duration": re.compile(r"^dur|duration|dauer|length"),
    "end": re.compile(r"^(end|stop|offset|fin$)|(end|stop)(time|s|sec)?$|defin$"),
    "onset": re.compile(r"onset|start|begin|debut|inicio|time|clock|zeit|heure|^(t|sec(onds)?)$"),
    "stage": re.compile(r"stage|stad|hypno|label|scor|state|event|evenement|annot|descr|type"),
    "epoch": re.compile(r"epo(ch|que)|index|^(nr?|no|page)$"),
}
_LIST_HEADER = re.compile(r"(sleep)?(stages?|labels?|scores?)|epochlist")
_SAMPLED_ROWS = 2000

logger = logging.getLogger(__name__)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Columns:
    """`rows` are those below the titles and header. `units_s` holds the units that are stated."""

    rows: list[Row]
    stage: int
    onset: int | None = None
    duration: int | None = None
    end: int | None = None
    epoch: int | None = None
    units_s: dict[int, float] = field(default_factory=dict)


def is_stage(cell: str, coding: Coding) -> bool:
    """Whether a cell is a stage's name, or could be its number."""
    name = plain_name(cell)
    return name in coding or label_named(cell) is not None or (is_code(name) and len(name) < 3)


def is_list_header(line: str) -> bool:
    return _LIST_HEADER.fullmatch(plain_name(line)) is not None


def find_columns(rows: list[Row], dialect: Dialect, coding: Coding, path: Path) -> Columns:
    late = rows[len(rows) // 2 :]
    width = median_low([len(row.cells) for row in late] or [0])
    first = next((at for at, row in enumerate(rows) if _is_data(row, width, coding)), None)
    if first is None:
        raise SomnodError(
            f"{path} holds no sleep stages; a hypnogram has W, N1, N2, N3 or REM on each line, "
            "or columns of onset, duration and stage"
        )
    if width == 1:
        return Columns(rows[_first_label(rows, first, path) :], stage=0)
    names = _names(rows[:first], width)
    # A header comes again where files were joined, or pages printed.
    titles = [row.cells for row in rows[:first]][-5:]
    rows = [row for row in rows[first:] if row.cells not in titles]
    sample = rows[:: max(1, len(rows) // _SAMPLED_ROWS)]
    roles = [_role(name) for name in names] + [None] * (width - len(names))
    stage = _stage_column(sample, roles, coding, path)
    timed = [at for at in range(len(roles)) if at != stage and _is_timing(sample, at)]
    found = {role: at for at in reversed(timed) if (role := roles[at]) not in (None, "stage")}
    if not found.keys() & {"onset", "epoch"}:
        unnamed = [at for at in timed if roles[at] is None]
        found = _guess_roles(rows[:_SAMPLED_ROWS], unnamed, dialect) | found
    units_s = {at: unit for at in timed if at < len(names) and (unit := _unit_s(names[at]))}
    onset, epoch = found.get("onset"), found.get("epoch")
    if onset is not None and onset < len(names) and "epoch" in plain_name(names[onset]):
        # "Epoch start" is a time, but "start epoch" is a count.
        is_count = plain_name(names[onset]).endswith(("epoch", "epochs"))
        if is_count:
            raise SomnodError(f"{path} gives onsets in epochs; give them in seconds")
    duration = found.get("duration") if onset is not None or epoch is None else None
    return Columns(rows, stage, onset, duration, found.get("end"), epoch, units_s)


def _is_data(row: Row, width: int, coding: Coding) -> bool:
    if width == 1:
        return len(row.cells) == 1 and is_stage(row.cells[0], coding)
    if len(row.cells) < width - 1 or len(row.cells) < 2 or row.cells[0].endswith(":"):
        return False
    values = [cell for cell in row.cells if is_number(cell) or clock.is_time(cell)]
    has_stage = any(is_stage(cell, coding) for cell in row.cells)
    is_setting = re.search(r"rate|length|duration|step|subject|patient|night", row.cells[0], re.I)
    return bool(values) and (has_stage or len(values) > 1) and not is_setting


def _first_label(rows: list[Row], first_known: int, path: Path) -> int:
    """Where a list begins. Taking a misspelt label for a title would shift the night."""
    titles = [" ".join(row.cells) for row in rows[:first_known]]
    for at in reversed(range(first_known)):
        if is_list_header(titles[at]):
            # What lies between is a unit, a rule, a setting or a label.
            below = range(at + 1, first_known)
            return next((n for n in below if not re.search(r"^[-=(\[]|: ", titles[n])), first_known)
    if titles and " " not in titles[-1] and _role(titles[-1]) != "stage":
        if titles.count(titles[-1]) > 1:
            return titles.index(titles[-1])
        logger.warning("%s: taking %r as a title, not a stage", path, titles[-1][:40])
    return first_known


def _names(titles: list[Row], width: int) -> list[str]:
    """The header, joined to a row of units below it."""
    headers = [row.cells for row in titles if len(row.cells) >= width - 1]
    named = [at for at, cells in enumerate(headers) if _is_header(cells, width)]
    if not named:
        return []
    names, *below = headers[named[-1] :]
    units = Row(0, below[0] if below else [])
    return [f"{name} {units.cell(at)}".strip() for at, name in enumerate(names)]


def _is_header(cells: list[str], width: int) -> bool:
    roles = sum(_role(cell) is not None for cell in cells)
    return roles > 1 or (roles == 1 and len(cells) >= width)


def _role(name: str) -> str | None:
    plain = plain_name(re.sub(r"[(\[].*", "", name))
    return next((role for role, pattern in _ROLES.items() if pattern.search(plain)), None)


def _unit_s(name: str) -> float | None:
    return None if ":" in name else clock.seconds_per_unit(name)


def _stage_column(rows: list[Row], roles: list[str | None], coding: Coding, path: Path) -> int:
    columns = range(len(roles))
    cells = [[row.cell(at) for row in rows] for at in columns]
    named = [sum(label_named(cell) not in (None, NO_LABEL) for cell in each) for each in cells]
    coded = [at for at in columns if sum(is_stage(c, coding) for c in cells[at]) > 0.9 * len(rows)]
    titled = [at for at in columns if roles[at] == "stage" and (named[at] or at in coded)]
    if titled or any(named):
        return max(titled or columns, key=named.__getitem__)
    # A column that only counts up, or holds a step of 20 or 30, is no stage.
    fitting = [
        at
        for at in coded
        if roles[at] is None
        and any(is_code(name := plain_name(c)) and int(name) < 10 for c in cells[at])
        and (at > 0 or len(set(cells[at])) < len(rows))
    ]
    varied = [at for at in fitting if len(set(cells[at])) > 1] or fitting[-1:]
    if len(varied) != 1:
        raise SomnodError(
            f"cannot tell which column of {path} holds the stages; name it 'stage' in a header"
        )
    return varied[0]


def _is_timing(rows: list[Row], column: int) -> bool:
    cells = [cell for row in rows[:20] if (cell := row.cell(column))]
    timing = sum(is_number(cell.removesuffix("s").strip()) or clock.is_time(cell) for cell in cells)
    return 2 * timing > len(cells)


def _guess_roles(rows: list[Row], columns: list[int], dialect: Dialect) -> dict[str, int]:
    """Without names: a rising column is the onset, and the next its duration or its end."""
    found: dict[str, int] = {}
    for at in columns:
        values = [dialect.number(row.cell(at)) or 0 for row in rows]
        steps = [after - before for before, after in pairwise(values)]
        rises = sum(step >= 0 for step in steps) >= 0.9 * len(steps) and values[-1] > values[0]
        if clock.is_time(rows[0].cell(at)):
            is_end = "onset" in found and rows[0].cell(at) != rows[-1].cell(at)
            is_end = is_end and rows[0].cell(at) in {row.cell(found["onset"]) for row in rows[1:]}
            found.setdefault("end" if is_end else "duration" if "onset" in found else "onset", at)
        elif "onset" in found:
            onsets = [dialect.number(row.cell(found["onset"])) or 0 for row in rows]
            ends = all(value > onset for value, onset in zip(values, onsets, strict=True))
            if not found.keys() & {"end", "duration"} and min(values) >= 0:
                tiles = values[:-1] == [after - before for before, after in pairwise(onsets)]
                found["end" if rises and ends and not tiles else "duration"] = at
        elif rises and median_low(steps) == 1:
            found.setdefault("epoch", at)
        elif rises or len(rows) == 1:
            found["onset"] = at
        elif "epoch" not in found and min(values) > 1:
            found.setdefault("duration", at)
    return found
