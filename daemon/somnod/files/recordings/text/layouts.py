"""What the columns of each text form mean."""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise

from somnod.errors import SomnodError
from somnod.files.clock import has_date, is_time, unix_unit_s
from somnod.files.forms import BRAINFLOW, OTHER_RECORDING, RecordingForm
from somnod.files.limits import MAX_CHANNELS
from somnod.files.recording import ReadOptions
from somnod.files.recordings.sites import is_named_eeg
from somnod.files.recordings.text.boards import BOARDS, Board, find_board
from somnod.files.recordings.text.table import Table, too_wide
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
_MAX_NAME_CHARACTERS = 100


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit: str | None = "uV"


@dataclass(frozen=True)
class Layout:
    """`form` has the rates and headset that this file states. `first_time` is a time in text."""

    form: RecordingForm
    signals: list[Column]
    time_column: int | None
    counter_column: int | None = None
    first_time: str | None = None


def find_layouts(
    table: Table, file: InputFile, form: RecordingForm, options: ReadOptions
) -> list[Layout]:
    """The file's layout; several where it is BrainFlow's and boards share its column count."""
    if (width := max(table.width, len(table.names))) > MAX_CHANNELS:
        raise too_wide(file, width)
    if form is OTHER_RECORDING and not table.names and table.stream is None:
        stamps_last_but_one = table.width > 3 and _is_unix_time(table, table.width - 2)
        if stamps_last_but_one or (options.board and table.width > 6):
            return [_brainflow(each) for each in _possible_boards(table, file, options.board)]
    if form.rules == "openbci":
        layout = _openbci(table, file, form, options)
    else:
        table = _with_fitting_header(table, file, form, options)
        rules = {"mind_monitor": _mind_monitor, "last_columns": _last_columns, "table": _by_names}
        time_column = _time_column(table, file, options)
        rates_hz = form.rates_hz or _stated_rates_hz(table)
        signals = rules[form.rules](table, form, time_column)
        layout = Layout(replace(form, rates_hz=rates_hz), signals, time_column)
    if not layout.signals:
        raise SomnodError(f"{file} has no column of samples; is it the right file?")
    cells = [] if layout.time_column is None else table.column(layout.time_column)[:9]
    return [replace(layout, first_time=next(filter(is_time, cells), None))]


def _with_fitting_header(
    table: Table, file: InputFile, form: RecordingForm, options: ReadOptions
) -> Table:
    """A header that is short of names is used only where it is plain which columns lack them."""
    names = table.names
    width = max((at + 1 for at in range(table.width) if table.numbers(at)), default=0)
    if re.search(r"\bcolumn \d", options.channel or "", re.I) and len(names) < width:
        return replace(table, names=[])
    if table.dialect.delimiter is None and len(names) > table.width > 1:
        raise SomnodError(
            f"{file} has {len(names)} words in its header ({' '.join(names)[:80]}) for "
            f"{table.width} columns; put each name that has a space in quotes"
        )
    if not names or len(names) >= width:
        return table
    has_points = table.dialect.delimiter != "," or any("." in cell for cell in table.rows[-1])
    is_anchored = _TIME_NAME.search(names[0].casefold()) and (
        _is_clock(table, 0) or (_only_rises(table, 0) and not _only_rises(table, 1))
    )
    if has_points and (form.header or is_anchored):
        if not form.header:
            file.warn(f"the columns after {names[-1]} have no names; taking them as markers")
        return table
    remedy = "name every column, or choose by number, as in --channel 'Column 2'"
    if not has_points:
        remedy = "if its numbers have decimal commas, save it with semicolons between the columns"
    raise SomnodError(
        f"{file} names {len(names)} columns ({', '.join(names)[:80]}) "
        f"but its rows have {width}; {remedy}"
    )


def _stated_rates_hz(table: Table) -> tuple[float, ...]:
    stated = _STATED_RATE.search(table.preamble)
    rate_hz = float(stated[1].replace(",", ".")) if stated else 0
    return (rate_hz,) if 0 < rate_hz < math.inf else ()


