"""What the columns of each text form mean."""

import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.files.clock import has_date, is_time
from somnod.files.forms import BRAINFLOW, MUSE_PLAYER, MUSE_SITES, OTHER_RECORDING, RecordingForm
from somnod.files.limits import ONE_ROW_A_SAMPLE
from somnod.files.recording import ReadOptions
from somnod.files.recordings.sites import is_named_eeg
from somnod.files.recordings.text.boards import BOARDS, Board, find_board
from somnod.files.recordings.text.table import Column, Table
from somnod.files.recordings.units import microvolts_per
from somnod.files.stream import InputFile

_TIME_NAME = re.compile(
    r"time|stamp|elapsed|clock|unix|zeit|temps|tiempo|heure|"
    r"^(t|ts|s|ms|secs?|seconds?|millis)(?![^\W_])"
)
_STATED_RATE = re.compile(
    r"(?:sampl\w{0,4}[ _]?(?:rate|freq\w{0,6})|\bs?rate|\bfs)"
    r"(?:\W{0,3}hz)?\W{1,5}(\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[ _/]+(?:in )?([^ _/]+))")
_OTHER_UNIT = re.compile(r"\S{1,2}V|counts?|adc|lsb|a\.?u\.?", re.IGNORECASE)
_SOURCE_NAME = r"(ch|chan|channel|electrode|lead|device|sensor|headset|source)([ _]?(id|name))?$"
_MAX_NAME_CHARACTERS = 100
BY_NUMBER = "choose by number, as in --channel 'Column 2'"


class Signal(NamedTuple):
    at: int
    label: str
    unit: str | None = "uV"


@dataclass(frozen=True)
class Layout:
    """`form` has the rates and headset that this file states."""

    form: RecordingForm
    signals: list[Signal]
    time: Column | None
    counter: Column | None = None

    @property
    def first_time(self) -> str:
        """The first time, if it is written as text."""
        return next(filter(is_time, self.time.cells[:9] if self.time else ()), "")


def find_layouts(
    table: Table, file: InputFile, form: RecordingForm, options: ReadOptions
) -> list[Layout]:
    """The file's layout; several where it is BrainFlow's and boards share its column count."""
    is_bare = form is OTHER_RECORDING and not table.names
    if is_bare and table.stream and (options.board or "").casefold().startswith("muse"):
        form = MUSE_PLAYER
    elif is_bare and not table.stream and (boards := _boards(table, file, options)):
        return [_brainflow(board, table) for board in boards]
    if form.rules != "openbci":
        table = _with_fitting_header(table, file, form, options)
    if mixer := next(filter(_names_channels, table.columns), None):
        raise SomnodError(
            f"{file} has its channels row by row, named in {mixer.title}; {ONE_ROW_A_SAMPLE}"
        )
    time = _time_column(table, file, options)
    if not form.rates_hz and (stated := _STATED_RATE.search(table.preamble)):
        rate_hz = float(stated[1].replace(",", "."))
        form = replace(form, rates_hz=(rate_hz,) * (0 < rate_hz < math.inf))
    layout = (_openbci if form.rules == "openbci" else _by_names)(table, form, time)
    if not layout.signals:
        raise SomnodError(f"{file} has no column of samples; is it the right file?")
    if is_bare and len(layout.signals) >= len(MUSE_SITES) and not (form.labels or options.channel):
        remedy = f"choose one, as in --channel {layout.signals[0].label!r}, or give --board"
        if table.stream:
            raise SomnodError(f"{file} does not name its electrodes; {remedy} muse for a Muse's")
        file.warn(f"it does not name its electrodes; {remedy} if BrainFlow wrote it")
    return [layout]


