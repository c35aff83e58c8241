"""Which name heads which column of a text scoring.

Names and cells need not be equally many. So every way of laying them side by side is tried, and
the one in which most names suit their cells wins.
"""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import Dialect, is_number
from somnod.files.hypnograms.columns import Line, is_timing, usual_width
from somnod.files.hypnograms.headings import (
    LENGTHS,
    ONSETS,
    is_list_header,
    is_phrase,
    role_named,
    says_end,
)
from somnod.files.hypnograms.labels import label_named, plain_name, stage_named
from somnod.files.stream import InputFile

_JUDGED_ROWS = 20
_FIRST_ROWS = 1000
_MAX_DATE_WORDS = 3
_CLASHES, _NEUTRAL, _SUITS = -1, 0, 1
_MAX_STAGES = 7
_ROW_NAMES = ("row", "id", "line")
# What may stand before a time, as pandas writes a length, and after it.
_DAYS, _ZONE = re.compile(r"\d+ days?"), re.compile(r"[+-]\d\d:?\d\d|UTC|GMT")
# A number, or the mark after a setting's name. A unit such as `(hh:mm)` is neither.
_VALUE = re.compile(r"^\W*\d|^[^(\[]*[:=]")
_ZONE_NAME = re.compile(r"(time_?)?zone|tz", re.IGNORECASE)


class _Layout:
    """One way to lay names on the first rows."""

    def __init__(self, names: list[str], rows: list[Line], joins_dates: bool) -> None:
        self.names, self.joins_dates = names, joins_dates
        roles, width = list(map(role_named, names)), usual_width(rows)
        columns = [[row.cell(at) for row in rows[:_JUDGED_ROWS]] for at in range(len(names))]
        marked = list(zip(roles, map(_mark, names, columns), strict=True))
        heads_stages = ("label", _SUITS) in marked
        # Beside the stages, `stage_prob` or `scored_at` may hold anything.
        excused = {"label"} if heads_stages else set()
        # Beside a length, `Epoch` may head onsets.
        excused |= set() if set(LENGTHS).isdisjoint(roles) else {"epoch"}
        marks = [mark for role, mark in marked if not (role in excused and mark == _CLASHES)]
        is_exact = any(len(row.cells) == len(names) for row in rows)
        is_whole = is_exact or _end_in_remarks(roles, width)
        self.fits = is_whole and _CLASHES not in marks and not is_phrase(names)
        self.misses_stages = not heads_stages and any(map(_name_stages, columns))
        self.score = sum(marks), is_exact
        self.is_convincing = self.fits and is_exact and sum(marks) >= 2


def name_columns(
    titles: list[Line],
    header: Line | None,
    rows: list[Line],
    dialect: Dialect,
    file: InputFile,
    has_roles: bool,
) -> tuple[list[str], list[Line]]:
    """The names, from a form's own `header` or else the `titles`, and the rows parted to match."""
    is_spaced = not dialect.delimiter
    names = header.cells if header else _names(titles, rows[:_FIRST_ROWS], is_spaced)
    # A header comes again where files were joined, or pages printed.
    repeated = [*(row.cells for row in titles[-5:]), names]
    if not (rows := [row for row in rows if row.cells not in repeated]):
        raise SomnodError(f"{file} holds no sleep stages below its header")
    if not names:
        return [], rows
    # Between delimiters, the last columns may lack names, and a name may be wrong.
    layouts = _layouts(names, rows[:_FIRST_ROWS], is_spaced)
    if possible := [each for each in layouts if each.fits or not is_spaced]:
        best = max(possible, key=lambda each: each.score)
        if not (is_spaced or header) and len(best.names) + 1 < usual_width(rows):
            file.warn(f"taking {' '.join(names)[:60]!r} as a header, though it is short of names")
        return best.names, _with_dates_joined(rows) if best.joins_dates else rows
    rows = _with_dates_joined(rows)
    if any(map(role_named, names)) and not has_roles:
        _object_to_header(names, rows, file)
    return [], rows


