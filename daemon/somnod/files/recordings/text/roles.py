"""Which columns of a table are its signals, by their names or by the form's own rules."""

import math
import re
from dataclasses import replace

from somnod.errors import SomnodError
from somnod.files.forms import MUSE_PLAYER, MUSE_SITES, OPENBCI
from somnod.files.limits import ONE_ROW_A_SAMPLE
from somnod.files.recording import ReadOptions
from somnod.files.recordings.sites import is_named_eeg
from somnod.files.recordings.source import Channel, microvolts_per
from somnod.files.recordings.text.table import Column, Table
from somnod.files.recordings.text.times import is_titled_time, time_column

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


def chooses_by_number(options: ReadOptions) -> bool:
    return re.search(r"\bcolumn \d", options.channel or "", re.IGNORECASE) is not None


def give_roles(table: Table, options: ReadOptions) -> None:
    file, form, is_bare = table.file, table.form, table.is_bare
    if form is not OPENBCI:
        _check_header(table, options)
    if mixer := next(filter(_names_channels, table.columns), None):
        raise SomnodError(
            f"{file} has its channels row by row, named in {mixer.title}; {ONE_ROW_A_SAMPLE}"
        )
    if is_bare and table.stream and (options.board or "").casefold().startswith("muse"):
        table.form = form = MUSE_PLAYER
    if not form.rates_hz and (stated := _STATED_RATE.search(table.preamble)):
        rate_hz = float(stated[1].replace(",", "."))
        table.form = replace(form, rates_hz=(rate_hz,) * (0 < rate_hz < math.inf))
    table.time = time_column(table, options)
    (_as_openbci if form is OPENBCI else _by_names)(table)
    if not (labels := [each.label for each in table.signals.values()]):
        raise SomnodError(f"{file} has no column of samples; is it the right file?")
    if is_bare and len(labels) >= len(MUSE_SITES) and not (form.labels or options.channel):
        remedy = f"choose one, as in --channel {labels[0]!r}, or give --board"
        if table.stream:
            raise SomnodError(f"{file} does not name its electrodes; {remedy} muse for a Muse's")
        file.warn(f"it does not name its electrodes; {remedy} if BrainFlow wrote it")


def _check_header(table: Table, options: ReadOptions) -> None:
    """A header that is short of names is used only where it is plain which columns lack them."""
    file, names, columns = table.file, table.names, table.columns
    width = max((each.index + 1 for each in columns if each.numbers), default=0)
    if table.dialect.delimiter is None and len(names) > table.width > 1:
        raise SomnodError(
            f"{file} has {len(names)} words in its header ({' '.join(names)[:80]}) for "
            f"{table.width} columns; put each name that has a space in quotes"
        )
    if not names or len(names) >= width:
        return
    if chooses_by_number(options):
        table.name_columns([])
        return
    is_anchored = is_titled_time(columns[0]) and (
        columns[0].is_clock or (columns[0].only_rises and not columns[1].only_rises)
    )
    remedy = f"name every column, or {BY_NUMBER}"
    if table.dialect.delimiter == "," and not any("." in cell for cell in table.rows[-1]):
        remedy = "if its numbers have decimal commas, save it with semicolons between the columns"
    elif table.form.header or is_anchored:
        if not table.form.header:
            file.warn(f"the columns after {names[-1]} have no names; taking them as markers")
        return
    raise SomnodError(
        f"{file} names {len(names)} columns ({', '.join(names)[:80]}) "
        f"but its rows have {width}; {remedy}"
    )


def _by_names(table: Table) -> None:
    form, signals = table.form, table.signals
    for at, column in enumerate(table.columns[: len(table.names) or None]):
        label, unit = _split_unit(column.name[:_MAX_NAME_CHARACTERS])
        is_count = column.counts_rows or (at == 0 and column.only_rises)
        if form.signals and (named := re.match(form.signals, label, re.IGNORECASE)):
            signals[at] = Channel(re.sub(r"\W+", "_", named[1]).upper())
        elif form.signals or column is table.time or column.is_unix_time:
            continue
        elif is_named_eeg(label) or (column.numbers and not is_count):
            signals[at] = Channel(label or f"Column {at + 1}", unit or (form.headset and "uV"))
    if form.labels:
        ordered = sorted(signals, key=lambda at: signals[at].label) if form.signals else signals
        table.signals = dict(zip(ordered, map(Channel, form.labels), strict=False))


def _as_openbci(table: Table) -> None:
    """Old files name no columns: the package number leads, and the time follows the channels."""
    named = [each for each in table.columns if re.match(r"exg.channel", each.name, re.I)]
    columns, time = sorted(named, key=lambda each: (len(each.name), each.name)), table.time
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
    table.form = replace(table.form, headset="ganglion" if len(columns) == 4 else "cyton")
    table.signals = {each.index: Channel(f"EXG Channel {at}") for at, each in enumerate(columns)}
    table.time = None if time in counters else time
    table.counter = counter if counters or counter not in (*columns, time) else None


def _names_channels(column: Column) -> bool:
    """Whether the rows go through channels or devices in turn, as a melted table's do."""
    cells, count = column.cells, len(kinds := set(column.cells))
    if not (1 < count <= len(cells) / 2 and cells[count:] == cells[:-count]):
        return False
    is_titled = re.match(_SOURCE_NAME, column.name.lower())
    return bool(is_titled) or sum(map(is_named_eeg, kinds)) > 1


def _split_unit(name: str) -> tuple[str, str | None]:
    """`Fp1 (mV)` or `Fp1_mV` as a label and a unit."""
    if microvolts_per(name) is not None:
        return name, name
    if parts := _UNIT_IN_NAME.fullmatch(name):
        unit = parts[2] or parts[3] or ""
        if microvolts_per(unit) is not None or _OTHER_UNIT.fullmatch(parts[2] or ""):
            return parts[1], unit
    return name, None
