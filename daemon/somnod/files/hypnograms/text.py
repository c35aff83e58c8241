"""Hypnograms saved as text: one label a line, or a table."""

import re
from itertools import pairwise

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import Dialect, common_delimiter, is_comment, is_filled, sniff_dialect
from somnod.files.forms import SCORING_FORMS, header_line, names_of
from somnod.files.hypnograms.headings import MACHINE, is_list_header
from somnod.files.hypnograms.labels import LABELS, Coding, is_stage, label_named
from somnod.files.hypnograms.legend import coding_in_legend
from somnod.files.hypnograms.roles import give_roles
from somnod.files.hypnograms.scoring import BY_CLOCK, BY_DATE, ELAPSED, Scoring, Zero
from somnod.files.hypnograms.table import Column, Line, find_table
from somnod.files.hypnograms.time_column import read_times
from somnod.files.hypnograms.times import read_rows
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
_ITEM = re.compile(r"[^\s,;\[\]\"']+")
# Spaces part columns after a number, or before one that is too large for a stage's.
_SPACED = re.compile(r'\s*"?\d\S* +\S|.*\S +\d[\d.:]+\s*$')
_BETWEEN_GAPS = re.compile(r"\S+( \S+)*")
_ONE_CELL = re.compile(
    rf"^((sleep\n)?stage\n(\d|{'|'.join(map(re.escape, LABELS))})(\nsleep)?|sleep\nstage|"
    r"[\d:.]+\n[ap]\.?m\.?|"
    r"epoch\n(number|no\.?|#)|(start|end|stop|clock|elapsed)\ntime)$|"
    r"\b\n[(\[]([hms:]+|sec\w*|min\w*)[)\]]$",
    re.IGNORECASE | re.MULTILINE,
)
_STATED_STEP = re.compile(
    r"(?:time_base\s+|(?:per|every|rate|step|epoch[ _]?(?:length|duration|size))\W{1,4})"
    r"(\d{1,3}(?:[.,]\d+)?)(?:\s*(?:s|secs?|seconds?)\b|[ \t]*$)",
    re.IGNORECASE | re.MULTILINE,
)
# The start is the next cell, or else all up to the end of the first time on the line.
_STATED_START = re.compile(
    r"^\W{0,3}((?:(?:recording|scoring)[ _]?)?start(?:[ _/]?(?:date|time))*|orig_time)[\s:=,;\"]+"
    rf"(?=([^\n,;\"\t]+))(.{{0,30}}?\d:\d\d[\d:.]*(?: ?[ap]\.?m\b\.?)?(?:{clock.ZONE})?)?",
    re.IGNORECASE | re.MULTILINE,
)
_STOPWATCH_START = re.compile(r"1970|^(2000-01-01.)?[0:.]+$")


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
    comments = [line for _, line in lines if _is_comment(line)]
    lines = [(at, line) for at, line in lines if not _is_comment(line)]
    dialect, rows = _split(lines, header_at or 0, scoring)
    header = next((row for row in rows if row.number - 1 == header_at), None)
    table = find_table(rows, header, dialect, scoring, "=" in (chosen or ""))
    give_roles(table, chosen, scoring)
    read_rows(table, scoring)
    scoring.column = table.stage.title if len(table) > 1 else None
    scoring.by_machine = table.stage.scorer == MACHINE
    first, last = scoring.rows.line.min(), scoring.rows.line.max()
    if scoring.counts_steps and not table.having("epoch"):
        _warn_of_blank_lines(every_line[first:last], first, scoring.file)
    is_numbered = rows[0].cells == list(map(str, range(len(table)))) and first == rows[0].number
    if is_numbered and len(rows) - 1 == scoring.night.length_s / EPOCH_S > 0:
        scoring.file.warn("it has one label too many; if its first line is a header, delete that")
    _read_titles("\n".join(comments + [line for at, line in lines if at < first])[:4096], scoring)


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
    labels = _ITEM.findall(lines[-1][1]) if 0 < len(lines) <= 2 else []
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
        _part_names_at_gaps(rows, dict(lines[:_SNIFFED_LINES]))
    return dialect, rows


def _part_names_at_gaps(rows: list[Line], first_lines: dict[int, str]) -> None:
    """In a header whose names stand right above their cells, a single space is within a name."""
    first_rows = [row for row in rows[:_SNIFFED_LINES] if row.number in first_lines]
    for (number, cells), (next_number, next_cells) in pairwise(first_rows):
        line = first_lines[number]
        names, below = ([*_BETWEEN_GAPS.finditer(first_lines[at])] for at in (number, next_number))
        if (
            len(next_cells) != len(cells) > len(names) == len(below) > 1
            and not re.search(r"\d", line)
            and all(map(_overlap, names, below))
        ):
            cells[:] = [name[0][:_MAX_CELL_CHARACTERS] for name in names]


