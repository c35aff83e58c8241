"""How a line of names lies on a scoring's columns.

Spaces may part a name or a date, and row numbers may have no name. So each column gets a kind by
its cells, and the names are laid on those kinds in every way. Only one best way may remain.
"""

import re
from collections.abc import Iterator
from itertools import product, zip_longest
from typing import NamedTuple

from somnod.files.cells import Dialect
from somnod.files.hypnograms.columns import Column, Line, usual_width
from somnod.files.hypnograms.headings import ONSETS, bare_name, role_named, says_date
from somnod.files.hypnograms.kinds import FEW_ROWS, kind_of, with_dates_joined
from somnod.files.hypnograms.labels import plain_name
from somnod.files.hypnograms.scoring import Scoring

_JUDGED_CELLS = 5000
_MAX_JOINED_WORDS = 14
_ROW_NAMES = ("", "row", "line")
# The kinds of column that a name suits well, passably and badly. It cannot head any other.
_SUITS = {
    "time": ("times either", "rising counter", "lengths numbers flags words"),
    "unit": ("times either", "rising counter lengths numbers codes flags", "words"),
    "date": ("dates times either", "rising lengths numbers words", ""),
    "duration": ("lengths either", "numbers codes flags", "words"),
    "epoch": ("counter rising either", "lengths numbers codes flags", "times"),
    "label": ("stages codes", "flags words empty numbers", "either rising times dates lengths"),
}
_MAY_BE_STAGES = {"stages", "codes", "flags", "brief", "words"}
_UNIT = re.compile("time|sec(onds)?|min(utes)?|hours")
_REMARKS = re.compile("note|comment|remar|merk", re.IGNORECASE)


class Layout(NamedTuple):
    """It `is_whole` if it names times, has one name for each column, and none suits badly."""

    names: list[str]
    joins_dates: bool = False
    is_whole: bool = False
    merit: tuple[int, ...] = ()
    roles: frozenset[tuple[int, str]] = frozenset()


