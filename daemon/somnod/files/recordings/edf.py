"""The signals and annotations of an EDF, EDF+ or BDF file, a few records at a time."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.errors import SomnodError
from somnod.files.forms import RecordingForm
from somnod.files.limits import BLOCK_SAMPLES, MAX_DURATION_S, check_duration
from somnod.files.recording import ReadOptions
from somnod.files.recordings.edf_header import EdfHeader, EdfSignal, decode_field, read_header
from somnod.files.recordings.source import Channel, Source, laid
from somnod.files.stream import InputFile

_CHUNK_BYTES = 4_000_000
_ONSET = re.compile(rb"[+-]\d{1,12}(?:\.\d*)?(?=[\x14\x15])")
_ANNOTATION_LIST = re.compile(
    rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?\x14([^\0]*)"
)
# Writers round each record's onset; less than this is no gap.
_ONSET_TOLERANCE_S = 0.02
_OVERLAP = "some records overlap earlier ones; the repeated samples are left out"


def read_annotations(file: InputFile, header: EdfHeader) -> Iterator[tuple[str, float, float]]:
    """Each one's text, onset from the header's start time, and duration or 0."""
    for records in _records(file, header, _CHUNK_BYTES):
        for place in header.annotation_bytes:
            for onset, duration, texts in _ANNOTATION_LIST.findall(records[:, place].tobytes()):
                for text in filter(None, texts.split(b"\x14")[:-1]):
                    yield decode_field(text)[:200], float(onset), float(duration or 0)


def open_source(file: InputFile, form: RecordingForm, options: ReadOptions) -> Source:
    if options.rate_hz is not None:
        file.warn("--rate is ignored, since the file states its rates")
    header = read_header(file)
    signals = [
        each for each in header.signals if each.samples_per_record and not each.is_annotations
    ]
    if not signals:
        raise SomnodError(
            f"{file} holds annotations only; give the recording that it belongs to, "
            "and this file as its hypnogram"
        )
    if header.record_s <= 0:
        raise SomnodError(f"{file} claims records of {header.record_s:g} s; export it again")
    if header.discontinuous and not header.annotation_bytes:
        raise SomnodError(
            f"{file} is marked discontinuous but does not say where its gaps are; export it again"
        )
    first_onset_s = _onset_of_record(file, header, 0) or 0.0
    check_duration(abs(first_onset_s), file)

    def read(indices: Sequence[int]) -> Iterator[Floats]:
        chosen = [signals[index] for index in indices]
        per_record = chosen[0].samples_per_record
        rate_hz = per_record / header.record_s
        chunk_bytes = min(_CHUNK_BYTES, BLOCK_SAMPLES // per_record * header.record_bytes)
        runs = (
            (file, onset_s * rate_hz, _decode(records, chosen, header.sample_bytes))
            for onset_s, records in _runs(file, header, chunk_bytes, first_onset_s)
        )
        return laid(runs, max(0.5, _ONSET_TOLERANCE_S * rate_hz), _OVERLAP)

    return Source(
        file=file,
        format_name=header.format_name,
        channels=[
            Channel(label, unit, round(per_record / header.record_s, 9), not math.isnan(gain))
            for label, unit, gain, _, per_record, _ in signals
        ],
        start=header.start and header.start._replace(at_s=header.start.at_s + first_onset_s),
        wearer=header.wearer,
        duration_s=_duration_s(file, header, first_onset_s),
        read=read,
    )


def _duration_s(file: InputFile, header: EdfHeader, first_onset_s: float) -> float | None:
    if file.size_bytes is None:
        claimed_s = header.record_count * header.record_s
        return claimed_s if 0 < claimed_s <= MAX_DURATION_S and not header.discontinuous else None
    count = _whole_records(file, header, file.size_bytes - header.size_bytes)
    duration_s = count * header.record_s
    if count and (last_onset_s := _onset_of_record(file, header, count - 1)) is not None:
        duration_s = max(duration_s, round(last_onset_s - first_onset_s + header.record_s, 6))
    check_duration(duration_s, file)
    return duration_s


def _whole_records(file: InputFile, header: EdfHeader, data_bytes: int) -> int:
    count, spare_bytes = divmod(data_bytes, header.record_bytes)
    if header.record_count < 0:
        file.warn(f"its header has no record count; reading the {count} whole records")
    elif count != header.record_count:
        fault = "it is cut short" if count < header.record_count else "it has grown"
        file.warn(f"{fault}: reading {count} whole records; its header says {header.record_count}")
    elif spare_bytes:
        file.warn(f"ignoring {spare_bytes} bytes after its last whole record")
    return count


def _records(file: InputFile, header: EdfHeader, chunk_bytes: int) -> Iterator[Ints]:
    """Whole records as bytes `[records, record_bytes]`, however many the header claims."""
    size, data_bytes = header.record_bytes, 0
    for chunk in file.chunks(max(1, chunk_bytes // size) * size, header.size_bytes):
        data_bytes += len(chunk)
        if count := len(chunk) // size:
            yield np.frombuffer(chunk, np.uint8, count * size).reshape(count, size)
    _whole_records(file, header, data_bytes)


def _onset_of_record(file: InputFile, header: EdfHeader, index: int) -> float | None:
    if not header.annotation_bytes:
        return None
    at = header.size_bytes + index * header.record_bytes + header.annotation_bytes[0].start
    return _onset_s(file.read(64, at))


def _onset_s(annotations: bytes) -> float | None:
    return float(onset[0]) if (onset := _ONSET.match(annotations)) else None


def _runs(
    file: InputFile, header: EdfHeader, chunk_bytes: int, first_onset_s: float
) -> Iterator[tuple[float, Ints]]:
    """Runs of records without a gap, each with how long after the first record it begins."""
    end_s = 0.0
    for records in _records(file, header, chunk_bytes):
        offsets_s = np.arange(len(records)) * header.record_s
        onsets_s = _onsets_s(file, header, records, first_onset_s + end_s + offsets_s)
        jumps = np.flatnonzero(np.abs(np.diff(onsets_s - offsets_s)) > 1e-6) + 1
        for first, end in pairwise([0, *jumps.tolist(), len(records)]):
            onset_s = float(onsets_s[first]) - first_onset_s
            end_s = max(end_s, onset_s + (end - first) * header.record_s)
            check_duration(end_s, file)
            yield onset_s, records[first:end]


def _onsets_s(file: InputFile, header: EdfHeader, records: Ints, expected_s: Floats) -> Floats:
    if not header.annotation_bytes:
        return expected_s
    stamps = records[:, header.annotation_bytes[0]][:, :64]
    if not header.discontinuous:
        # Some writers mark a file continuous when it is not; others leave the onsets at zero.
        last_s = _onset_s(stamps[-1].tobytes())
        if last_s is None or last_s < expected_s[-1] + 1:
            return expected_s
        file.warn("it is marked continuous but has gaps, which are kept")
    onsets_s = np.array([_onset_s(stamp.tobytes()) for stamp in stamps], dtype=np.float64)
    if np.isnan(onsets_s).any():
        raise SomnodError(f"{file} has gaps, and a record with no time; export it again")
    return onsets_s


def _decode(records: Ints, signals: list[EdfSignal], sample_bytes: int) -> Iterator[Floats]:
    rows = [records[:, signal.bytes_in_record].reshape(-1, sample_bytes) for signal in signals]
    for start in range(0, len(rows[0]), BLOCK_SAMPLES):
        block = np.empty((len(rows), min(BLOCK_SAMPLES, len(rows[0]) - start)))
        for physical, row, signal in zip(block, rows, signals, strict=True):
            np.multiply(_digital(row[start : start + BLOCK_SAMPLES]), signal.gain, out=physical)
            physical += signal.offset
        yield block


def _digital(samples: Ints) -> Ints:
    """Little-endian integers from their bytes `[samples, 2 or 3]`."""
    if samples.shape[1] == 2:
        return np.ascontiguousarray(samples).view("<i2")[:, 0]
    padded = np.zeros((len(samples), 4), np.uint8)
    padded[:, 1:] = samples
    return padded.view("<i4")[:, 0] >> 8
