"""Hypnograms saved as text: one label a line, or a table."""

import re
from dataclasses import replace
from datetime import UTC

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import Dialect, common_delimiter, is_comment, is_filled, sniff_dialect
from somnod.files.forms import SCORING_FORMS, ScoringForm, header_line, names_of
from somnod.files.hypnograms.codings import Coding, coding_in_legend, is_stage
from somnod.files.hypnograms.columns import Column, Row, find_columns
from somnod.files.hypnograms.headings import MACHINE, is_list_header, scorer_named
from somnod.files.hypnograms.roles import give_roles, with_role
from somnod.files.hypnograms.run_lengths import find_run_lengths
from somnod.files.hypnograms.scoring import Night, Scoring, Zero
from somnod.files.hypnograms.times import Times
from somnod.files.hypnograms.vocabulary import label_named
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
_STATED_STEP = re.compile(
    r"(?:time_base\s+|(?:per|every|rate|step|epoch[ _]?(?:length|duration|size))\W{1,4})"
    r"(\d{1,3}(?:[.,]\d+)?)(?:\s*(?:s|secs?|seconds?)\b|[ \t]*$)",
    re.IGNORECASE | re.MULTILINE,
)
_STATED_START = re.compile(
    r"^\W{0,3}(?:start(?:[ _]?(?:date|time))*|(orig_time))[\s:=,;\"]+([^\n,;\"\t]+)", re.I | re.M
)


def parse_text(
    text: str, file: InputFile, form: ScoringForm, coding: Coding, chosen: str | None, night: Night
) -> Scoring:
    """`coding` is the user's, and may make stages of other words. `chosen` is `--column`."""
    if text.lstrip().startswith(("<", "{")):
        raise SomnodError(
            f"{file} is XML or JSON of no known form; export it as CSV, or as one of "
            f"{names_of(SCORING_FORMS)}"
        )
    every_line = _lines(text, coding, file)
    header_at = header_line(form, every_line)
    lines = [(at, line) for at, line in enumerate(every_line, 1) if is_filled(line)]
    comments = [line for _, line in lines if _is_comment(line)]
    lines = [(at, line) for at, line in lines if not _is_comment(line)]
    if 0 < len(lines) <= 2 and (listed := _labels_on_one_line(lines[-1][1], coding)):
        if len(lines) == 2:
            _check_row_above(lines[0][1], len(listed), coding, file)
        dialect, rows = Dialect("\t"), [Row(lines[-1][0], [label]) for label in listed]
    else:
        body = [line for at, line in lines if at > (header_at or 0)]
        _check_lengths(body, file)
        dialect = _dialect(body)
        rows = _rows(lines, dialect, file)
    header = next((row for row in rows if row.line - 1 == header_at), None)
    columns = find_columns(rows, header, dialect, coding, file)
    give_roles(columns, [each for each in (form.columns, chosen) if each], coding, file)
    find_run_lengths(columns, night.length_s / EPOCH_S, file)
    stage = with_role(columns, "stage")[0]
    times = Times(file, columns, coding, night, form.counts_from_recording)
    first_line = stage.rows[0].line
    titles = "\n".join(comments + [line for at, line in lines if at < first_line])[:4096]
    scoring = times.scoring()
    if scoring.counts_steps and not with_role(columns, "epoch"):
        _warn_of_blank_lines(every_line[first_line : stage.rows[-1].line], first_line, file)
    claimed = re.search(r"epoch_nb\s+(\d{1,9})", titles)
    if claimed and int(claimed[1]) != (count := len(scoring.entries)):
        file.warn(f"it has {count} labels, though its header says {claimed[1]}")
    stated = _STATED_STEP.search(titles)
    return replace(
        scoring,
        zero=_with_stated_start(scoring.zero, titles, times),
        step_s=float(stated[1].replace(",", ".")) if stated else None,
        coding=coding_in_legend(titles),
        column=stage.title if len(columns) > 1 else None,
        by_machine=scorer_named(stage.name) == MACHINE,
    )


