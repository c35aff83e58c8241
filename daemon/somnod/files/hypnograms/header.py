"""Which line of a text scoring is its header. One that is not understood is refused."""

import re
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import is_number
from somnod.files.hypnograms.columns import Line
from somnod.files.hypnograms.headings import is_list_header, is_phrase, role_named, says_end
from somnod.files.hypnograms.layout import Layout, Shape
from somnod.files.hypnograms.wrapped import refuse_wrapped_ends
from somnod.files.stream import InputFile

_JUDGED_TITLES = 50
_JUDGED_COMMENTS = 10
# A number, or the mark after a setting's name. A unit such as `(hh:mm)` is neither.
_VALUE = re.compile(r"^\W*\d|^[^(\[]*[:=]")
_UNIT = re.compile(
    r"[(\[].*|(in )?([hms:.]+|(m|milli)?se[ck]\w*|min\w*|hours?|epochs)\.?", re.IGNORECASE
)


class Comment(NamedTuple):
    """Its cells need not be parted as the rows' are."""

    number: int
    cells: list[str]
    is_spaced: bool


def find_layout(
    header: Line | None,
    titles: list[Line],
    comments: list[Comment],
    shape: Shape,
    file: InputFile,
    given_roles: set[str],
) -> Layout:
    """By a form's own `header`, or else a title or a comment. With none, it has no names.

    Where `--column` has `given_roles`, a header need not be understood.
    """
    has_roles = bool(given_roles)
    above = [each.cells for each in comments[-2:] if not is_phrase(each.cells)]
    words, below = (header.cells, titles) if header else _header_in_titles(titles, shape)
    layout = _layout_of(words, shape, file, has_roles) if words else Layout([])
    if layout.names:
        layout = layout._replace(names=_with_units(layout.names, below, file))
    if (known := sum(map(bool, map(role_named, layout.names)))) < 2 and not header:
        # One known name may be a title's, above a header that is a comment.
        comments = [each for each in comments if not known or each.number > titles[-1].number]
        layout = _layout_in_comments(comments, shape, file, has_roles) or layout
    if header or not layout.names:
        return layout
    if given_roles <= {"stage"}:
        uppers = [line.cells for line in titles[: -1 - len(below)] if not _is_rule(line.cells)]
        for upper in above + uppers[-2:]:
            refuse_wrapped_ends(upper, layout.names, shape, file)
    if len(layout.names) + 1 < len(shape.kinds):
        file.warn(f"taking {' '.join(words)[:60]!r} as a header, though it is short of names")
    return layout


def _header_in_titles(titles: list[Line], shape: Shape) -> tuple[list[str], list[Line]]:
    """Its cells, and the lines between it and the rows."""
    width, below = len(shape.kinds), list[Line]()
    for line in reversed(titles[-_JUDGED_TITLES:]):
        roles, missing = sum(role_named(c) is not None for c in line.cells), width - len(line.cells)
        has_enough = missing <= 1 and roles >= (2 if missing == 1 else 1)
        is_header = has_enough or (not below and _is_telling(line.cells, shape))
        # `End time,06:00` is a title, and does not make ends of the times below it.
        if is_header and not any(map(clock.is_time, line.cells)):
            return line.cells, below
        below.insert(0, line)
    wide = next((line.cells for line in below if len(line.cells) >= width), [])
    return [] if any(is_number(cell) or clock.is_time(cell) for cell in wide) else wide, []


def _is_rule(cells: list[str]) -> bool:
    return not any(map(str.isalnum, "".join(cells)))


def _with_units(names: list[str], below: list[Line], file: InputFile) -> list[str]:
    """Any other line between the header and the rows may be a row, so is named."""
    for number, cells in below:
        tells_apart = not cells[0] and len(set(names)) < len(names)
        if not (_is_rule(cells) or tells_apart or any(map(_UNIT.fullmatch, cells))) or any(
            map(is_number, cells)
        ):
            file.warn(
                f"passing over line {number}, {' '.join(cells)[:40]!r}, below its header; "
                "if it is a row, write it as the others are, with ? for its stage"
            )
        else:
            # As the header does, units may lack a cell above the row numbers.
            units = [""] * bool(cells[0] and not names[0]) + cells
            names = [f"{name} {Line(0, units).cell(at)}".strip() for at, name in enumerate(names)]
    return names


