"""CPU time and peak memory of `somnod stage` on very large recordings.

    python tests/benchmarks/large_files.py [--scale 0.5]

The files are made-up signal, written to a temporary folder one at a time (0.8 GB at most).
Halving `--scale` should halve the time and leave the memory as it is.
"""

import argparse
import gzip
import os
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from tests.files.recordings.writers import UNIX_START, edf_bytes, eeg, table

MUSE_HZ = 256
PACKET = 12
MINUTE = 60 * MUSE_HZ


def muse_minute(delimiter):
    channels = [[f"{value:.9f}" for value in eeg(60, MUSE_HZ, seed)] for seed in range(5)]
    return table(*channels, delimiter=delimiter)


def write_brainflow(path, hours):
    """A Muse's file, with stamps that arrive a packet at a time."""
    values, random = muse_minute("\t"), np.random.default_rng(0)
    with path.open("w") as stream:
        for first in range(0, round(hours * 60) * MINUTE, MINUTE):
            packets = (first + np.arange(MINUTE)) // PACKET
            late_s = np.repeat(random.uniform(0, 0.02, MINUTE // PACKET), PACKET)
            stamps = UNIX_START + packets * PACKET / MUSE_HZ + late_s
            rows = zip((packets % 65_536).tolist(), values, stamps.tolist(), strict=True)
            stream.writelines(
                f"{number}\t{eeg}\t{stamp:.6f}\t0.000000\n" for number, eeg, stamp in rows
            )


def write_mind_monitor(path, hours):
    """The slowest text: written-out dates, and event rows that defeat the fast parser."""
    values = muse_minute(",")
    seconds = [f"{at / MUSE_HZ:06.3f}" for at in range(MINUTE)]
    with path.open("w") as stream:
        stream.write("TimeStamp,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,Battery,Elements\n")
        for minute in range(round(hours * 60)):
            prefix = f"{datetime(2024, 3, 14, 23) + timedelta(minutes=minute):%Y-%m-%d %H:%M}:"
            lines = [f"{prefix}{at},{eeg},80.00\n" for at, eeg in zip(seconds, values, strict=True)]
            for at in range(500, MINUTE, 2000):
                lines[at] += f"{prefix}{seconds[at]},,,,,,,/muse/elements/blink\n"
            stream.writelines(lines)


def write_edf(path, hours):
    labels = ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal", "EMG submental")
    channels = {label: eeg(600, 256, seed) for seed, label in enumerate(labels)}
    data = edf_bytes(channels, 256, count=round(hours * 6) * 600)
    header_bytes = 256 * (1 + len(labels))
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as stream:
        stream.write(data[:header_bytes])
        for _ in range(round(hours * 6)):
            stream.write(data[header_bytes:])


def stage(path):
    """Epochs printed, CPU seconds and peak resident MB."""
    command = [Path(sys.executable).with_name("somnod"), "stage", path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        epochs = sum(1 for _ in child.stdout) - 1
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"somnod stage failed on {path.name}")
    return epochs, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies each file's length")
    scale = parser.parse_args().scale
    cases = (
        ("brainflow.csv", write_brainflow, 8),
        ("mind_monitor.csv", write_mind_monitor, 8),
        ("long.edf", write_edf, 80),
        ("long.edf.gz", write_edf, 80),
    )
    print(f"{'file':18}{'hours':>7}{'MB':>7}{'epochs':>8}{'CPU s':>8}{'peak MB':>9}")
    for name, write, hours in cases:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / name, hours * scale)
            epochs, cpu_s, peak_mb = stage(path)
            size_mb = path.stat().st_size / 1e6
            print(f"{name:18}{hours * scale:7g}{size_mb:7.0f}{epochs:8}{cpu_s:8.1f}{peak_mb:9.0f}")


if __name__ == "__main__":
    main()