def _overlap(one: re.Match[str], other: re.Match[str]) -> bool:
    return one.start() < other.end() and other.start() < one.end()


def _read_titles(titles: str, scoring: Scoring) -> None:
    """Titles and comments may state the coding, the step, the length and the start."""
    scoring.coding = scoring.coding or coding_in_legend(titles, scoring)
    if step := _STATED_STEP.search(titles):
        scoring.step_s = scoring.step_s or float(step[1].replace(",", "."))
    claimed = re.search(r"epoch_nb\s+(\d{1,9})", titles)
    if claimed and int(claimed[1]) != len(scoring.rows):
        scoring.file.warn(f"it has {len(scoring.rows)} labels, though its header says {claimed[1]}")
    if scoring.zero == {ELAPSED: 0}:
        zero = _stated_start(titles, scoring)
        first_s = scoring.rows.onset.min() * (EPOCH_S if scoring.counts_steps else 1)
        if first_s and first_s == zero.get(BY_CLOCK):
            scoring.guess("taking its stated start as its first stage's; --offset can change that")
        else:
            scoring.zero |= zero


def _stated_start(titles: str, scoring: Scoring) -> Zero:
    """A title such as `Start time: 22:35:00` says when a list, or its seconds, begin."""

    def distance_s(zero: Zero) -> float:
        return abs(zero.get(BY_DATE, zero.get(BY_CLOCK, 0)))

    # The scoring's own start says more than its recording's.
    found = sorted(_STATED_START.findall(titles), key=lambda each: each[0][0] in "rR")
    stated = [(title, " ".join(_ITEM.findall(cell))) for title, *cells in found for cell in cells]
    for title, cell in stated:
        # MNE writes UTC, but has taken an EDF's local time for that.
        cells = [cell, f"{cell}Z"] if title == "orig_time" else [cell]
        if zeros := [zero for each in cells if (zero := _start_in(each, scoring)) is not None]:
            clock.warn_of_named_zone(titles, scoring.file)
            zero = min(zeros, key=distance_s)
            # Without seconds, the minute in which the recording starts stands for its start.
            return {} if cell.count(":") == 1 and distance_s(zero) < 60 else zero
    if unread := [time for *_, time in found if time]:
        scoring.guess(f"passing over the start {unread[0]!r}; --offset can give it")
    return {}


def _start_in(cell: str, scoring: Scoring) -> Zero | None:
    (shown, ahead_s), night = clock.split_zone(cell), scoring.night
    # Without a date, 22:00-06:00 is a span and has no zone.
    is_zoned = ahead_s is not None and not clock.has_date(cell) and not re.search(r"\d-", cell)
    if night.start and is_zoned and clock.is_time(shown):
        unix_s = clock.Clock().seconds(f"{night.start:%F} {cell}")
        return night.by_clock(clock.time_of_day_s(clock.local_time(unix_s))) if unix_s > 0 else None
    name = "time" if _STOPWATCH_START.search(cell) else "clock"
    column = Column(0, name, [Line(0, [cell])], Dialect(None), scoring.file)
    return read_times(column, scoring)[1] if clock.is_time(column.cells[0]) else None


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
    """Undo the splitting of `Sleep stage 2` or `Start time` where spaces part the columns."""
    cells = _ONE_CELL.sub(lambda found: found[0].replace("\n", " "), "\n".join(cells)).split("\n")
    for at in range(max(1, len(cells) - 4), len(cells) - 1):
        if cells[at][:1].isalpha() and label_named(name := " ".join(cells[at:])) is not None:
            return [*cells[:at], name]
    return cells


def _check_row_above(line: str, count: int, coding: Coding, file: InputFile) -> None:
    """Above a row of labels, a title or numbers from 0 or 1 add nothing. Stages or times would."""
    items = _ITEM.findall(line)
    is_numbering = items[:1] in (["0"], ["1"]) and len(set(items)) == len(items)
    are_data = all(is_stage(each, coding) or each[0].isdecimal() for each in set(items))
    if are_data and 2 * len(items) > count and not is_numbering:
        raise SomnodError(f"{file} has its epochs side by side in two rows; save a row for each")
