"""XDF, which LSL's recorder writes.

pyxdf decodes it, but holds all that it is given and trusts every size. So it is given one stream,
a batch of checked chunks at a time.
"""

import io
import logging
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice, pairwise
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.decoding import refuse_xml_entities
from somnod.files.forms import RecordingForm
from somnod.files.limits import DAY_S, MAX_CHANNELS, MAX_RECORD_BYTES
from somnod.files.recording import ReadOptions
from somnod.files.recordings.sites import is_named_eeg
from somnod.files.recordings.source import Channel, Source, Start
from somnod.files.recordings.timing.rates import first_rows, settle_timing
from somnod.files.recordings.timing.rows import WITNESSES
from somnod.files.recordings.timing.timeline import Timeline
from somnod.files.stream import InputFile
from somnod.host.printable import printable
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ

_MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 1, 2, 3, 4, 6
# The recorder reads its clock this often, the first time this long after it begins.
_CLOCK_READING_S = 5
# A stream's clock starts again when its computer does. Its offset then rises by so many seconds.
_RESET_S = (10, 1e9)
_MAX_RESETS = 100
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_BATCH_BYTES = 1 << 20
_MAX_HEADERS_BYTES = 2_000_000
_PYXDF_ERRORS = (
    *(ParseError, struct.error, RecursionError),
    *(ValueError, LookupError, TypeError, ArithmeticError),
)
_BAD_SAMPLES = "a chunk does not hold the samples that it claims"

# Its tracebacks would reach the terminal. The damage is refused in one line instead.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


class _Stream:
    """`header` is its chunk's content, which begins with the four bytes of its id."""

    def __init__(self, header: bytes, info: Element) -> None:
        self.header, self.id, self.name = header, header[:4], _field(info, "name")
        self.rate_hz = float(_field(info, "nominal_srate"))
        count = int(_field(info, "channel_count"))
        described = info.findall("desc/channels/channel") + [Element("channel")] * MAX_CHANNELS
        self.channels = [
            Channel(_field(each, "label") or f"Channel {at + 1}", _field(each, "unit") or None)
            for at, each in enumerate(described[: min(count, MAX_CHANNELS)])
        ]
        has_eeg = any(is_named_eeg(each.label) for each in self.channels)
        kind = _field(info, "type").casefold()
        self.is_eeg = kind in ("eeg", "exg") if kind else has_eeg
        value_bytes = _VALUE_BYTES.get(_field(info, "channel_format"), 0)
        self.resets_s: list[float] = []
        self.sample_bytes = count * value_bytes * (0 < count <= MAX_CHANNELS)


def open_source(file: InputFile, form: RecordingForm, options: ReadOptions) -> Source:
    streams, starts = _headers(file)
    stream = _eeg_stream(streams, file, options.board)
    stream.resets_s = _resets_s(file, stream)
    sample = first_rows(_rows(file, stream, [0]), file)
    timing = settle_timing(file, sample, "its stream", 1.0, (stream.rate_hz,), options)

    def read(indices: Sequence[int]) -> Iterator[Floats]:
        return Timeline(timing, file).blocks(_rows(file, stream, indices), len(indices))

    is_dated = timing.start and timing.start.clock == "date"
    return Source(
        file=file,
        format_name=f"{form.name} (stream {stream.name})",
        channels=[each._replace(rate_hz=timing.rate_hz) for each in stream.channels],
        read=read,
        start=timing.start if is_dated else starts[stream.id] or timing.start,
    )


def _chunks(file: InputFile) -> Iterator[tuple[int, bytes]]:
    """Each chunk's tag and content."""
    with file.opened() as stream:
        file.fill(stream, len(_MAGIC))
        while width := file.fill(stream, 1):
            if width == b"\0":
                file.warn("it ends in zeros; reading all that is whole")
                return
            length = file.fill(stream, width[0])
            size = int.from_bytes(length, "little")
            is_whole = len(length) == width[0]
            if width[0] not in (1, 4, 8) or (is_whole and not 2 <= size <= MAX_RECORD_BYTES):
                raise _damaged(file, "a chunk claims an impossible size")
            if len(chunk := file.fill(stream, size)) < size or not is_whole:
                file.warn("it is cut short; reading all that is whole")
                return
            yield int.from_bytes(chunk[:2], "little"), chunk[2:]


def _headers(file: InputFile) -> tuple[list[_Stream], dict[bytes, Start | None]]:
    """The streams that hold numbers, and by id when their samples begin, which may be late."""
    starts: dict[bytes, Start | None] = {}
    written: Start | None = None
    streams, total_bytes, begun_s, late_s = [], 0, None, 0.0
    for tag, content in _chunks(file):
        if tag == _SAMPLES and content[:4] not in starts and len(starts) <= MAX_CHANNELS:
            starts[content[:4]] = written and Start("date", written.at_s + late_s)
        if tag == _CLOCK_OFFSET and len(content) == 20:
            now_s = sum(struct.unpack_from("<dd", content, 4))
            begun_s = now_s - _CLOCK_READING_S if begun_s is None else begun_s
            late_s = now_s - begun_s if _CLOCK_READING_S + 1 < now_s - begun_s < DAY_S else late_s
        if tag not in (_FILE_HEADER, _STREAM_HEADER):
            continue
        if (total_bytes := total_bytes + len(content) + 1000) > _MAX_HEADERS_BYTES:
            raise _damaged(file, f"its headers are over {_MAX_HEADERS_BYTES:,} bytes")
        refuse_xml_entities(content.replace(b"\0", b"").decode("latin-1"), file)
        try:
            info = fromstring(content[4 * (tag == _STREAM_HEADER) :].decode(errors="replace"))
            if tag == _STREAM_HEADER:
                _load(file, content, [], "a header is unreadable")
                streams.append(_Stream(content, info))
        except (ParseError, ValueError) as error:
            raise _damaged(file, "a header is unreadable") from error
        with suppress(ValueError, OverflowError, OSError):
            moment = datetime.fromisoformat(_field(info, "datetime")).astimezone()
            written = Start("date", moment.timestamp())
    return [s for s in streams if s.sample_bytes and s.id in starts], starts


