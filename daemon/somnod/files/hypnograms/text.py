"""Hypnograms saved as text: one label a line, or a table."""

import logging
import math
import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from somnod.errors import SomnodError
from somnod.files.hypnograms.codings import Coding, coding_in_legend, parse_coding
from somnod.files.hypnograms.columns import Columns, Row, find_columns, is_list_header, is_stage
from somnod.files.hypnograms.scoring import Entry, Scoring
from somnod.files.hypnograms.vocabulary import label_named
from somnod.files.recordings.text import clock
from somnod.files.recordings.text.cells import Dialect, common_delimiter, is_comment, sniff_dialect

MAX_LINES = 400_000
_SNIFFED_LINES = 200
_STATED_STEP = re.compile(
    r"(?:time_base\s+|(?:per|every|rate|step|epoch[ _]?(?:length|duration|size))\W{1,4})"
    r"(\d{1,3}(?:[.,]\d+)?)(?:\s*(?:s|secs?|seconds?)\b|\s*$)",
    re.IGNORECASE | re.MULTILINE,
)
_DAY_S = 86_400

logger = logging.getLogger(__name__)


def parse_text(text: str, path: Path, coding: Coding, recording_start: datetime | None) -> Scoring:
    """`coding` is the user's, and may make stages of other words."""
    if text.lstrip().startswith(("<", "{")):
        raise SomnodError(f"{path} is XML or JSON; export the hypnogram as EDF+, CSV or text")
    if text.count("\n") > MAX_LINES:
        raise SomnodError(f"{path} has over {MAX_LINES:,} lines; is it a hypnogram?")
    every_line = text.split("\n")
    for at in range(1, len(every_line)):
        # In a lone column, pandas writes a missing value as "". Below a title it is an empty row.
        above = every_line[at - 1]
        if every_line[at] == '""' and (is_stage(above, coding) or is_list_header(above)):
            every_line[at] = "?"
    lines = [(at, line) for at, line in enumerate(every_line, 1) if line.strip(' \t,;|"')]
    comments = [line for _, line in lines if _is_comment(line)]
    lines = [(at, line) for at, line in lines if not _is_comment(line)]
    dialect = _dialect([line for _, line in lines])
    rows = [Row(at, cells) for at, line in lines if (cells := dialect.cells(line))]
    if dialect.delimiter is None:
        rows = [Row(row.line, _rejoined(row.cells)) for row in rows]
    if rows and (listed := _labels_on_one_line(lines[-1][1], coding)) and len(rows) <= 2:
        rows = [Row(rows[-1].line, [label]) for label in listed[:MAX_LINES]]
    columns = find_columns(rows, dialect, coding, path)
    first_line = columns.rows[0].line
    titles = "\n".join(comments + [line for at, line in lines if at < first_line])
    scoring = _Reader(path, dialect, columns).scoring(recording_start)
    if scoring.counts_steps and columns.epoch is None:
        _warn_of_blank_lines(every_line[first_line : columns.rows[-1].line], first_line, path)
    stated = _STATED_STEP.search(titles[:4096])
    is_elan = "time_base" in titles and "epoch_list" in titles
    claimed = re.search(r"epoch_nb\s+(\d{1,9})", titles)
    if claimed and int(claimed[1]) != (count := len(scoring.entries)):
        logger.warning("%s has %d labels, though its header says %s", path, count, claimed[1])
    return replace(
        scoring,
        step_s=float(stated[1].replace(",", ".")) if stated else None,
        coding=parse_coding("rk") if is_elan else coding_in_legend(titles),
    )


def _warn_of_blank_lines(lines: list[str], above: int, path: Path) -> None:
    """In a list, a blank line may be a label left out. Double spacing is not."""
    blank = [at for at, line in enumerate(lines, above + 1) if not line.strip(' \t,;|"')]
    if 0 < len(blank) < len(lines) / 2:
        logger.warning(
            "%s: skipping blank lines, from line %d; write ? for an unscored epoch", path, blank[0]
        )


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
    spaced = sum(re.match(r"\s*\d\S* +\S", line) is not None for line in sample)
    if delimiter is None and 2 * spaced > len(sample):
        return sniff_dialect(sample, None)
    return sniff_dialect(sample, delimiter or "\t")


def _rejoined(cells: list[str]) -> list[str]:
    """Undo the splitting of `Sleep stage 2` in a table whose columns are parted by spaces."""
    for at in range(1, len(cells) - 1):
        if cells[at][0].isalpha() and label_named(name := " ".join(cells[at:])) is not None:
            return [*cells[:at], name]
    return cells


def _labels_on_one_line(line: str, coding: Coding) -> list[str]:
    labels = re.findall(r"[^\s,;\[\]\"']+", line)
    return labels if len(labels) > 4 and all(is_stage(each, coding) for each in labels) else []


