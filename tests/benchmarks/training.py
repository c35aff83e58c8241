"""The memory that training takes on a data set as large as all of Sleep-EDF."""

import sys

import edfio
import numpy as np

from somnod.demo.simulation import simulate_night
from tests.benchmarks.measure import process_cost, show
from tests.support.nights import SLEEP_EDF_STAGES

CHANNELS = ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal")
# For each study: its nights, the epochs around the sleep, and the daytime wake on each side.
STUDIES = {"SC4": (153, 1160, 780), "ST7": (44, 1020, 0)}


def training_memory(folder):
    for study, (nights, epochs, daytime) in STUDIES.items():
        originals = _write_night(folder / study, epochs, daytime)
        for night in range(nights):
            for original, ending in zip(originals, ("0-PSG", "C-Hypnogram"), strict=True):
                name = f"{study}{night // 2:02}{night % 2 + 1}E{ending}.edf"
                (folder / name).hardlink_to(original)
    train = (sys.executable, "-m", "somnod_export", "train", folder, "-o", folder / "model.onnx")
    seconds, mib = process_cost(*train, "--steps", 50, repeats=1)
    show("Train on 197 nights of three channels", f"{mib:.0f} MiB; {seconds:.0f} s for 50 steps")


def _write_night(stem, epochs, daytime):
    signals = []
    for seed, name in enumerate(CHANNELS):
        signal_uv, labels = simulate_night(seed, epochs)
        day_uv = np.resize(signal_uv[: 3000 * 15], 3000 * daytime)
        whole_uv = np.concatenate([day_uv, signal_uv, day_uv])
        signals.append(edfio.EdfSignal(whole_uv, 100, label=name, physical_dimension="uV"))
    notes = [
        edfio.EdfAnnotation(30 * at, 30, SLEEP_EDF_STAGES[label])
        for at, label in enumerate(np.pad(labels, daytime))
    ]
    paths = stem.with_suffix(".signal"), stem.with_suffix(".stages")
    edfio.Edf(signals, data_record_duration=30).write(paths[0])
    edfio.Edf([], annotations=notes).write(paths[1])
    return paths