def _is_telling(cells: list[str], shape: Shape) -> bool:
    """Whether a line that is short of names is too like a header to be passed over."""
    roles = list(map(role_named, cells))
    if all(roles) and len(set(roles)) > 1:
        return True
    if any(each.is_whole for each in shape.best_layouts(cells, may_join=False)):
        return True
    if not shape.is_spaced:
        # Two cells may be a setting and its value.
        has_names = len(cells) > 2 or (len(cells) == 2 and cells[1].isalpha())
        return has_names and any(says_end(cell) for cell in cells if cell.count(" ") < 3)
    is_title = len(cells) == 1 or is_list_header("".join(cells[:2]))
    return "end" in roles or (not is_title and any(map(is_list_header, cells)))


def _layout_of(words: list[str], shape: Shape, file: InputFile, has_roles: bool) -> Layout:
    is_prose = shape.is_spaced and (is_phrase(words) or any(map(_VALUE.search, words)))
    layouts = [] if is_prose else shape.best_layouts(words, shape.is_spaced)
    if len(layouts) == 1:
        return layouts[0]
    if not (shape.is_spaced or (layouts and not has_roles)):
        # Between delimiters the names are plain, and one of them may be wrong.
        return Layout(words)
    if not has_roles and any(map(role_named, words)):
        if layouts or _is_header(words, shape):
            raise SomnodError(f"{file}: the header {_misfit(words, shape)}")
        file.warn(f"{_misfit(words, shape)}; for now it is taken as a title")
    return Layout([], joins_dates=True)


def _layout_in_comments(
    comments: list[Comment], shape: Shape, file: InputFile, has_roles: bool
) -> Layout | None:
    """NumPy writes its header as a comment. Most are prose, so it takes two known names."""
    timed = [each for each in reversed(comments) if _may_name_times(each.cells)][:_JUDGED_COMMENTS]
    misfit = None
    for _, words, is_spaced in timed:
        roles = set(filter(None, map(role_named, words)))
        layouts = shape.best_layouts(words, is_spaced and len(roles) > 1)
        if (
            len(layouts) == 1
            and layouts[0].is_whole
            and len({*dict(layouts[0].roles).values()}) > 1
        ):
            return layouts[0]
        if any(map(says_end, words)) and ("label" in roles or any(e.is_whole for e in layouts)):
            misfit = words
    if misfit and not has_roles:
        raise SomnodError(f"{file}: the commented header {_misfit(misfit, shape)}")
    return None


def _may_name_times(words: list[str]) -> bool:
    roles = list(map(role_named, words))
    has_vague_end = any(role_named(word) == "end" and not _names_end(word) for word in words)
    is_prose = is_phrase(words) or any(map(_VALUE.search, words))
    is_timed = "onset" in roles or (bool({*roles} - {None, "label"}) and not has_vague_end)
    return len(words) > 1 and is_timed and not is_prose


def _names_end(word: str) -> bool:
    return says_end(word) or word.casefold() in ("ende", "fin", "finish", "until", "bis", "to")


def _is_header(words: list[str], shape: Shape) -> bool:
    """It names ends, or a time and a stage in their order. A line with numbers is a title."""
    roles = list(filter(None, map(role_named, words)))
    is_stage_first = shape.kinds[0] in ("stages", "codes")
    is_ordered = "label" in roles and (roles[0] == "label") == is_stage_first
    is_timed = any(role not in ("label", "end", "ignore") for role in roles)
    names_ends = any(map(says_end, words)) or ("end" in roles and not is_phrase(words))
    names_times = names_ends or (is_timed and is_ordered)
    return names_times and not any(re.search(r"\d|:$", word) for word in words)


def _misfit(words: list[str], shape: Shape) -> str:
    """What is wrong, and an option that suits the table."""
    roles = set(map(role_named, words))
    named = [role for role in ("onset", "end", "duration", "epoch") if role in roles]
    is_timed = bool(roles - {None, "label"})
    role = next((r for r in [*named, "onset"] if is_timed and shape.columns_for(r)), None)
    # Among several columns, a guess would be pasted and misread.
    numbers = shape.columns_for(role or "label")
    number = numbers[0] if len(numbers) == 1 else "NUMBER"
    example = f"{role or 'stage'}={number}"
    if role in ("onset", "end"):
        # A header that does not fit cannot be trusted on this either.
        other = "end" if role == "onset" else "onset"
        example += (
            f" if its times are {role}s, or --column {other}={number} if its times are {other}s"
        )
    return (
        f"{' '.join(words)[:60]!r} does not fit its columns; delete it if it is no header, or give "
        f"every column a name of one word, or give roles by number, as in --column {example}"
    )
