"""YASA in a process of its own: from standard input to OUT, each a .npz of the derivations."""

import io
import sys
import warnings

import numpy as np

from somnod.arrays import Floats
from somnod.stages import RATE_HZ

_COLUMNS = ["WAKE", "N1", "N2", "N3", "REM"]


def yasa_probabilities(epochs_uv: Floats) -> Floats:
    """By its model for one EEG channel, without age or sex."""
    import mne
    import yasa

    volts = 1e-6 * epochs_uv.reshape(1, -1).astype(float)
    raw = mne.io.RawArray(volts, mne.create_info(["EEG"], RATE_HZ, "eeg"), verbose=False)
    return yasa.SleepStaging(raw, eeg_name="EEG").predict().proba[_COLUMNS].to_numpy()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # Its model was pickled by an old scikit-learn.
    with np.load(io.BytesIO(sys.stdin.buffer.read())) as derivations:
        np.savez(sys.argv[1], *map(yasa_probabilities, derivations.values()))
