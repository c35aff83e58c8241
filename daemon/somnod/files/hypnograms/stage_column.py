"""Which column of a table holds the stages, where several may."""

from itertools import filterfalse

from somnod.errors import SomnodError
from somnod.files.hypnograms.columns import Column
from somnod.files.hypnograms.headings import ANYONE, MACHINE, PERSON, says_stage
from somnod.files.hypnograms.labels import (
    Coding,
    is_code,
    is_stage,
    label_named,
    plain_name,
    stage_named,
)
from somnod.files.stream import InputFile

_MAX_CODES = 10


def stage_column(columns: list[Column], coding: Coding, file: InputFile) -> Column:
    """The only scoring in the table, or the only one by a person. Otherwise it asks."""
    if not (found := _scorings(columns, coding)):
        raise SomnodError(
            f"cannot tell which column of {file} holds the stages; name it with --column, "
            "by its header or its number"
        )
    # Of columns that say the same, one that also names other events tells its rows apart.
    best = max(found, key=lambda c: (c.scorer, bool(c.stages), _has_events(c), len(c.stages)))
    peers = [each for each in found if each.scorer == best.scorer]
    if not all(_say_the_same(best, other) for other in peers):
        raise SomnodError(
            f"{file} has different stages in columns {_titles(peers, 'and')}; "
            "choose one with --column"
        )
    for other in columns if best.scorer == MACHINE else ():
        if other.scorer >= PERSON and 2 < len(set(other.sample)) <= _MAX_CODES:
            raise SomnodError(
                f"{file} has a machine's stages in column {best.title!r}, and none that somnod "
                f"knows in {other.title!r}; choose one with --column, and map words with --coding"
            )
    if others := [each for each in found if each not in peers]:
        file.warn(
            f"taking column {best.title!r} as the person's scoring, not {_titles(others, 'or')}; "
            "--column can change that"
        )
    return best


def _titles(columns: list[Column], conjunction: str) -> str:
    return f" {conjunction} ".join(repr(each.title) for each in columns)


def _scorings(columns: list[Column], coding: Coding) -> list[Column]:
    """The columns for which there is the best kind of evidence."""
    named = [each for each in columns if each.stages]
    coded = [each for each in columns if not each.stages and _is_coded(each, coding)]
    plain = list(filter(_is_plain, named + coded))
    # Numbers under `phase` may as well be a study's.
    labelled = [c for c in coded if c.role == "label" and plain_name(c.name) != "phase"]
    small = list(filter(_has_small_codes, coded))
    evidence = (
        list(filterfalse(_is_mark, plain)),
        list(filter(_varies, filterfalse(_is_mark, labelled))),
        plain,
        sorted(named, key=lambda each: -len(each.stages))[:1],
        labelled,
        list(filter(_varies, small)),
        small[-1:],
    )
    found = next(filter(None, evidence), [])
    # Numbers under any name are a scoring too, if they mostly follow one.
    return found + [c for c in coded if found and c not in found and _follows(c, found[0])]


def _is_plain(column: Column) -> bool:
    if column.stages:
        # A lone R or S1 may be a position or a subject.
        return column.role == "label" or len(set(column.stages)) > 1
    return says_stage(column.name) or column.scorer != ANYONE


def _has_small_codes(column: Column) -> bool:
    """A first column that only counts up, or one that holds a step of 20 or 30, is no stage."""
    return any(column.values < 10) and (column.at > 0 or len(set(column.cells)) < len(column.cells))


def _varies(column: Column) -> bool:
    return len(set(column.sample)) > 1


def _is_mark(column: Column) -> bool:
    """A column such as `scorer` or `reviewed` may say who scored each row, or whether one did."""
    values = set(map(plain_name, column.sample))
    is_id = not column.stages or plain_name(column.name) in ("scorer", "rater")
    is_plain = (is_id and len(values) == 1) or values <= {"", "0", "1"}
    return is_plain and column.scorer != ANYONE and not says_stage(column.name)


def _is_coded(column: Column, coding: Coding) -> bool:
    staged = [cell for cell in column.filled if is_stage(cell, coding)]
    return len(staged) > 0.9 * len(column.filled) and len(set(staged)) <= _MAX_CODES


def _follows(column: Column, scoring: Column) -> bool:
    pairs = _meanings(column, scoring)
    return len(set(column.sample)) > 2 and 2 * sum(a == b for a, b in pairs) > len(column.sample)


def _say_the_same(one: Column, other: Column) -> bool:
    pairs = set(_meanings(one, other))
    if bool(one.stages) == bool(other.stages):
        return all(a == b for a, b in pairs)
    # Names beside numbers: each number must always have the same name.
    return len({pair[bool(one.stages)] for pair in pairs}) == len(pairs)


def _has_events(column: Column) -> bool:
    return any(cell[:1].isalpha() and label_named(cell) is None for cell in column.sample)


def _meanings(one: Column, other: Column) -> list[tuple[int | None, int | None]]:
    """Each cell's number or stage, in the rows where both columns have one."""

    def meaning(cell: str) -> int | None:
        return int(name) if is_code(name := plain_name(cell)) else stage_named(cell)

    pairs = zip(map(meaning, one.sample), map(meaning, other.sample), strict=True)
    return [pair for pair in pairs if None not in pair]
