"""What the columns of each text format mean."""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from somnod.errors import SomnodError
from somnod.files.recordings.limits import MAX_CHANNELS
from somnod.files.recordings.sites import is_named_eeg, muse_derivations
from somnod.files.recordings.text.boards import BOARDS, Board, find_board
from somnod.files.recordings.text.clock import has_date, is_time, unix_unit_s
from somnod.files.recordings.text.table import Table
from somnod.files.recordings.units import microvolts_per

_TIME_NAME = re.compile(
    r"time|stamp|elapsed|unix|zeit|temps|tiempo|^(t|ts|s|ms|secs?|seconds?|millis)(?![^\W_])"
)
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bs?rate|\bfs)(?:\W{0,3}hz)?\W{1,5}(\d+(?:[.,]\d+)?)", re.I
)
_UNIT_IN_NAME = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[ _/]+(?:in )?([^ _/]+))")
_OTHER_UNIT = re.compile(r"\S{1,2}V|counts?|adc|lsb|a\.?u\.?", re.IGNORECASE)
_MUSE_RATES_HZ = (256.0, 220.0)


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit: str | None = "uV"


@dataclass(frozen=True)
class Layout:
    """`rates_hz` are the rates that the file or its format states, likeliest first."""

    format_name: str
    signals: list[Column]
    time_column: int | None
    rates_hz: tuple[float, ...] = ()
    counter_column: int | None = None


def find_layouts(table: Table, path: Path, board: str | None) -> list[Layout]:
    """The file's layout; several where it is BrainFlow's and boards share its column count."""
    if max(table.width, len(table.names)) > MAX_CHANNELS:
        raise SomnodError(
            f"{path} has {table.width:,} columns and the limit is {MAX_CHANNELS:,}; "
            "save it with one row for each sample and one column for each channel"
        )
    names = [" ".join(name.casefold().replace("_", " ").split()) for name in table.names]
    if re.search(r"%\s*(openbci|obci)", table.preamble, re.I) or "exg channel 0" in names:
        return [_openbci(table, names)]
    if any(name.startswith("raw af7") for name in names):
        return [_mind_monitor(table, names)]
    stamps_last_but_one = table.width > 3 and _is_unix_time(table, table.width - 2)
    if not names and (stamps_last_but_one or (board and table.width > 6)):
        return [_brainflow(each) for each in _possible_boards(table, path, board)]
    return [_plain(table, path)]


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


def _openbci(table: Table, names: list[str]) -> Layout:
    after_eeg = range(5, table.width)
    times = [at for at in after_eeg if _is_unix_time(table, at)]
    times += [at for at in after_eeg if _is_clock(table, at)]
    columns = [at for at, name in enumerate(names) if name.startswith("exg channel")]
    if not columns:
        width = min(times, default=table.width)
        stated = re.search(r"number of channels\W+(\d{1,3})", table.preamble, re.IGNORECASE)
        count = int(stated[1]) if stated else 16 if width > 16 else 8 if width > 8 else 4
        columns = list(range(1, min(count + 1, width)))
    signals = [Column(at, f"EXG Channel {number}") for number, at in enumerate(columns)]
    return Layout("OpenBCI text", signals, next(iter(times), None), _stated_rates_hz(table), 0)


def _mind_monitor(table: Table, names: list[str]) -> Layout:
    signals = [
        Column(at, name.removeprefix("raw ").split(" [")[0].upper().replace(" ", "_"))
        for at, name in enumerate(names)
        if name.startswith(("raw ", "aux "))
    ]
    return Layout("Mind Monitor CSV", signals, _time_column(table), _MUSE_RATES_HZ)


def _possible_boards(table: Table, path: Path, name: str | None) -> list[Board]:
    fitting = [board for board in BOARDS if board.column_count == table.width]
    if name is None and fitting:
        return fitting
    if name is not None and (board := find_board(name)) in fitting:
        return [board]
    expected = f" where {board.name} has {board.column_count}" if name is not None else ""
    remedy = "add a first line that names the columns"
    if fitting:
        remedy = f"give --board as one of {', '.join(each.name for each in fitting)}"
    raise SomnodError(f"{path} has {table.width} columns{expected}; {remedy}")


def _brainflow(board: Board) -> Layout:
    signals = [Column(at, label) for at, label in enumerate(board.labels, board.first_eeg_column)]
    counter = 0 if board.first_eeg_column else None
    name = f"BrainFlow {board.name}"
    return Layout(name, signals, board.column_count - 2, (float(board.rate_hz),), counter)


def _plain(table: Table, path: Path) -> Layout:
    time_column = _time_column(table)
    signals = []
    for at in range(max(table.width, len(table.names))):
        name = table.names[at] if at < len(table.names) else ""
        label, unit = _split_unit(name)
        if at == time_column or _is_unix_time(table, at):
            continue
        if is_named_eeg(label) or (table.numbers(at) and not _counts_rows(table, at)):
            signals.append(Column(at, label or f"Column {at + 1}", unit))
    if not signals:
        raise SomnodError(f"{path} has no column of samples; is it the right file?")
    labels = [signal.label for signal in signals]
    if muse_derivations(labels) and table.names[0].casefold() == "timestamps":
        signals = [replace(each, unit=each.unit or "uV") for each in signals]
        return Layout("muse-lsl CSV", signals, time_column, _MUSE_RATES_HZ)
    return Layout("CSV", signals, time_column, _stated_rates_hz(table))


def _counts_rows(table: Table, index: int) -> bool:
    steps = [after - before for before, after in pairwise(table.numbers(index))]
    return (index == 0 and _only_rises(table, 0)) or steps.count(1) > 0.9 * max(10, len(steps))


def _time_column(table: Table) -> int | None:
    """The column that says most about time: dated, if one is."""
    if table.width == 1:
        return None
    columns = range(table.width)
    clocks = [at for at in columns if _is_clock(table, at)]
    named = [
        at
        for at, name in enumerate(table.names)
        if _TIME_NAME.search(name.casefold()) and table.numbers(at)
    ]
    found = [at for at in named or columns if _is_unix_time(table, at)]
    found += [at for at in clocks if has_date(table.column(at)[0])] + clocks + named
    first_name = table.names[0] if table.names else ""
    if not is_named_eeg(first_name) and _only_rises(table, 0) and not _wraps(table.numbers(0)):
        found.append(0)
    # A date column, or a start time repeated on every row, must not hide a real clock.
    moving = [at for at in found if len(set(table.column(at))) > 1]
    return next(iter(moving or found), None)


def _split_unit(name: str) -> tuple[str, str | None]:
    """`Fp1 (mV)` or `Fp1_mV` as a label and a unit."""
    if microvolts_per(name) is not None:
        return name, name
    if parts := _UNIT_IN_NAME.fullmatch(name):
        unit = parts[2] or parts[3] or ""
        if microvolts_per(unit) is not None or _OTHER_UNIT.fullmatch(parts[2] or ""):
            return parts[1], unit
    return name, None