def _with_fitting_header(
    table: Table, file: InputFile, form: RecordingForm, options: ReadOptions
) -> Table:
    """A header that is short of names is used only where it is plain which columns lack them."""
    names, columns = table.names, table.columns
    width = max((each.index + 1 for each in columns if each.numbers), default=0)
    if table.dialect.delimiter is None and len(names) > table.width > 1:
        raise SomnodError(
            f"{file} has {len(names)} words in its header ({' '.join(names)[:80]}) for "
            f"{table.width} columns; put each name that has a space in quotes"
        )
    if not names or len(names) >= width:
        return table
    if _chooses_by_number(options):
        return replace(table, names=[])
    is_anchored = _TIME_NAME.search(names[0].casefold()) and (
        columns[0].is_clock or (columns[0].only_rises and not columns[1].only_rises)
    )
    remedy = f"name every column, or {BY_NUMBER}"
    if table.dialect.delimiter == "," and not any("." in cell for cell in table.rows[-1]):
        remedy = "if its numbers have decimal commas, save it with semicolons between the columns"
    elif form.header or is_anchored:
        if not form.header:
            file.warn(f"the columns after {names[-1]} have no names; taking them as markers")
        return table
    raise SomnodError(
        f"{file} names {len(names)} columns ({', '.join(names)[:80]}) "
        f"but its rows have {width}; {remedy}"
    )


def _names_channels(column: Column) -> bool:
    """Whether the rows go through channels or devices in turn, as a melted table's do."""
    cells, count = column.cells, len(kinds := set(column.cells))
    if not (1 < count <= len(cells) / 2 and cells[count:] == cells[:-count]):
        return False
    is_titled = re.match(_SOURCE_NAME, column.name.lower())
    return bool(is_titled) or sum(map(is_named_eeg, kinds)) > 1


def _time_column(table: Table, file: InputFile, options: ReadOptions) -> Column | None:
    """The column that says most about time: dated, if one is. One not understood is refused."""
    if table.width == 1:
        return None
    first, *_ = columns = table.columns
    titled = [each for each in columns if _TIME_NAME.search(each.name.casefold())]
    clocks = [each for each in columns if each.is_clock]
    named = [each for each in titled if each.numbers]
    found = [each for each in named or columns if each.is_unix_time]
    found += [each for each in clocks if has_date(each.cells[0])] + clocks + named
    unread = [each for each in titled or filter(_looks_timed, columns) if each.cells]
    if not found and unread and not options.ignore_times:
        fault = f"has times such as {unread[0].cells[0][:40]!r} in {unread[0].title}"
        if not options.rate_hz:
            raise SomnodError(
                f"{file} {fault}, which somnod cannot read; write them as seconds or "
                "as 22:35:00.000, or count the rows with --rate HZ --ignore-times"
            )
        file.warn(f"it {fault}, which somnod cannot read, so gaps cannot be found")
    found += [each for each in columns if each.ticks]
    # A package counter rises too, but falls back to its start.
    if first.only_rises and not is_named_eeg(first.name):
        found += [first] * (-2 * min(first.steps) <= max(first.numbers) - min(first.numbers))
    # With nothing better, a sample counter shows the holes.
    found = found or [
        c for c in columns if c.counts_rows and min(c.steps) > 0 and not is_named_eeg(c.name)
    ]
    # A date column, or a start time repeated on every row, must not hide a real clock.
    return max(found, key=lambda each: len(set(each.cells)) > 1, default=None)


def _looks_timed(column: Column) -> bool:
    parted = (re.match(r"\D{0,9}\d+[^\d\s]+\d+[^\d\s]+\d", cell[:48]) for cell in column.cells[:9])
    return not column.numbers and all(parted)


def _by_names(table: Table, form: RecordingForm, time: Column | None) -> Layout:
    signals = []
    for column in table.columns[: len(table.names) or None]:
        label, unit = _split_unit(column.name[:_MAX_NAME_CHARACTERS])
        is_count = column.counts_rows or (column.index == 0 and column.only_rises)
        if form.signals and (named := re.match(form.signals, label, re.IGNORECASE)):
            signals.append(Signal(column.index, re.sub(r"\W+", "_", named[1]).upper()))
        elif form.signals or column is time or column.is_unix_time:
            continue
        elif is_named_eeg(label) or (column.numbers and not is_count):
            label = label or f"Column {column.index + 1}"
            signals.append(Signal(column.index, label, unit or (form.headset and "uV")))
    if form.labels:
        ordered = sorted(signals, key=lambda each: each.label) if form.signals else signals
        signals = [
            Signal(each.at, label) for each, label in zip(ordered, form.labels, strict=False)
        ]
    return Layout(form, signals, time)