def _lines(text: str, coding: Coding, file: InputFile) -> list[str]:
    """Sizes are checked on the text as a whole, before anything is made of each part."""
    marks = sum(map(text.count, ",;\t| "))
    if text.count("\n") > MAX_SCORING_LINES or marks > MAX_SCORING_CELLS:
        raise SomnodError(
            f"{file} has over {MAX_SCORING_LINES:,} lines or {MAX_SCORING_CELLS:,} cells; "
            "is it a scoring?"
        )
    lines = text.split("\n")
    # A whole night may be one line of labels, a second each.
    _check_lengths(lines, file, 8 * MAX_LINE_CHARACTERS)
    for at in range(1, len(lines)):
        # In a lone column, pandas writes a missing value as "". Below a title it is an empty row.
        if lines[at] == '""' and (is_stage(lines[at - 1], coding) or is_list_header(lines[at - 1])):
            lines[at] = "?"
    return lines


def _check_lengths(lines: list[str], file: InputFile, limit: int = MAX_LINE_CHARACTERS) -> None:
    if max(map(len, lines), default=0) > limit:
        raise SomnodError(f"{file} has a line of over {limit:,} characters; is it a scoring?")


def _rows(lines: list[tuple[int, str]], dialect: Dialect, file: InputFile) -> list[Row]:
    rows = []
    for number, line in lines:
        cells = [cell[:_MAX_CELL_CHARACTERS] for cell in dialect.cells(line)]
        if len(cells) > MAX_CHANNELS:
            raise SomnodError(f"{file} has over {MAX_CHANNELS:,} columns; is it a scoring?")
        if cells:
            rows.append(Row(number, cells if dialect.delimiter else _rejoined(cells)))
    return rows


def _with_stated_start(zero: Zero, titles: str, times: Times) -> Zero:
    """A title such as `Start time: 22:35:00` says when a list, or its seconds, begin."""
    for is_mnes, cell in _STATED_START.findall(titles) if zero[:3] == Zero()[:3] else ():
        column = Column(0, "", [Row(1, [cell.strip()])], Dialect(None))
        if clock.is_time(column.cells[0]):
            moment, clock_s, *_ = times.read_clock(column)[1]
            if is_mnes and moment and (start := times.night.start):
                # MNE writes UTC, but has taken an EDF's local time for that.
                moments = (moment, moment.replace(tzinfo=UTC).astimezone())
                moment = min(moments, key=lambda each: abs(each - start))
            return zero._replace(moment=moment, clock_s=clock_s)
    return zero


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
    # Spaces part columns after a number, or before one that is too large for a stage's.
    spaced = sum(bool(re.match(r"\s*\d\S* +\S|.*\S +\d[\d.:]+\s*$", line[:200])) for line in sample)
    if delimiter is None and 2 * spaced > len(sample):
        return sniff_dialect(sample, None)
    return sniff_dialect(sample, delimiter or "\t")


def _rejoined(cells: list[str]) -> list[str]:
    """Undo the splitting of `Sleep stage 2` in a table whose columns are parted by spaces."""
    for at in range(max(1, len(cells) - 4), len(cells) - 1):
        if cells[at][:1].isalpha() and label_named(name := " ".join(cells[at:])) is not None:
            return [*cells[:at], name]
    return cells


def _labels_on_one_line(line: str, coding: Coding) -> list[str]:
    labels = _ITEM.findall(line)
    return labels if len(labels) > 4 and all(is_stage(each, coding) for each in set(labels)) else []


def _check_row_above(line: str, count: int, coding: Coding, file: InputFile) -> None:
    """Above a row of labels, a title or numbers from 0 or 1 add nothing. Stages or times would."""
    items = _ITEM.findall(line)
    is_numbering = items[:1] in (["0"], ["1"]) and len(set(items)) == len(items)
    are_data = all(is_stage(each, coding) or each[0].isdecimal() for each in set(items))
    if are_data and 2 * len(items) > count and not is_numbering:
        raise SomnodError(f"{file} has its epochs side by side in two rows; save a row for each")