def _field(element: Element, name: str) -> str:
    return printable(element.findtext(name, "").strip()[:100])


def _eeg_stream(streams: list[_Stream], file: InputFile, name: str | None) -> _Stream:
    fast = [each for each in streams if MIN_RATE_HZ <= each.rate_hz <= MAX_RATE_HZ]
    # A name may be shared, as by a Muse's EEG and its accelerometer.
    named = [each for each in fast if name is None or each.name.casefold() == name.casefold()]
    fitting = [each for each in named if each.is_eeg] or (named if name else [])
    if len(fitting) == 1:
        return fitting[0]
    if not fast:
        raise SomnodError(f"{file} has no stream of numbers at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    raise SomnodError(
        f"{file} has {len(fitting) or 'no'} EEG streams{f' named {name!r}' if name else ''}; "
        f"give --board as one of {', '.join(each.name for each in fast[:20])}"
    )


def _resets_s(file: InputFile, stream: _Stream) -> list[float]:
    """How far the stream's clock went back each time, by the recorder's."""
    chunks = (each for tag, each in _chunks(file) if tag == _CLOCK_OFFSET and len(each) == 20)
    offsets_s = (struct.unpack_from("<d", each, 12)[0] for each in chunks if each[:4] == stream.id)
    rises_s = (after - before for before, after in pairwise(offsets_s))
    return list(islice((each for each in rises_s if _RESET_S[0] < each < _RESET_S[1]), _MAX_RESETS))


def _rows(file: InputFile, stream: _Stream, indices: Sequence[int]) -> Iterator[Floats]:
    last_stamp, behind_s, resets_s = 0.0, 0.0, stream.resets_s.copy()
    for batch in _batches(file, stream):
        # A sample without a stamp follows the one before, so each batch opens with a stand-in.
        opening = b"\1\1\x08" + struct.pack("<d", last_stamp) + bytes(stream.sample_bytes)
        loaded = _load(file, stream.header, [stream.id + opening, *batch], _BAD_SAMPLES)
        stamps, values = loaded["time_stamps"][1:], loaded["time_series"][1:].T.astype(np.float64)
        if len(stamps):
            with np.errstate(all="ignore"):
                falls_s, last_stamp = -np.diff(stamps, prepend=last_stamp), stamps[-1]
            stamps = stamps + behind_s
            for at in np.flatnonzero(falls_s > _RESET_S[0])[: len(resets_s)]:
                if falls_s[at] < resets_s[0] + 1:
                    stamps[at:] += resets_s[0]
                    behind_s += resets_s.pop(0)
            counters = np.full(len(stamps), np.nan)
            yield np.vstack([stamps, counters, values[list(indices)], values[:WITNESSES]])


def _batches(file: InputFile, stream: _Stream) -> Iterator[list[bytes]]:
    batch, size = [], 0
    for tag, content in _chunks(file):
        if tag != _SAMPLES or content[:4] != stream.id:
            continue
        width = int.from_bytes(content[4:5])
        if int.from_bytes(content[5 : 5 + width], "little") * stream.sample_bytes > len(content):
            raise _damaged(file, _BAD_SAMPLES)
        batch.append(content)
        if (size := size + len(content) + 100) > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def _load(file: InputFile, header: bytes, samples: list[bytes], fault: str) -> Any:
    """One stream. pyxdf passes over damage, and then misses the footer that is put after it."""
    try:
        from pyxdf import load_xdf
    except ImportError as error:
        raise SomnodError(f"{file} is XDF; to read it, run pip install 'somnod[xdf]'") from error
    footer = header[:4] + b"<info/>"
    chunks = [(_STREAM_HEADER, header), *((_SAMPLES, each) for each in samples), (_FOOTER, footer)]
    framed = (struct.pack("<BIH", 4, len(content) + 2, tag) + content for tag, content in chunks)
    data = io.BytesIO(_MAGIC + b"".join(framed))
    with np.errstate(all="ignore"), suppress(*_PYXDF_ERRORS):
        (loaded,), _ = load_xdf(
            data, synchronize_clocks=False, dejitter_timestamps=False, verbose=False
        )
        if "footer" in loaded:
            return loaded
    raise _damaged(file, fault)


def _damaged(file: InputFile, fault: str) -> SomnodError:
    return SomnodError(f"{file} is a damaged XDF file: {fault}")
