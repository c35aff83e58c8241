"""One known night, as each program writes it. `rows` are the samples that reached the file."""

import struct
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from tests.files.recordings.writers import START, UNIX_START, edf_bytes, eeg, table

SECONDS = 44
COUNT_UV = 4.5e6 / 24 / (2**23 - 1)
# In sixteenths of a µV, which every form but the SD card's holds exactly.
SIGNALS = {
    rate_hz: np.array([np.rint(16 * eeg(SECONDS, rate_hz, seed)) / 16 for seed in range(4)])
    for rate_hz in (250, 256)
}
# Spelled once, since writing numbers as text is most of these tests' work.
CELLS = {rate_hz: each.astype(str).astype(object) for rate_hz, each in SIGNALS.items()}
MUSE_ROWS = [1, 3, 2, 0]
BANDS = [f"{band}_{site}" for band in ("Delta", "Alpha") for site in ("TP9", "AF7", "AF8", "TP10")]


class Program(NamedTuple):
    """`write(rows)` gives lines of text, or bytes. `used` are the channels that are staged."""

    form: str
    write: Callable
    rate_hz: int = 256
    label: str = "AF7-TP10+AF8-TP9"
    used: tuple = tuple(MUSE_ROWS)
    is_dated: bool = True


def muse(rows):
    return SIGNALS[256][:, rows]


def cells(rows, rate_hz=256):
    return CELLS[rate_hz][:, rows]


def unix(rows, rate_hz=256):
    return [f"{UNIX_START + at / rate_hz:.6f}" for at in rows.tolist()]


def with_events(lines, event):
    """An event before the first sample, and one every so often."""
    mixed = [event(lines[0])]
    for at in range(0, len(lines), 700):
        mixed += [*lines[at : at + 700], event(lines[min(at + 699, len(lines) - 1)])]
    return mixed


def mind_monitor(rows):
    moments = (START + timedelta(seconds=at / 256) for at in rows.tolist())
    stamps = [each.isoformat(" ", "milliseconds")[:23] for each in moments]
    # The band powers take a moment to begin.
    bands = [",".join(["0.5" if at > 40 else ""] * len(BANDS)) for at in range(len(rows))]
    lines = table(stamps, bands, *cells(rows), [90] * len(rows))
    header = ["TimeStamp", *BANDS, "RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Battery,Elements"]
    event = "," * (len(BANDS) + 6) + "/muse/event/connected MuseS-1234"
    return [",".join(header), *with_events(lines, lambda line: line[:23] + event)]


def muse_lsl(rows, first_marker=10_500):
    markers = [",0" * (at >= first_marker) for at in rows.tolist()]
    lines = table(unix(rows), *cells(rows), 0 * rows)
    return ["timestamps,TP9,AF7,AF8,TP10,Right AUX", *map(str.__add__, lines, markers)]


def open_muse(rows):
    return [
        "time,EEG_TP9,EEG_AF7,EEG_AF8,EEG_TP10,AUX_1",
        *table(rows / 256, *cells(rows), 0 * rows),
    ]


def petal(rows):
    lines = table(rows, 15_000 + rows / 256, unix(rows), *cells(rows), 0 * rows)
    return ["id,lsl_ts,unix_ts,ch1,ch2,ch3,ch4,ch5", *lines]


def muse_player(rows):
    lines = [f'{UNIX_START:.6f}, /muse/config, \'{{"preset": "14", "eeg_channel_count": 4}}\'']
    for at, (stamp, values) in enumerate(
        zip(unix(rows), table(*cells(rows), delimiter=", "), strict=True)
    ):
        lines.append(f"{stamp}, /muse/eeg, {values}")
        lines += [f"{stamp}, /muse/acc, 0.1, 0.2, 0.9"] * (at % 5 == 0)
        lines += [f"{stamp}, /muse/eeg/quantization, 1, 2, 1, 4"] * (at % 16 == 0)
    return lines


def muse_direct(rows):
    lines = [f"{line},,," for line in table(unix(rows), *cells(rows))]
    mixed = with_events(lines, lambda line: f"{line[:17]},,,,,0.1,0.2,0.9")
    return ["timestamps,eeg_1,eeg_2,eeg_3,eeg_4,acc_1,acc_2,acc_3", *mixed]


def tagged_rows(rows):
    lines = table(unix(rows), ["EEG"] * len(rows), *cells(rows))
    lines = [each for line in lines for each in (line, f"{line[:17]},ACC,0.1,0.2,0.9")]
    return ["time,sensor,TP9,AF7,AF8,TP10", *lines]