class Shape:
    """The kinds of a table's columns: as they are parted, and with each date joined to its time."""

    def __init__(self, rows: list[Line], dialect: Dialect, scoring: Scoring) -> None:
        def kinds_in(rows: list[Line]) -> list[str]:
            places = range(usual_width(rows))
            columns = (Column(at, "", rows, dialect, scoring.file) for at in places)
            return [kind_of(column, scoring.coding) for column in columns]

        self.is_spaced = not dialect.delimiter
        rows = rows[: max(FEW_ROWS, _JUDGED_CELLS // usual_width(rows))]
        self._parted = kinds_in(rows)
        self.kinds = kinds_in(with_dates_joined(rows)) if self.is_spaced else self._parted

    def best_layouts(self, words: list[str], may_join: bool) -> list[Layout]:
        """Those that differ in their roles. There is one if the header is understood."""
        layouts = list(self._layouts(words, may_join))
        merit = max((each.merit for each in layouts), default=())
        best = [each for each in layouts if each.merit == merit]
        return [*{e.roles: e for e in best if e.joins_dates == best[0].joins_dates}.values()]

    def columns_for(self, role: str) -> list[int]:
        """The numbers of those that suit it best."""
        marks = [_mark(role, kind) for kind in self.kinds]
        return [at for at, mark in enumerate(marks, 1) if mark == int(1 in marks)]

    def _layouts(self, words: list[str], may_join: bool) -> Iterator[Layout]:
        may_group = may_join and len(words) <= _MAX_JOINED_WORDS
        groupings = _groupings(words, not "".join(words).islower()) if may_group else [words]
        partings = [self._parted] + [self.kinds] * (self.kinds != self._parted)
        # R and pandas write no name above their row numbers.
        may_skip = self.kinds[0] in ("counter", "brief") and plain_name(words[0]) not in _ROW_NAMES
        is_delimited = not (self.is_spaced or may_join)
        for kinds, named in product(partings, groupings):
            for names in (named, ["", *named])[: 1 + may_skip]:
                marks = _marks(names, kinds)
                if marks is not None and (is_delimited or _is_safe(names, kinds, marks)):
                    layout = _judged(names, kinds, marks, names == words)
                    yield layout._replace(joins_dates=kinds is not self._parted)


def _judged(names: list[str], kinds: list[str], marks: list[int], is_as_written: bool) -> Layout:
    laid, is_full = names[: len(kinds)], len(names) >= len(kinds)
    roles = {at: role for at, role in enumerate(map(role_named, laid)) if role}
    is_timed = bool({*roles.values()} - {"label"})
    is_whole = is_full and is_timed and _ends_in_remarks(names, kinds) and -1 not in marks
    merit = (
        sum(marks),
        -marks.count(0),
        # What counts up from the first row is seldom a time.
        not (kinds[0] == "counter" and roles.get(0) in (*ONSETS, "end")),
        is_as_written and is_full,
        # Of two columns that count up, the first numbers the rows.
        not names[0] and kinds[1:2] in (["rising"], ["either"]),
        # In `Epoch start Epoch end`, the capitals show where the names begin.
        sum(name[:1].isupper() for name in laid),
    )
    return Layout(names, is_whole=is_whole, merit=merit, roles=frozenset(roles.items()))


def _groupings(words: list[str], has_capitals: bool) -> Iterator[list[str]]:
    """Where a line `has_capitals`, a name of two words begins with one, and prose does not."""
    if not words:
        yield []
        return
    may_pair = len(words) > 1 and _may_pair(*words[:2]) and words[0][:1].isupper() == has_capitals
    for count in (1, 2)[: 1 + may_pair]:
        for rest in _groupings(words[count:], has_capitals):
            yield [" ".join(words[:count]), *rest]


def _may_pair(first: str, second: str) -> bool:
    """Any two words may be one name, unless that takes a time's role from one of them."""
    role, paired = role_named(first), role_named(f"{first} {second}")
    if role == "time":
        return paired in (*ONSETS, "end")
    if paired == "end" and (role is None or role_named(second) == "label"):
        # As in the titles `West End` and `Stop scoring`.
        return False
    return role in (None, "label", "epoch", paired) and bool(paired or not role_named(second))


def _marks(names: list[str], kinds: list[str]) -> list[int] | None:
    """One for each name that has a role. None if these names cannot head these columns."""
    laid = list(zip_longest(map(_sort_of, names), kinds[: len(names)], fillvalue="empty"))
    marks = [_mark(role, kind) for role, kind in laid if role and role != "ignore"]
    known = [mark for mark in marks if mark is not None]
    # `Epoch` may head onsets, but not in the title `Epoch labels`.
    if known != marks or (("epoch", "times") in laid and sum(known) <= 0):
        return None
    stage_kinds = [kind for role, kind in laid if role == "label"]
    return None if stage_kinds and _MAY_BE_STAGES.isdisjoint(stage_kinds) else known


def _is_safe(names: list[str], kinds: list[str], marks: list[int]) -> bool:
    """Words between spaces may be a title's. The fewer are known, the better all must fit."""
    if len(names) < len(kinds):
        return False
    roles = list(map(role_named, names))
    if "end" in roles and {*roles}.isdisjoint(ONSETS) and not _ends_in_remarks(names, kinds):
        return False
    if "label" in roles or sum(marks) > 1 or {*roles} <= {None, "epoch"}:
        return True
    unnamed = {kind for role, kind in zip(roles, kinds, strict=False) if not role}
    return _ends_in_remarks(names, kinds) and -1 not in marks and not unnamed & {"times", "rising"}


def _ends_in_remarks(names: list[str], kinds: list[str]) -> bool:
    return all(map(_REMARKS.search, names[len(kinds) :]))


def _sort_of(name: str) -> str | None:
    """Its role, but a date is no time, and a bare unit may head times or lengths."""
    if says_date(name):
        return "date"
    return "unit" if _UNIT.fullmatch(bare_name(name)) else role_named(name)


def _mark(role: str, kind: str) -> int | None:
    if kind == "brief":
        return int(role == "epoch")
    grades = _SUITS["time" if role in (*ONSETS, "end") else role]
    return next((1 - at for at, kinds in enumerate(grades) if kind in kinds.split()), None)
