"""Hypnograms saved as text: one label a line, or a table."""

import re
from itertools import islice, pairwise

from somnod.errors import SomnodError
from somnod.files.cells import (
    Dialect,
    common_delimiter,
    is_comment,
    is_filled,
    items_in,
    sniff_dialect,
)
from somnod.files.forms import SCORING_FORMS, header_line, names_of
from somnod.files.hypnograms.columns import Line
from somnod.files.hypnograms.header import Comment
from somnod.files.hypnograms.headings import MACHINE, is_list_header, is_phrase
from somnod.files.hypnograms.labels import LABELS, Coding, is_stage, label_named
from somnod.files.hypnograms.roles import give_roles
from somnod.files.hypnograms.scoring import Scoring
from somnod.files.hypnograms.table import find_table
from somnod.files.hypnograms.times import read_rows
from somnod.files.hypnograms.titles import read_titles
from somnod.files.limits import (
    MAX_CHANNELS,
    MAX_LINE_CHARACTERS,
    MAX_SCORING_CELLS,
    MAX_SCORING_LINES,
)
from somnod.files.stream import InputFile
from somnod.stages import EPOCH_S

_SNIFFED_LINES = 200
_MAX_CELL_CHARACTERS = 200
# Spaces part columns after a number, or before one that is too large for a stage's.
_SPACED = re.compile(r'\s*"?\d\S* +\S|.*\S +\d[\d.:]+(\s|$)')
_BEFORE_NAMES = re.compile(r"^[#%*/ ]*((columns|fields|format) ?: *)?", re.IGNORECASE)
_NUMBER_FIRST = re.compile(r"^\W?\d", re.MULTILINE)
_ONE_STAGE = re.compile(
    rf"^(sleep\n)?stage\n(\d|{'|'.join(map(re.escape, LABELS))})(\nsleep)?$",
    re.IGNORECASE | re.MULTILINE,
)
_ONE_CELL = re.compile(
    r"^([\d:.]+\n[ap]\.?m\.?|scored\nby|sleep\n(stage|phase)|epoch\n(number|no\.?|#)|"
    r"(start|end|stop)\ntime|time\n[(\[]([a-z]+\n)?(end|stop)\b[a-z,\n]{0,30}[)\]])$|"
    r"\b\n[(\[]([hms:]+|sec\w*|min\w*)[)\]]$",
    re.IGNORECASE | re.MULTILINE,
)


def read_text(text: str, chosen: str | None, scoring: Scoring) -> None:
    """`chosen` is `--column`."""
    if text.lstrip().startswith(("<", "{")):
        raise SomnodError(
            f"{scoring.file} is XML or JSON of no known form; export it as CSV, or as one of "
            f"{names_of(SCORING_FORMS)}"
        )
    every_line = _lines(text, scoring)
    header_at = header_line(scoring.form, every_line)
    lines = [(at, line) for at, line in enumerate(every_line, 1) if is_filled(line)]
    comments = {at: line for at, line in lines if _is_comment(line)}
    lines = [(at, line) for at, line in lines if at not in comments]
    dialect, rows = _split(lines, header_at or 0, scoring)
    header = next((row for row in rows if row.number - 1 == header_at), None)
    given_roles = set(re.findall(r"(\w*)\s*=", (chosen or "").casefold()))
    table = find_table(rows, header, _as_names(comments), dialect, scoring, given_roles)
    give_roles(table, chosen, scoring)
    read_rows(table, scoring)
    scoring.column = table.stage.title if len(table) > 1 else None
    scoring.by_machine = table.stage.scorer == MACHINE
    first, last = scoring.rows.line.min(), scoring.rows.line.max()
    if scoring.counts_steps and not table.having("epoch"):
        _warn_of_blank_lines(every_line[first:last], first, scoring.file)
    _warn_of_numbering(rows, len(table), scoring)
    titles = [*comments.values(), *(line for at, line in lines if at < first)]
    read_titles("\n".join(titles)[:4096], scoring)


def _warn_of_numbering(rows: list[Line], width: int, scoring: Scoring) -> None:
    is_numbered = rows[0].cells == list(map(str, range(width)))
    is_one_more = len(rows) - 1 == scoring.night.length_s / EPOCH_S > 0
    if is_numbered and is_one_more and scoring.rows.line.min() == rows[0].number:
        scoring.file.warn("it has one label too many; if its first line is a header, delete that")


def _as_names(comments: dict[int, str]) -> list[Comment]:
    """Those that are early enough to be a header."""
    names = []
    for at, line in islice(comments.items(), _SNIFFED_LINES):
        words = _BEFORE_NAMES.sub("", line[:_MAX_CELL_CHARACTERS])
        dialect = Dialect(common_delimiter([words], "\t;,|"))
        cells, is_spaced = dialect.cells(words), not dialect.delimiter
        names.append(Comment(at, _rejoined(cells) if is_spaced else cells, is_spaced))
    return names