def _openbci(table: Table, form: RecordingForm, time: Column | None) -> Layout:
    """Old files name no columns: the package number leads, and the time follows the channels."""
    named = [each for each in table.columns if re.match(r"exg.channel", each.name, re.I)]
    columns = sorted(named, key=lambda each: (len(each.name), each.name))
    if not named:
        time = time if time and time.index > 4 else None
        width = min(
            (c.index for c in table.columns[5:] if c.is_clock or c is time), default=table.width
        )
        stated = re.search(r"number of channels\W+(\d{1,3})", table.preamble, re.IGNORECASE)
        count = int(stated[1]) if stated else 16 if width > 16 else 8 if width > 8 else 4
        columns = table.columns[1 : min(count + 1, width)]
    counters = [each for each in table.columns if re.match(r"sample.index", each.name, re.I)]
    counter = (counters or table.columns)[0]
    return Layout(
        replace(form, headset="ganglion" if len(columns) == 4 else "cyton"),
        [Signal(each.index, f"EXG Channel {number}") for number, each in enumerate(columns)],
        None if time in counters else time,
        counter if counters or counter not in (*columns, time) else None,
    )


def _chooses_by_number(options: ReadOptions) -> bool:
    return re.search(r"\bcolumn \d", options.channel or "", re.IGNORECASE) is not None


def _boards(table: Table, file: InputFile, options: ReadOptions) -> list[Board]:
    """The boards that fit, or none if the file is not BrainFlow's. Its markers may be empty."""
    if (name := options.board) is None and _chooses_by_number(options):
        return []
    is_stamped = table.width > 3 and table.columns[-2].is_unix_time
    may_lack_markers = name is not None or (table.is_padded and table.columns[0].counts_packages)
    lacks_markers = may_lack_markers and table.columns[-1].is_unix_time and not is_stamped
    width = table.width + lacks_markers
    fitting = [board for board in BOARDS if board.column_count == width]
    if not (is_stamped or (lacks_markers and fitting) or (name and width > 6)):
        return []
    if lacks_markers and name is None:
        file.warn(f"taking it for BrainFlow's, with empty markers; if it is not, {BY_NUMBER}")
    board = None if name is None else find_board(name)
    if fitting and (board is None or board in fitting):
        return [board] if board else fitting
    expected = f" where {board.name} has {board.column_count}" if board else ""
    remedy = "add a first line that names the columns" + f", or {BY_NUMBER}" * (name is None)
    if fitting:
        remedy = f"give --board as one of {', '.join(each.name for each in fitting)}"
    raise SomnodError(f"{file} has {width} columns{expected}; {remedy}")


def _brainflow(board: Board, table: Table) -> Layout:
    name, headset = f"{BRAINFLOW.name} {board.name}", board.name.split("_")[0]
    return Layout(
        replace(BRAINFLOW, name=name, rates_hz=(float(board.rate_hz),), headset=headset),
        [Signal(*each) for each in enumerate(board.labels, board.first_eeg_column)],
        table.columns[board.column_count - 2],
        table.columns[0] if board.first_eeg_column else None,
    )


def _split_unit(name: str) -> tuple[str, str | None]:
    """`Fp1 (mV)` or `Fp1_mV` as a label and a unit."""
    if microvolts_per(name) is not None:
        return name, name
    if parts := _UNIT_IN_NAME.fullmatch(name):
        unit = parts[2] or parts[3] or ""
        if microvolts_per(unit) is not None or _OTHER_UNIT.fullmatch(parts[2] or ""):
            return parts[1], unit
    return name, None