def commented_header(
    comments: dict[int, list[str]], rows: list[Line], dialect: Dialect
) -> tuple[Line | None, int | None]:
    """NumPy writes its header as a comment. If none fits, the number of a line that names ends."""
    doubted = None
    for number, words in reversed(comments.items()):
        roles = set(filter(None, map(role_named, words)))
        if number > rows[0].number or "label" not in roles or len(roles) < 2 or is_phrase(words):
            continue
        layouts = _layouts(words, rows[:_JUDGED_ROWS], is_spaced=not dialect.delimiter)
        if all(map(_may_be_name, words)) and any(each.is_convincing for each in layouts):
            return Line(number, words), None
        if any(map(says_end, words)) and not any(map(_VALUE.search, words)):
            doubted = number
    return None, doubted


def _may_be_name(cell: str) -> bool:
    """Not `legend`, `full-length` or `time in seconds`, though each has a role."""
    role, words = role_named(cell), re.split(r"[-/ ]", cell)
    if _VALUE.search(cell) or is_phrase(words):
        return False
    if role == "end":
        return says_end(cell) and role_named(words[0]) != "onset"
    return role in (None, "label") or "-" not in cell or role_named(words[0]) is not None


def _names(titles: list[Line], rows: list[Line], is_spaced: bool) -> list[str]:
    """The header, joined to a row of units below it."""
    width, below = usual_width(_with_dates_joined(rows) if is_spaced else rows), Line(0, [])
    for line in reversed(titles[-50:]):
        # `End time,06:00` is a title, and does not make ends of the times below it.
        if any(map(clock.is_time, line.cells)):
            continue
        roles, missing = sum(role_named(c) is not None for c in line.cells), width - len(line.cells)
        has_enough = missing <= 1 and roles >= (2 if missing == 1 else 1)
        if has_enough or (line is titles[-1] and _is_telling(line.cells, is_spaced)):
            return [f"{name} {below.cell(at)}".strip() for at, name in enumerate(line.cells)]
        below = line if missing <= 1 else below
    is_header = len(below.cells) >= width and not any(map(is_number, below.cells))
    return below.cells if is_header else []


def _is_telling(cells: list[str], is_spaced: bool) -> bool:
    """Whether a line that is short of names is too like a header to be passed over."""
    roles = list(map(role_named, cells))
    if all(roles) and len(set(roles)) > 1:
        return True
    if not is_spaced:
        # Two cells may be a setting and its value.
        has_names = len(cells) > 2 or (len(cells) == 2 and cells[1].isalpha())
        return has_names and any(says_end(cell) for cell in cells if cell.count(" ") < 3)
    is_title = len(cells) == 1 or is_list_header("".join(cells[:2]))
    return "end" in roles or (not is_title and any(map(is_list_header, cells)))


def _layouts(names: list[str], rows: list[Line], is_spaced: bool) -> Iterator[_Layout]:
    """The plainest first, as that wins a tie."""
    partings = [(names, rows, False)]
    if is_spaced:
        # One name may head a date, its time and its zone.
        unzoned = [name for name in names if not _ZONE_NAME.fullmatch(name)]
        partings.append((unzoned, _with_dates_joined(rows), True))
    may_skip = bool(names[0]) and _count_rows([row.cells[0] for row in rows[:_JUDGED_ROWS]])
    for own_names, own_rows, joins_dates in partings:
        yield (layout := _Layout(own_names, own_rows, joins_dates))
        if may_skip and (layout.misses_stages or not layout.fits):
            # R and pandas write no name above their row numbers.
            yield _Layout(["", *own_names], own_rows, joins_dates)


