"""The header of an EDF, EDF+ or BDF file.

edfio is not used here: it holds a BDF or gzipped file in memory, and trusts the header's sizes.
"""

import math
import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.files.limits import MAX_CHANNELS, MAX_RECORD_BYTES
from somnod.files.recordings.source import Start
from somnod.files.stream import InputFile

_PART_BYTES = 256
_BDF_MAGIC = b"\xffBIOSEMI"
# In two digits, 1970 reads as 2070.
_ZERO_YEARS = (1899, 1900, 1970, 2070)
_SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class EdfSignal(NamedTuple):
    """A physical value is `digital * gain + offset`. `gain` is NaN if the header gives none."""

    label: str
    unit: str
    gain: float
    offset: float
    samples_per_record: int
    bytes_in_record: slice

    @property
    def is_annotations(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")


class EdfHeader:
    """`record_count` is what the header claims, and may be -1."""

    def __init__(self, file: InputFile) -> None:
        head = file.read(_PART_BYTES)
        if len(head) < _PART_BYTES:
            raise ValueError("it is cut short")
        signal_count = _count(head[252:256], "number of signals")
        if not 1 <= signal_count <= MAX_CHANNELS:
            raise ValueError(f"it claims {signal_count} signals, outside 1 to {MAX_CHANNELS}")
        is_bdf, variant = head.startswith(_BDF_MAGIC), _text(head[192:197]).upper()
        self.format_name = ("BDF" if is_bdf else "EDF") + ("+" if "DF+" in variant else "")
        self.discontinuous = variant.endswith("+D")
        self.wearer = _text(head[8:88])
        self.start = _start(_text(head[88:168]), _text(head[168:176]), _text(head[176:184]))
        claimed = head[236:244]
        self.record_count = _count(claimed, "number of records") if _text(claimed) else -1
        self.record_s = _number(head[244:252], "record duration")
        self.size_bytes = _PART_BYTES * (1 + signal_count)
        self.sample_bytes = 3 if is_bdf else 2
        self.signals = _parse_signals(file, signal_count, self.sample_bytes)
        self.annotation_bytes = [s.bytes_in_record for s in self.signals if s.is_annotations]
        self.record_bytes: int = self.signals[-1].bytes_in_record.stop
        if not 0 < self.record_bytes <= MAX_RECORD_BYTES:
            raise ValueError(
                f"it claims records of {self.record_bytes:,} bytes, "
                f"outside 1 to {MAX_RECORD_BYTES:,}"
            )


def read_header(file: InputFile) -> EdfHeader:
    try:
        return EdfHeader(file)
    except ValueError as error:
        raise SomnodError(f"{file} has a bad EDF header: {error}; export it again") from error


def _parse_signals(file: InputFile, count: int, sample_bytes: int) -> list[EdfSignal]:
    data = file.read(_PART_BYTES * count, _PART_BYTES)
    if len(data) < _PART_BYTES * count:
        raise ValueError(f"it is too short for the {count} signals it claims")
    columns, at = [], 0
    for width in _SIGNAL_FIELD_BYTES:
        columns.append([data[at + width * row : at + width * (row + 1)] for row in range(count)])
        at += width * count
    signals: list[EdfSignal] = []
    end = 0
    for label, _, unit, *ranges, _, size, _ in zip(*columns, strict=True):
        samples = _count(size, "number of samples in a record")
        if samples < 0:
            raise ValueError(f"it claims {samples} samples in a record")
        start, end = end, end + samples * sample_bytes
        name = _text(label) or f"Channel {len(signals) + 1}"
        signals.append(EdfSignal(name, _text(unit), *_scale(ranges), samples, slice(start, end)))
    return signals


def _scale(ranges: list[bytes]) -> tuple[float, float]:
    try:
        low, high, digital_low, digital_high = (_number(field, "range") for field in ranges)
        gain = (high - low) / (digital_high - digital_low)
    except (ValueError, ZeroDivisionError):
        # One broken channel need not cost the others.
        return math.nan, math.nan
    offset = low - gain * digital_low
    return (gain, offset) if abs(gain) + abs(offset) < 1e30 else (math.nan, math.nan)


def _start(recording: str, date: str, time: str) -> Start | None:
    """Where the date is anonymised, the time of day may still be true."""
    if not (parts := re.fullmatch(r"([01]?\d|2[0-3])\D+([0-5]?\d)\D+([0-5]?\d)", time)):
        return None
    time_s = 3600 * int(parts[1]) + 60 * int(parts[2]) + int(parts[3])
    with suppress(ValueError, OverflowError, OSError):
        day, month, year = map(int, re.split(r"\D+", date.replace("yy", "0")))
        stated = re.match(r"Startdate \d\d-\w{3}-(\d{4})", recording)
        year = int(stated[1]) if stated else year + (1900 if year >= 85 else 2000)
        is_withheld = (month, day) == (1, 1) and (year == 1985 or recording[:11] == "Startdate X")
        if not is_withheld and year not in _ZERO_YEARS:
            moment = datetime(year, month, day) + timedelta(seconds=time_s)
            return Start("date", moment.astimezone().timestamp())
    # Without a date, midnight is a placeholder too.
    return Start("time of day", time_s) if time_s else None


def decode_field(field: bytes) -> str:
    """The standard asks for ASCII or UTF-8, and writers use their own code page."""
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace")


def _text(field: bytes) -> str:
    return "".join(each if each.isprintable() else " " for each in decode_field(field)).strip()


def _number(field: bytes, name: str) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"its {name} is {_text(field)!r}")
    return value


def _count(field: bytes, name: str) -> int:
    value = _number(field, name)
    if not value.is_integer() or abs(value) > 1e9:
        raise ValueError(f"its {name} is {_text(field)!r}")
    return int(value)