@dataclass(frozen=True)
class _Reader:
    path: Path
    dialect: Dialect
    columns: Columns

    def scoring(self, recording_start: datetime | None) -> Scoring:
        columns, rows = self.columns, self.columns.rows
        if columns.onset is not None and clock.is_time(rows[0].cell(columns.onset)):
            return self._by_clock(columns.onset, recording_start)
        if columns.onset is not None:
            return self._by_seconds(columns.onset)
        if columns.duration is not None:
            # Runs laid end to end.
            entries, onset_s = [], 0.0
            for row in rows:
                duration_s = self._seconds(row, columns.duration)
                entries.append(Entry(row.cell(columns.stage), onset_s, duration_s, row.line))
                onset_s += duration_s
            return Scoring(entries)
        steps: list[float] = list(range(len(rows)))
        if columns.epoch is not None:
            steps = [self._number(row, columns.epoch) for row in rows]
            first = min(steps)
            if first > 1:
                logger.warning(
                    "%s starts at epoch %d; assuming they count from 1", self.path, first
                )
            steps = [step - min(first, 1) for step in steps]
        entries = [
            Entry(row.cell(columns.stage), step, 1, row.line)
            for row, step in zip(rows, steps, strict=True)
        ]
        return Scoring(entries, counts_steps=True)

    def _by_seconds(self, column: int) -> Scoring:
        rows = self.columns.rows
        onsets = [self._number(row, column) for row in rows]
        unix_unit_s = clock.unix_unit_s(onsets[0])
        unit_s = unix_unit_s or self._unit_s(column)
        origin = onsets[0] if unix_unit_s else 0
        entries = []
        for row, onset in zip(rows, onsets, strict=True):
            duration_s = self._duration_s(row)
            if duration_s is None and (end := self.columns.end) is not None and row.cell(end):
                duration_s = (self._number(row, end) - onset) * unit_s
            text = row.cell(self.columns.stage)
            entries.append(Entry(text, (onset - origin) * unit_s, duration_s, row.line))
        return Scoring(entries, start=clock.local_time(origin * unit_s) if origin else None)

    def _by_clock(self, column: int, recording_start: datetime | None) -> Scoring:
        rows = self.columns.rows
        cells = [self._with_date(row, column) for row in rows]
        readings = clock.first_reading(cells[0], cells[-1])
        if recording_start is not None:
            readings.sort(key=lambda reading: abs(reading - recording_start.timestamp()))
        reader = clock.Clock(readings[0] if readings else None)
        entries, origin_s = [], reader.seconds(cells[0])
        for row, cell in zip(rows, cells, strict=True):
            if math.isnan(onset_s := reader.seconds(cell)):
                raise self._unreadable(row, column, "a time")
            duration_s = self._duration_s(row)
            if duration_s is None and (end := self.columns.end) is not None and row.cell(end):
                end_s = clock.Clock(onset_s).seconds(self._with_date(row, end))
                if math.isnan(end_s):
                    raise self._unreadable(row, end, "a time")
                duration_s = (end_s - onset_s) % _DAY_S
            entries.append(
                Entry(row.cell(self.columns.stage), onset_s - origin_s, duration_s, row.line)
            )
        # Epochs begin with the first stage, which other events may precede.
        first_s = min(
            (each.onset for each in entries if label_named(each.text) is not None), default=0
        )
        entries = [each._replace(onset=each.onset - first_s) for each in entries]
        origin_s += first_s
        if readings:
            return Scoring(entries, start=clock.local_time(origin_s))
        return Scoring(entries, start_of_day_s=origin_s)

    def _with_date(self, row: Row, column: int) -> str:
        cell = row.cell(column)
        if clock.has_date(cell):
            return cell
        dates = (each for each in row.cells if clock.has_date(each) and ":" not in each)
        return f"{next(dates, '')} {cell}".strip()

    def _duration_s(self, row: Row) -> float | None:
        column = self.columns.duration
        if column is None or label_named(row.cell(column)) is not None or not row.cell(column):
            # Empty, or "n/a".
            return None
        return self._seconds(row, column)

    def _seconds(self, row: Row, column: int) -> float:
        if parts := re.fullmatch(r"(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)", row.cell(column)):
            return (
                3600 * int(parts[1] or 0) + 60 * int(parts[2]) + float(parts[3].replace(",", "."))
            )
        return self._number(row, column) * self._unit_s(column)

    def _unit_s(self, column: int) -> float:
        return self.columns.units_s.get(column, 1.0)

    def _number(self, row: Row, column: int) -> float:
        cell = re.sub(r"(?<=\d) ?s(ec)?$", "", row.cell(column))
        value = self.dialect.number(cell)
        if value is None or not math.isfinite(value):
            raise self._unreadable(row, column, "a number")
        return value

    def _unreadable(self, row: Row, column: int, wanted: str) -> SomnodError:
        return SomnodError(
            f"{self.path} line {row.line} has {row.cell(column)[:40]!r} where {wanted} belongs"
        )
