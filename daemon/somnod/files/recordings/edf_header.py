"""The header of an EDF, EDF+ or BDF file.

edfio is not used here: it holds a BDF or gzipped file in memory, and trusts the header's sizes.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from somnod.errors import SomnodError
from somnod.files.limits import MAX_CHANNELS, MAX_RECORD_BYTES
from somnod.files.recordings.signals import Start
from somnod.files.stream import InputFile

_PART_BYTES = 256
_BDF_MAGIC = b"\xffBIOSEMI"
# In two digits, 1970 reads as 2070.
_ZERO_YEARS = (1899, 1900, 1970, 2070)
_SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class EdfSignal:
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


@dataclass(frozen=True)
class EdfHeader:
    """`record_count` is what the header claims, and may be -1."""

    format_name: str
    wearer: str
    start: Start | None
    discontinuous: bool
    record_count: int
    record_s: float
    sample_bytes: int
    signals: tuple[EdfSignal, ...]

    @property
    def size_bytes(self) -> int:
        return _PART_BYTES * (1 + len(self.signals))

    @property
    def record_bytes(self) -> int:
        return int(self.signals[-1].bytes_in_record.stop)

    @property
    def annotation_bytes(self) -> list[slice]:
        return [signal.bytes_in_record for signal in self.signals if signal.is_annotations]


def read_header(file: InputFile) -> EdfHeader:
    try:
        return _parse_header(file)
    except ValueError as error:
        raise SomnodError(f"{file} has a bad EDF header: {error}; export it again") from error


def _parse_header(file: InputFile) -> EdfHeader:
    head = file.read(_PART_BYTES)
    if len(head) < _PART_BYTES:
        raise ValueError("it is cut short")
    signal_count = _count(head[252:256], "number of signals")
    if not 1 <= signal_count <= MAX_CHANNELS:
        raise ValueError(f"it claims {signal_count} signals, outside 1 to {MAX_CHANNELS}")
    sample_bytes = 3 if head.startswith(_BDF_MAGIC) else 2
    variant = _text(head[192:197]).upper()
    header = EdfHeader(
        format_name=("BDF" if sample_bytes == 3 else "EDF") + ("+" if "DF+" in variant else ""),
        wearer=_text(head[8:88]),
        start=_start(_text(head[88:168]), _text(head[168:176]), _text(head[176:184])),
        discontinuous=variant.endswith("+D"),
        record_count=_count(head[236:244], "number of records") if _text(head[236:244]) else -1,
        record_s=_number(head[244:252], "record duration"),
        sample_bytes=sample_bytes,
        signals=_parse_signals(file, signal_count, sample_bytes),
    )
    if not 0 < header.record_bytes <= MAX_RECORD_BYTES:
        raise ValueError(
            f"it claims records of {header.record_bytes:,} bytes, outside 1 to {MAX_RECORD_BYTES:,}"
        )
    return header


def _parse_signals(file: InputFile, count: int, sample_bytes: int) -> tuple[EdfSignal, ...]:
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
    return tuple(signals)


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