def _lines(text: str, scoring: Scoring) -> list[str]:
    """Sizes are checked on the text as a whole, before anything is made of each part."""
    scoring.check_size(text.count("\n"), MAX_SCORING_LINES, "lines")
    scoring.check_size(sum(map(text.count, ",;\t| ")), MAX_SCORING_CELLS, "cells")
    lines = text.split("\n")
    # A whole night may be one line of labels, a second each.
    _check_lengths(lines, 8 * MAX_LINE_CHARACTERS, scoring.file)
    for at in range(1, len(lines)):
        # In a lone column, pandas writes a missing value as "". Below a title it is an empty row.
        above = lines[at - 1]
        if lines[at] == '""' and (is_stage(above, scoring.coding) or is_list_header(above)):
            lines[at] = "?"
    return lines


def _check_lengths(lines: list[str], limit: int, file: InputFile) -> None:
    if max(map(len, lines), default=0) > limit:
        raise SomnodError(f"{file} has a line of over {limit:,} characters; is it a scoring?")


def _split(
    lines: list[tuple[int, str]], header_at: int, scoring: Scoring
) -> tuple[Dialect, list[Line]]:
    """Each line's cells. Labels that are side by side on one line get a row each."""
    labels = items_in(lines[-1][1]) if 0 < len(lines) <= 2 else []
    if len(labels) > 4 and all(is_stage(each, scoring.coding) for each in set(labels)):
        if len(lines) == 2:
            _check_row_above(lines[0][1], len(labels), scoring.coding, scoring.file)
        return Dialect("\t"), [Line(lines[-1][0], [label]) for label in labels]
    body = [line for at, line in lines if at > header_at]
    _check_lengths(body, MAX_LINE_CHARACTERS, scoring.file)
    dialect, rows = _dialect(body), []
    for number, line in lines:
        if cells := [cell[:_MAX_CELL_CHARACTERS] for cell in dialect.cells(line)]:
            scoring.check_size(len(cells), MAX_CHANNELS, "columns")
            rows.append(Line(number, cells if dialect.delimiter else _rejoined(cells)))
    if not dialect.delimiter:
        _part_phrases_at_gaps(rows, lines[:_SNIFFED_LINES])
    return dialect, rows


def _part_phrases_at_gaps(rows: list[Line], first_lines: list[tuple[int, str]]) -> None:
    """`Time of day` is one name where wider gaps part both its line and the next."""
    gapped = {number: re.split(" {2,}", line.strip()) for number, line in first_lines}
    for (number, cells), below in pairwise(row for row in rows if row.number in gapped):
        if is_phrase(cells) and len(gapped[number]) == len(gapped[below.number]) > 1:
            cells[:] = [name[:_MAX_CELL_CHARACTERS] for name in gapped[number]]


def _warn_of_blank_lines(lines: list[str], above: int, file: InputFile) -> None:
    """In a list, a blank line may be a label left out. Double spacing is not."""
    blank = [at for at, line in enumerate(lines, above + 1) if not is_filled(line)]
    if 0 < len(blank) < len(lines) / 2:
        file.warn(f"skipping blank lines, from line {blank[0]}; write ? for an unscored epoch")


def _is_comment(line: str) -> bool:
    # A header may begin with "#," or "# onset", and is then kept.
    is_header = re.match(r"\W*([,;\t]|(onset|start|epoch|time)\w*[,;\t])", line, re.IGNORECASE)
    return (is_comment(line) or line.lstrip().startswith(("*", "//"))) and not is_header


def _dialect(lines: list[str]) -> Dialect:
    sample = lines[len(lines) // 2 :][:_SNIFFED_LINES] if len(lines) > 2 else lines[-1:]
    # "2,0" on every line is stage 2 with a decimal comma.
    if all(re.fullmatch(r"-?\d,0+", line.strip()) for line in sample):
        return Dialect("\t", ",")
    delimiter = common_delimiter(sample)
    spaced = sum(bool(_SPACED.match(line[:200])) for line in sample)
    if delimiter is None and 2 * spaced > len(sample):
        return sniff_dialect(sample, None)
    return sniff_dialect(sample, delimiter or "\t")


def _rejoined(cells: list[str]) -> list[str]:
    """Undo the splitting of `Sleep stage 2` or `End time (min)` where spaces part the columns."""
    text = "\n".join(cells)
    # A row has a time or a number. In a header, `stage artifact` is two names.
    if not _NUMBER_FIRST.search(text):
        return _ONE_CELL.sub(_with_spaces, text).split("\n")
    cells = _ONE_CELL.sub(_with_spaces, _ONE_STAGE.sub(_with_spaces, text)).split("\n")
    for at in range(max(1, len(cells) - 4), len(cells) - 1):
        if cells[at][:1].isalpha() and label_named(name := " ".join(cells[at:])) is not None:
            return [*cells[:at], name]
    return cells


def _with_spaces(words: re.Match[str]) -> str:
    return words[0].replace("\n", " ")


def _check_row_above(line: str, count: int, coding: Coding, file: InputFile) -> None:
    """Above a row of labels, a title or numbers from 0 or 1 add nothing. Stages or times would."""
    items = items_in(line)
    is_numbering = items[:1] in (["0"], ["1"]) and len(set(items)) == len(items)
    are_data = all(is_stage(each, coding) or each[0].isdecimal() for each in set(items))
    if are_data and 2 * len(items) > count and not is_numbering:
        raise SomnodError(f"{file} has its epochs side by side in two rows; save a row for each")