def brainflow(rows):
    return table(rows // 12, *cells(rows), 0 * rows, unix(rows), 0 * rows, delimiter="\t")


def openbci(rows):
    names = ", ".join(["Sample Index", *(f"EXG Channel {at}" for at in range(8)), "Timestamp"])
    signals = np.tile(cells(rows, 250), (2, 1))
    lines = table(rows % 256, *signals, unix(rows, 250), delimiter=", ")
    return [
        "%OpenBCI Raw EXG Data",
        "%Number of channels = 8",
        "%Sample Rate = 250 Hz",
        names,
        *lines,
    ]


def openbci_reordered(rows):
    return [", ".join(reversed(line.split(", "))) for line in openbci(rows)]


def sd_card(rows):
    counts = np.rint(np.tile(SIGNALS[250][:, rows], (2, 1)) / COUNT_UV).astype(int) & 0xFFFFFF
    lines = ["%START AT", f"{5000 + 4 * rows[0]:08X}"]
    for number, (at, values) in enumerate(zip(rows.tolist(), counts.T.tolist(), strict=True)):
        if number and at > (before := rows[number - 1]) + 1:
            lines += ["%STOP AT", f"{5004 + 4 * before:08X}", "%START AT", f"{5000 + 4 * at:08X}"]
        row = [f"{number % 256:02X}", *(f"{value:06X}" for value in values)]
        lines.append(",".join(row + ["0010", "FFF0", "1F80"] * (at % 10 == 0)))
    return [*lines, "", "%Total time mS:", "0000EA60", "%block, uS", "00000012,00000B00"]


def single_quoted(rows):
    stamps = [f"'{at // 15_000}:{at % 15_000 / 250:06.3f}'" for at in rows.tolist()]
    signals = SIGNALS[250][:, rows] / 1000
    return [
        "'Elapsed time','ECG','C3-A2'",
        "'hh:mm:ss.mmm','mV','mV'",
        *table(stamps, *signals[:2]),
    ]


def day_numbers(rows):
    days = [f"{(UNIX_START + at / 250) / 86_400 + 25_569:.10f}" for at in rows.tolist()]
    return ["Time,Fp1", *table(days, SIGNALS[250][0, rows])]


def edf(rows):
    """Its records are whole seconds, so a hole must be too."""
    channels = dict(zip(("TP9", "AF7", "AF8", "TP10"), muse(rows), strict=True))
    return edf_bytes(channels, 256, onsets_s=(rows[::256] // 256).tolist())


def xdf_chunk(tag, content, stream=None):
    content = (b"" if stream is None else struct.pack("<I", stream)) + content
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_header(stream, name, kind, labels, rate_hz=256, value="float32"):
    channels = "".join(
        f"<channel><label>{each}</label><unit>microvolts</unit></channel>" for each in labels
    )
    text = (
        f"<?xml version='1.0'?><info><name>{name}</name><type>{kind}</type><channel_count>"
        f"{len(labels)}</channel_count><nominal_srate>{rate_hz}</nominal_srate><channel_format>"
        f"{value}</channel_format><desc><channels>{channels}</channels></desc></info>"
    )
    return xdf_chunk(2, text.encode(), stream)


def xdf_samples(stream, rows, values):
    """As the recorder does, it leaves out each stamp that follows from the one before."""
    chunks = []
    for first in range(0, len(rows), 100):
        samples = [
            (
                b"\0"
                if at and rows[at] == rows[at - 1] + 1
                else struct.pack("<Bd", 8, 9000 + rows[at] / 256)
            )
            + values[:, at].astype("<f4").tobytes()
            for at in range(first, min(first + 100, len(rows)))
        ]
        chunks.append(xdf_chunk(3, struct.pack("<BI", 4, len(samples)) + b"".join(samples), stream))
    return b"".join(chunks)


def xdf(rows):
    begun = f"<info><version>1.0</version><datetime>{START:%Y-%m-%dT%H:%M:%S%z}</datetime></info>"
    return b"".join(
        [
            b"XDF:" + xdf_chunk(1, begun.encode()),
            xdf_header(1, "Markers", "Markers", ["Marker"], 0, "string"),
            xdf_header(2, "Muse", "ACC", ["X"]),
            xdf_samples(2, rows[:300], muse(rows)[:1]),
            xdf_header(3, "Muse", "EEG", ["TP9", "AF7", "AF8", "TP10"]),
            xdf_samples(3, rows, muse(rows)),
        ]
    )


CYTON = {"rate_hz": 250, "label": "EXG Channel 0+EXG Channel 1", "used": (0, 1)}
PROGRAMS = {
    "edf": Program("EDF or BDF", edf),
    "xdf": Program("XDF", xdf),
    "mind monitor": Program("Mind Monitor CSV", mind_monitor),
    "muse-lsl": Program("muse-lsl CSV", muse_lsl),
    "openmuse": Program("OpenMuse CSV", open_muse, is_dated=False),
    "petal": Program("Petal Metrics CSV", petal),
    "museplayer": Program("MusePlayer CSV", muse_player),
    "openbci": Program("OpenBCI text", openbci, **CYTON),
    "sd card": Program("OpenBCI SD card", sd_card, **CYTON, is_dated=False),
    "openbci, reordered": Program("OpenBCI text", openbci_reordered, **CYTON),
    "brainflow": Program("BrainFlow", brainflow),
    "muse direct": Program("CSV", muse_direct),
    "tagged rows": Program("CSV", tagged_rows),
    "single quotes": Program("CSV", single_quoted, 250, "C3-A2", (1,), is_dated=False),
    "day numbers": Program("CSV", day_numbers, 250, "Fp1", (0,)),
}
