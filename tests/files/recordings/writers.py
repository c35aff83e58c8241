"""Small recordings in each format, with a known signal."""

from datetime import UTC, datetime, timedelta

import numpy as np

from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording

START = datetime(2024, 3, 14, 23, 59, 30, tzinfo=UTC)
UNIX_START = START.timestamp()


def eeg(seconds, rate_hz, seed=0):
    """Pink noise of 20 µV, to a hundredth of a µV."""
    size = round(seconds * rate_hz)
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=size))
    signal = np.fft.irfft(spectrum / np.sqrt(0.5 + np.fft.rfftfreq(size, 1 / rate_hz)), size)
    return np.round(20 * signal / signal.std(), 2)


def read(path, **options):
    """The recording, and all its samples `[rows, samples]`."""
    recording = open_recording(path, ReadOptions(**options))
    return recording, np.concatenate(list(recording.blocks()), axis=1)


def edf_bytes(channels, rate_hz, unit=b"uV", scale=1, onsets_s=None, variant="EDF+D", count=None):
    """An EDF of 1 s records, written here because edfio writes no faulty or discontinuous file.

    `scale` is the size of 1 µV in the file's numbers.
    """
    records = len(next(iter(channels.values()))) // rate_hz
    signals = [
        (label, "", unit, f"{-2000 * scale:.7g}", f"{2000 * scale:.7g}", -32000, 32000, "", rate_hz)
        for label in channels
    ]
    if onsets_s is not None:
        signals.append(("EDF Annotations", "", b"", 0, 1, -32768, 32767, "", 16))

    def field(value, width):
        return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)

    head = ("0", "X", "Startdate 14-MAR-2024 X X X", "14.03.24", "23.59.30")
    head += (256 * (len(signals) + 1), variant if onsets_s is not None else "")
    head += (records if count is None else count, 1, len(signals))
    parts = list(map(field, head, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)))
    for at, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8)):
        parts += [field(signal[at], width) for signal in signals]
    parts.append(b" " * 32 * len(signals))
    digital = [np.rint(values * 16).astype("<i2") for values in channels.values()]
    for at in range(records):
        parts += [values[at * rate_hz : (at + 1) * rate_hz].tobytes() for values in digital]
        if onsets_s is not None:
            parts.append(f"+{onsets_s[at]}\x14\x14\0".encode().ljust(32, b"\0"))
    return b"".join(parts)


def table(*columns, delimiter=","):
    """Lines of text from columns."""
    cells = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns]
    return [delimiter.join(map(str, row)) for row in zip(*cells, strict=True)]


def clock_cells(count, rate_hz, pattern="%Y-%m-%d %H:%M:%S.%f", start=START):
    moments = (start + timedelta(seconds=at / rate_hz) for at in range(count))
    return [moment.strftime(pattern) for moment in moments]


def write(path, lines, encoding="utf-8", newline="\n"):
    path.write_bytes((newline.join(lines) + newline).encode(encoding))
    return path
