"""Which column of a table holds the stages, where several may."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.files.hypnograms.codings import Coding
from somnod.files.hypnograms.vocabulary import is_code, label_named, plain_name
from somnod.files.stream import InputFile
from somnod.stages import NO_LABEL

_MACHINE = re.compile(
    r"\b(auto\w*|ai|ml|pred\w*|model\w*|algo\w*|machine|computer|device|yasa|gssc|usleep|somnod)\b"
)
_AGREED = re.compile(r"\b(consensus|majority|final|truth|true|gold)\b")
_PERSON = re.compile(
    r"\b(man|manu[ae]l\w*|hum|human\w*|hand|expert\w*|scorer|rater|tech\w*|visual\w*|ref|reference|"
    r"doctor|clinician|person|corrected|reviewed)\b"
)
_STAGE_NAME = re.compile(r"stag|stad|hypno")
_MAX_CODES = 10


class Candidate(NamedTuple):
    """A column, with a sample of its cells. It `is_titled` if its name could mean stages."""

    at: int
    name: str
    cells: list[str]
    is_titled: bool

    @property
    def title(self) -> str:
        return repr(self.name[:40]) if self.name else str(self.at + 1)

    @property
    def stages(self) -> list[int]:
        return [label for cell in self.cells if (label := _named(cell)) is not None]


def is_stage(cell: str, coding: Coding) -> bool:
    """Whether a cell is a stage's name, or could be its number."""
    name = plain_name(cell)
    return name in coding or label_named(cell) is not None or (is_code(name) and len(name) < 3)


def names_a_machine(name: str) -> bool:
    return _MACHINE.search(_words(name)) is not None


def names_a_scorer(name: str) -> bool:
    return any(pattern.search(_words(name)) for pattern in (_MACHINE, _AGREED, _PERSON))


def stage_column(columns: Sequence[Candidate], coding: Coding, file: InputFile) -> int:
    """The only scoring in the table, or the only one by a person. Otherwise it asks."""
    found = _scorings(columns, coding)
    if not found:
        raise SomnodError(
            f"cannot tell which column of {file} holds the stages; name it with --column, "
            "by its header or its number"
        )
    people = [each for each in found if not names_a_machine(each.name)] or found
    for pattern in (_AGREED, _PERSON):
        people = [each for each in people if pattern.search(_words(each.name))] or people
    # Of columns that say the same, one that also names other events tells its rows apart.
    best = max(people, key=lambda each: (bool(each.stages), _has_events(each), len(each.stages)))
    if not all(_say_the_same(best, other) for other in people):
        raise SomnodError(
            f"{file} has different stages in columns {' and '.join(c.title for c in people)}; "
            "choose one with --column"
        )
    for other in columns if names_a_machine(best.name) else ():
        is_persons = any(pattern.search(_words(other.name)) for pattern in (_AGREED, _PERSON))
        if is_persons and other not in found and 2 < len(set(other.cells)) <= _MAX_CODES:
            raise SomnodError(
                f"{file} has a machine's stages in column {best.title}, and none that somnod knows "
                f"in {other.title}; choose one with --column, and map its words with --coding"
            )
    if others := [each.title for each in found if each not in people]:
        file.warn(
            f"taking column {best.title} as the person's scoring, not {' or '.join(others)}; "
            "--column can change that"
        )
    return best.at


def _scorings(columns: Sequence[Candidate], coding: Coding) -> list[Candidate]:
    coded = [each for each in columns if not each.stages and _is_coded(each, coding)]
    # A lone R or S1 may be a position or a subject.
    found = [c for c in columns if c.stages and (c.is_titled or len(set(c.stages)) > 1)]
    found += [c for c in coded if _STAGE_NAME.search(_words(c.name)) or names_a_scorer(c.name)]
    found = [each for each in found if not _is_mark(each)] or found
    if not found and any(each.stages for each in columns):
        found = [max(columns, key=lambda each: len(each.stages))]
    found = found or [each for each in coded if each.is_titled]
    if found:
        # Numbers under any name are a scoring too, if they mostly follow one.
        return found + [each for each in coded if each not in found and _follows(each, found[0])]
    # A column that only counts up, or holds a step of 20 or 30, is no stage.
    fitting = [
        each
        for each in coded
        if any(is_code(name := plain_name(cell)) and int(name) < 10 for cell in each.cells)
        and (each.at > 0 or len(set(each.cells)) < len(each.cells))
    ]
    return [each for each in fitting if len(set(each.cells)) > 1] or fitting[-1:]


def _is_mark(column: Candidate) -> bool:
    """A column such as `scorer` or `reviewed` may say who scored each row, or whether one did."""
    values = set(map(plain_name, column.cells))
    is_one_id = len(values) == 1 and (
        not column.stages or _words(column.name) in ("scorer", "rater")
    )
    is_plain = is_one_id or values <= {"", "0", "1"}
    return is_plain and names_a_scorer(column.name) and not _STAGE_NAME.search(_words(column.name))


def _is_coded(column: Candidate, coding: Coding) -> bool:
    """A partly scored column is mostly empty."""
    cells = [cell for cell in column.cells if cell and label_named(cell) is None]
    staged = [cell for cell in cells if is_stage(cell, coding)]
    return len(staged) > 0.9 * len(cells) and len(set(staged)) <= _MAX_CODES


def _follows(column: Candidate, scoring: Candidate) -> bool:
    pairs = list(zip(map(_meaning, column.cells), map(_meaning, scoring.cells), strict=True))
    return len(set(column.cells)) > 2 and 2 * sum(str(a) == str(b) for a, b in pairs) > len(pairs)


def _say_the_same(one: Candidate, other: Candidate) -> bool:
    pairs = {
        pair
        for pair in zip(map(_meaning, one.cells), map(_meaning, other.cells), strict=True)
        if None not in pair
    }
    if bool(one.stages) == bool(other.stages):
        return all(a == b for a, b in pairs)
    # Names beside numbers: each number must always have the same name.
    return len({pair[bool(one.stages)] for pair in pairs}) == len(pairs)


def _has_events(column: Candidate) -> bool:
    return any(cell[:1].isalpha() and label_named(cell) is None for cell in column.cells)


def _meaning(cell: str) -> int | str | None:
    return name if is_code(name := plain_name(cell)) else _named(cell)


def _named(cell: str) -> int | None:
    return None if (label := label_named(cell)) == NO_LABEL else label


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))).casefold()