def _is_unix_time(table: Table, index: int) -> bool:
    values = sorted(table.numbers(index))
    return bool(values) and unix_unit_s(values[len(values) // 2]) is not None


def _is_clock(table: Table, index: int) -> bool:
    cells = table.column(index)[:9]
    return 2 * sum(map(is_time, cells)) > len(cells)


def _only_rises(table: Table, index: int) -> bool:
    values = table.numbers(index)
    rising = sum(after >= before for before, after in pairwise(values))
    return len(values) > 1 and values[-1] > values[0] and rising >= 0.98 * (len(values) - 1)


def _wraps(values: list[float]) -> bool:
    """Whether these are a package counter, which falls back to its start."""
    half_range = (max(values) - min(values)) / 2
    return any(before - after > half_range for before, after in pairwise(values))


def _openbci(table: Table, file: InputFile, form: RecordingForm, options: ReadOptions) -> Layout:
    columns = [at for at, name in enumerate(table.names) if re.match(r"exg.channel", name, re.I)]
    columns.sort(key=lambda at: (len(table.names[at]), table.names[at]))
    others = [at for at in range(0 if columns else 5, table.width) if at not in columns]
    times = [at for at in others if _is_unix_time(table, at)]
    times += [at for at in others if _is_clock(table, at)]
    if not times and any(_TIME_NAME.search(name.casefold()) for name in table.names):
        times = [at for at in [_time_column(table, file, options)] if at is not None]
    if not columns:
        width = min(times, default=table.width)
        stated = re.search(r"number of channels\W+(\d{1,3})", table.preamble, re.IGNORECASE)
        count = int(stated[1]) if stated else 16 if width > 16 else 8 if width > 8 else 4
        columns = list(range(1, min(count + 1, width)))
    signals = [Column(at, f"EXG Channel {number}") for number, at in enumerate(columns)]
    headset = "ganglion" if len(signals) == 4 else "cyton"
    form = replace(form, rates_hz=_stated_rates_hz(table), headset=headset)
    counters = (at for at in others if re.match(r"sample.index", table.name(at), re.I))
    counter = next(counters, None if 0 in columns + times else 0)
    return Layout(form, signals, next(iter(times), None), counter)


def _mind_monitor(table: Table, form: RecordingForm, time_column: int | None) -> list[Column]:
    names = [re.sub(r"[ _-]+", " ", name.casefold()) for name in table.names]
    return [
        Column(at, name.removeprefix("raw ").split(" [")[0].upper().replace(" ", "_"))
        for at, name in enumerate(names)
        if name.startswith(("raw ", "aux "))
    ]


def _last_columns(table: Table, form: RecordingForm, time_column: int | None) -> list[Column]:
    """The form's labels, for numbered columns, or those that follow the time and stream."""
    columns = [at for at in range((time_column or 0) + 1, table.width) if table.numbers(at)]
    numbered = [at for at, name in enumerate(table.names) if re.fullmatch(r"ch\d", name, re.I)]
    columns = sorted(numbered, key=lambda at: table.names[at][-1]) or columns
    return [Column(at, label) for at, label in zip(columns, form.labels, strict=False)]


def _by_names(table: Table, form: RecordingForm, time_column: int | None) -> list[Column]:
    signals = []
    for at in range(len(table.names) or table.width):
        label, unit = _split_unit(table.name(at)[:_MAX_NAME_CHARACTERS])
        if at == time_column or _is_unix_time(table, at):
            continue
        if is_named_eeg(label) or (table.numbers(at) and not _counts_rows(table, at)):
            signals.append(Column(at, label or f"Column {at + 1}", unit or (form.headset and "uV")))
    return signals


def _possible_boards(table: Table, file: InputFile, name: str | None) -> list[Board]:
    fitting = [board for board in BOARDS if board.column_count == table.width]
    if name is None and fitting:
        return fitting
    if name is not None and (board := find_board(name)) in fitting:
        return [board]
    expected = f" where {board.name} has {board.column_count}" if name is not None else ""
    remedy = "add a first line that names the columns"
    if fitting:
        remedy = f"give --board as one of {', '.join(each.name for each in fitting)}"
    raise SomnodError(f"{file} has {table.width} columns{expected}; {remedy}")


def _brainflow(board: Board) -> Layout:
    form = replace(
        BRAINFLOW,
        name=f"{BRAINFLOW.name} {board.name}",
        rates_hz=(float(board.rate_hz),),
        headset=board.name.split("_")[0],
    )
    signals = [Column(at, label) for at, label in enumerate(board.labels, board.first_eeg_column)]
    return Layout(form, signals, board.column_count - 2, 0 if board.first_eeg_column else None)


def _counts_rows(table: Table, index: int) -> bool:
    steps = [after - before for before, after in pairwise(table.numbers(index))]
    return (index == 0 and _only_rises(table, 0)) or steps.count(1) > 0.9 * max(10, len(steps))


def _time_column(table: Table, file: InputFile, options: ReadOptions) -> int | None:
    """The column that says most about time: dated, if one is. One not understood is refused."""
    if table.width == 1:
        return None
    columns = range(table.width)
    titled = [at for at in columns if _TIME_NAME.search(table.name(at).casefold())]
    clocks = [at for at in columns if _is_clock(table, at)]
    named = [at for at in titled if table.numbers(at)]
    found = [at for at in named or columns if _is_unix_time(table, at)]
    found += [at for at in clocks if has_date(table.column(at)[0])] + clocks + named
    unread = [at for at in titled or columns if _is_unread_time(table, at, at in titled)]
    if not found and unread and not (options.rate_hz or options.ignore_times):
        raise SomnodError(
            f"{file} has times such as {table.column(unread[0])[0][:40]!r} in "
            f"{column_name(table, unread[0])}, which somnod cannot read; write them as seconds or "
            "as 22:35:00.000, or count the rows with --rate HZ --ignore-times"
        )
    if not found and unread and not options.ignore_times:
        file.warn(
            f"cannot read the times in {column_name(table, unread[0])}, so gaps cannot be found"
        )
    if not is_named_eeg(table.name(0)) and _only_rises(table, 0) and not _wraps(table.numbers(0)):
        found.append(0)
    # A date column, or a start time repeated on every row, must not hide a real clock.
    moving = [at for at in found if len(set(table.column(at))) > 1]
    return next(iter(moving or found), None)


def _is_unread_time(table: Table, index: int, is_titled: bool) -> bool:
    cells = table.column(index)
    looks_timed = all(re.match(r"\D{0,9}\d+[^\d\s]+\d+[^\d\s]+\d", cell[:48]) for cell in cells[:9])
    return bool(cells) and (is_titled or looks_timed) and not table.numbers(index)


def column_name(table: Table, index: int) -> str:
    return f"column {table.name(index)[:40]!r}" if table.name(index) else f"column {index + 1}"


def _split_unit(name: str) -> tuple[str, str | None]:
    """`Fp1 (mV)` or `Fp1_mV` as a label and a unit."""
    if microvolts_per(name) is not None:
        return name, name
    if parts := _UNIT_IN_NAME.fullmatch(name):
        unit = parts[2] or parts[3] or ""
        if microvolts_per(unit) is not None or _OTHER_UNIT.fullmatch(parts[2] or ""):
            return parts[1], unit
    return name, None
