"""`somnod stage` on large recordings of made-up signal, written one at a time (0.8 GB at most)."""

import gzip
import os
import statistics
import sys
from datetime import datetime, timedelta

import numpy as np

from tests.benchmarks.measure import SOMNOD, output_of, show
from tests.files.recordings.writers import UNIX_START, edf_bytes, eeg, table

MUSE_HZ = 256
PACKET = 12
MINUTE = 60 * MUSE_HZ


def muse_minute(delimiter, decimals=6, offset_uv=0):
    signals = (eeg(60, MUSE_HZ, seed) * 1.00123 + offset_uv for seed in range(5))
    channels = [[f"{value:.{decimals}f}" for value in signal] for signal in signals]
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


def write_muse_lsl(path, hours):
    values = muse_minute(",", decimals=3)
    with path.open("w") as stream:
        stream.write("timestamps,TP9,AF7,AF8,TP10,Right AUX\n")
        for minute in range(round(hours * 60)):
            stamps = (UNIX_START + 60 * minute + np.arange(MINUTE) / MUSE_HZ).tolist()
            stream.writelines(f"{at:.3f},{row}\n" for at, row in zip(stamps, values, strict=True))


def write_mind_monitor(path, hours):
    """All 39 columns, with written-out dates that a packet's rows share, and event rows."""
    sites, bands = ("TP9", "AF7", "AF8", "TP10"), ("Delta", "Theta", "Alpha", "Beta", "Gamma")
    names = ["TimeStamp", *(f"{band}_{site}" for band in (*bands, "RAW") for site in sites)]
    names += [
        "AUX_RIGHT",
        *(f"{kind}_{axis}" for kind in ("Accelerometer", "Gyro") for axis in "XYZ"),
    ]
    names += ["HeadBandOn", *(f"HSI_{site}" for site in sites), "Battery", "Elements"]
    random = np.random.default_rng(0)
    slow = [[f"{value:.8f}" for value in row] for row in random.normal(size=(600, 26))]
    rows = [
        f"{(at - at % PACKET) / MUSE_HZ:06.3f},{','.join(slow[at // 26][:20])},{raw},"
        f"{','.join(slow[at // 26][20:])},1,1.0,1.0,1.0,1.0,80.00\n"
        for at, raw in enumerate(muse_minute(",", decimals=4, offset_uv=800))
    ]
    for at in reversed(range(500, MINUTE, 2000)):
        rows.insert(at, f"{rows[at][:6]}{',' * 38}/muse/elements/blink\n")
    with path.open("w") as stream:
        stream.write(",".join(names) + "\n")
        for minute in range(round(hours * 60)):
            prefix = f"{datetime(2024, 3, 14, 23) + timedelta(minutes=minute):%Y-%m-%d %H:%M}:"
            stream.write(prefix + prefix.join(rows))


def write_edf(path, hours):
    labels = ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal", "EMG submental")
    channels = {label: eeg(600, 256, seed) for seed, label in enumerate(labels)}
    data = edf_bytes(channels, 256, count=round(hours * 6) * 600)
    header_bytes = 256 * (1 + len(labels))
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as stream:
        stream.write(data[:header_bytes])
        for _ in range(round(hours * 6)):
            stream.write(data[header_bytes:])


# A child's peak memory starts at its parent's, so a small process does the starting.
_WATCHER = """
import resource, subprocess, sys, time
started_s = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""
# pandas would import Arrow too if it found it, and start more slowly.
_PANDAS = "import sys; sys.modules['pyarrow'] = None; import pandas; pandas.read_csv(sys.argv[1])"


def cost(*command):
    """Seconds from start to exit, seconds of CPU, and peak memory in MiB."""
    return np.array(output_of(sys.executable, "-c", _WATCHER, *command).split(), float)


def use_bytecode(folder):
    """An installed package is compiled, as pandas is; a checkout may not be."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    write_muse_lsl(path := folder / "short.csv", 1 / 60)
    cost(*SOMNOD, "stage", path)
    cost(sys.executable, "-c", _PANDAS, path)


def text_speed(folder):
    """Staging two hours of text against only reading it with pandas, turn and turn about."""
    use_bytecode(folder)
    for name, write, turns in (
        ("muse-lsl", write_muse_lsl, 7),
        ("Mind Monitor", write_mind_monitor, 3),
    ):
        write(path := folder / "night.csv", 2)
        runs = [
            (cost(*SOMNOD, "stage", path), cost(sys.executable, "-c", _PANDAS, path))
            for _ in range(turns)
        ]
        ours, theirs = np.median(runs, axis=0)
        elapsed, cpu = (statistics.median(a[at] / b[at] for a, b in runs) for at in (0, 1))
        show(
            f"{name}, 2 h, {path.stat().st_size / 1e6:.0f} MB",
            f"{ours[1]:.2f} s of CPU, {ours[2]:.0f} MiB; pandas {theirs[1]:.2f} s, "
            f"{theirs[2]:.0f} MiB; ratio {cpu:.2f} in CPU, {elapsed:.2f} in elapsed time",
        )


def large_files(folder):
    """A quarter of the length should take a quarter of the time, and the same memory."""
    use_bytecode(folder)
    for name, write, hours in (
        ("muse-lsl.csv", write_muse_lsl, 8),
        ("brainflow.csv", write_brainflow, 8),
        ("mind-monitor.csv", write_mind_monitor, 2),
        ("long.edf", write_edf, 80),
        ("long.edf.gz", write_edf, 80),
    ):
        for length_h in (hours / 4, hours):
            write(path := folder / name, length_h)
            _, cpu_s, peak_mib = cost(*SOMNOD, "stage", path)
            title = f"{name}, {length_h:g} h, {path.stat().st_size / 1e6:.0f} MB"
            show(title, f"{cpu_s:.1f} s of CPU, {peak_mib:.0f} MiB")
            path.unlink()
