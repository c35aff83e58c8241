"""What a Cyton writes to its SD card: a package number and each channel's count, in hexadecimal.

Between the rows it writes `%START AT` or `%STOP AT`, and on the next line its clock in ms.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.forms import RecordingForm, simplified
from somnod.files.recording import ReadOptions
from somnod.files.recordings.lines import TextFile
from somnod.files.recordings.source import Channel, Source
from somnod.files.recordings.timing.rates import Timing
from somnod.files.recordings.timing.timeline import Timeline
from somnod.files.stream import InputFile

# 4.5 V over the default gain of 24, in 23 bits.
_MICROVOLTS_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)
_STAMP = re.compile(rb"%ST(?:ART|OP) AT\W{1,40}([0-9A-F]{8})\b", re.IGNORECASE)
_DELIMITERS = bytes.maketrans(b";\t|", b",,,")


def open_source(file: InputFile, form: RecordingForm, options: ReadOptions) -> Source:
    text = TextFile(file)
    counts = sorted(
        len(re.findall(r",[0-9a-f]{6}\b", simplified(line))) for line in text.head[:600]
    )
    if (count := counts[len(counts) // 2]) not in (8, 16):
        raise SomnodError(
            f"{file} has {count} channels in hexadecimal, where a Cyton has 8 or 16; "
            "convert it with the OpenBCI GUI"
        )
    rate_hz = options.rate_hz or form.rates_hz[0]

    def read(indices: Sequence[int]) -> Iterator[Floats]:
        timing = Timing(rate_hz, first_stamp=0, stamp_rate_hz=rate_hz)
        return Timeline(timing, file).blocks(_rows(text, count, indices, rate_hz), len(indices))

    channels = [Channel(f"EXG Channel {at}", rate_hz=rate_hz) for at in range(count)]
    return Source(
        file=file, format_name=form.name, channels=channels, read=read, headset=form.headset
    )


def _rows(text: TextFile, count: int, indices: Sequence[int], rate_hz: float) -> Iterator[Floats]:
    """Rows stamped by their package numbers, and by the pauses between the card's own stamps."""
    pattern = re.compile(rb"^([0-9A-F]{2}(?:,[0-9A-F]{6}){%d})\b" % count, re.M | re.I)
    place, number, stamp_ms, stamp_place = -1, None, None, -1
    for part in _parts(text):
        if isinstance(part, int):
            by_clock = 0 if stamp_ms is None else round((part - stamp_ms) / 1000 * rate_hz)
            if place == stamp_place >= 0:
                place += max(0, by_clock)
            elif by_clock > 10 * rate_hz and not 0.75 < (place - stamp_place) / by_clock < 1.25:
                shown_hz = (place - stamp_place) / by_clock * rate_hz
                raise SomnodError(
                    f"{text.file}: its stamps show {shown_hz:.4g} rows a second, not {rate_hz:g}; "
                    "give the true rate with --rate"
                )
            number, stamp_ms, stamp_place = None, part, place
        elif found := pattern.findall(part.translate(_DELIMITERS, b'" ')):
            data = bytes.fromhex(b"".join(found).replace(b",", b"").decode())
            table = np.frombuffer(data, np.uint8).reshape(len(found), -1).astype(np.int32)
            numbers = np.r_[table[0, 0] - 1 & 255 if number is None else number, table[:, 0]]
            # The card repeats nothing, so a number that is behind has wrapped.
            places = place + np.cumsum((np.diff(numbers) - 1) % 256 + 1)
            place, number = int(places[-1]), int(numbers[-1])
            high, middle, low = table[:, 1:].reshape(-1, count, 3)[:, indices].T
            counts = (high << 24 | middle << 16 | low << 8) >> 8
            yield np.vstack([places / rate_hz, numbers[1:], counts * _MICROVOLTS_PER_COUNT])


def _parts(text: TextFile) -> Iterator[bytes | int]:
    """Runs of lines, and between them the stamps."""
    held = b""
    for chunk in text.chunks():
        *parts, last = _STAMP.split(held + chunk)
        yield from (int(part, 16) if at % 2 else part for at, part in enumerate(parts))
        # A stamp's second line may be in the next chunk.
        end = last.rfind(b"%") if b"%" in last[-60:] else len(last)
        held = last[end:]
        yield last[:end]
    yield held
