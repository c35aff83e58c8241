"""Which column of a table holds the stages, where several may."""

from somnod.errors import SomnodError
from somnod.files.hypnograms.codings import Coding, is_stage
from somnod.files.hypnograms.columns import Column
from somnod.files.hypnograms.headings import ANYONE, MACHINE, PERSON, says_stage, scorer_named
from somnod.files.hypnograms.vocabulary import is_code, label_named, plain_name, stage_named
from somnod.files.stream import InputFile

_MAX_CODES = 10


def stage_column(columns: list[Column], coding: Coding, file: InputFile) -> Column:
    """The only scoring in the table, or the only one by a person. Otherwise it asks."""
    if not (found := _scorings(columns, coding)):
        raise SomnodError(
            f"cannot tell which column of {file} holds the stages; name it with --column, "
            "by its header or its number"
        )
    trust = max(scorer_named(each.name) for each in found)
    trusted = [each for each in found if scorer_named(each.name) == trust]
    # Of columns that say the same, one that also names other events tells its rows apart.
    best = max(trusted, key=lambda each: (bool(each.stages), _has_events(each), len(each.stages)))
    if not all(_say_the_same(best, other) for other in trusted):
        raise SomnodError(
            f"{file} has different stages in columns {_titles(trusted, 'and')}; "
            "choose one with --column"
        )
    for other in columns if trust == MACHINE else ():
        if scorer_named(other.name) >= PERSON and 2 < len(set(other.sample)) <= _MAX_CODES:
            raise SomnodError(
                f"{file} has a machine's stages in column {best.title!r}, and none that somnod "
                f"knows in {other.title!r}; choose one with --column, and map words with --coding"
            )
    if others := [each for each in found if each not in trusted]:
        file.warn(
            f"taking column {best.title!r} as the person's scoring, not {_titles(others, 'or')}; "
            "--column can change that"
        )
    return best


def _titles(columns: list[Column], conjunction: str) -> str:
    return f" {conjunction} ".join(repr(each.title) for each in columns)


def _scorings(columns: list[Column], coding: Coding) -> list[Column]:
    coded = [each for each in columns if not each.stages and _is_coded(each, coding)]
    # A lone R or S1 may be a position or a subject.
    found = [c for c in columns if c.stages and (c.role == "label" or len(set(c.stages)) > 1)]
    found += [c for c in coded if says_stage(c.name) or scorer_named(c.name) != ANYONE]
    found = [each for each in found if not _is_mark(each)] or found
    if not found and any(each.stages for each in columns):
        found = [max(columns, key=lambda each: len(each.stages))]
    if found := found or [each for each in coded if each.role == "label"]:
        # Numbers under any name are a scoring too, if they mostly follow one.
        return found + [each for each in coded if each not in found and _follows(each, found[0])]
    # A column that only counts up, or holds a step of 20 or 30, is no stage.
    fitting = [
        each
        for each in coded
        if any(is_code(name := plain_name(cell)) and int(name) < 10 for cell in each.sample)
        and (each.at > 0 or len(set(each.sample)) < len(each.sample))
    ]
    return [each for each in fitting if len(set(each.sample)) > 1] or fitting[-1:]


def _is_mark(column: Column) -> bool:
    """A column such as `scorer` or `reviewed` may say who scored each row, or whether one did."""
    values = set(map(plain_name, column.sample))
    is_id = not column.stages or plain_name(column.name) in ("scorer", "rater")
    is_plain = (is_id and len(values) == 1) or values <= {"", "0", "1"}
    return is_plain and scorer_named(column.name) != ANYONE and not says_stage(column.name)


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