def _mark(name: str, cells: list[str]) -> int:
    def are(kind: Callable[[str], bool]) -> bool:
        return 2 * sum(map(kind, cells)) > len(cells)

    role, plain, varies = role_named(name), plain_name(name), len(set(cells)) > 1
    if role is None:
        suits = (plain in _ROW_NAMES and _count_rows(cells)) or (plain == "id" and not varies)
        clashes = False
    elif role == "label":
        # Unlike times, stages come again.
        never_repeat = len(set(cells)) == len(cells) > _MAX_STAGES
        suits = are(_may_be_stage) and not never_repeat
        clashes = are(clock.is_time) or (are(is_timing) and never_repeat)
    else:
        # The day of a date, parted from the rest, is a number too, but does not vary.
        is_time = are(is_timing) and (varies or role == "duration")
        suits = are(clock.has_date) if plain == "date" else is_time
        clashes = _name_stages(cells)
        if role == "epoch" and varies and are(_is_time_of_an_epoch):
            return _CLASHES
    return _SUITS if suits else _CLASHES if clashes else _NEUTRAL


def _is_time_of_an_epoch(cell: str) -> bool:
    return clock.is_time(cell) or re.fullmatch(r"\d{0,4}0(\.0*)?", cell) is not None


def _end_in_remarks(roles: list[str | None], width: int) -> bool:
    """Whether the names that are too many may be those of empty last columns."""
    return set(roles[width:]) == {None} and ("label" in roles[:width] or not roles[width - 1])


def _name_stages(cells: list[str]) -> bool:
    return 2 * sum(stage_named(cell) is not None for cell in cells) > len(cells)


def _count_rows(cells: list[str]) -> bool:
    return cells in ([str(at + first) for at in range(len(cells))] for first in (0, 1))


def _may_be_stage(cell: str) -> bool:
    return label_named(cell) is not None or len(plain_name(cell).removeprefix("-")) == 1


def _with_dates_joined(rows: list[Line]) -> list[Line]:
    joined = [Line(row.number, []) for row in rows]
    for (_, cells), row in zip(joined, rows, strict=True):
        for cell in row.cells:
            words = _date_words(cells, cell) if ":" in cell else 0
            words = words or int(bool(cells and ":" in cells[-1] and _ZONE.fullmatch(cell)))
            first = len(cells) - words
            cells[first:] = [" ".join([*cells[first:], cell])]
    return joined


def _date_words(before: list[str], time: str) -> int:
    """How many of the cells before a time are its date."""
    for count in range(1, min(_MAX_DATE_WORDS, len(before)) + 1):
        if ":" in (date := " ".join(before[-count:])):
            break
        if _DAYS.fullmatch(date) or (clock.has_date(date) and clock.is_time(f"{date} {time}")):
            return count
    return 0


def _object_to_header(words: list[str], rows: list[Line], file: InputFile) -> None:
    """A header names ends, or a time and a stage in their order. A line with numbers is a title."""
    line, roles = " ".join(words), list(filter(None, map(role_named, words)))
    is_stage_first = stage_named(rows[0].cells[0]) is not None
    names_end = re.search(r"\b(end|stop|until|finish|offset)", line, re.IGNORECASE)
    times = [role for role in (*ONSETS, "duration", "epoch") if role in roles]
    role = "end" if names_end and "onset" not in roles else next(iter(times), "time")
    if role == "time" or (role == "epoch" and not _may_number_epochs(rows, is_stage_first)):
        role = "onset"
    example = f"{role}={1 + is_stage_first}"
    fault = f"{line[:60]!r} does not fit its columns"
    remedy = f"take the spaces out of its names, or give roles by number, as in --column {example}"
    is_header = times and "label" in roles and (roles[0] == "label") == is_stage_first
    if (role == "end" or is_header) and not re.search(r"\d", line):
        raise SomnodError(f"{file}: the header {fault}; {remedy}")
    file.warn(f"{fault}, so is taken as a title; if it is a header, {remedy}")


def _may_number_epochs(rows: list[Line], at: int) -> bool:
    cells = [row.cell(at) for row in rows[:_FIRST_ROWS]]
    return all(map(str.isdecimal, cells)) and any(int(b) == int(a) + 1 for a, b in pairwise(cells))
