"""Making a strange headset's night look like those that the model learnt from."""

from typing import NamedTuple

import numpy as np

from somnod.arrays import Floats
from somnod.stages import EPOCH_SAMPLES, RATE_HZ
from somnod.staging.levels import BAND_COUNT, BAND_EDGES_HZ
from somnod.staging.model import Model

# Mahalanobis distances from the training nights' median spectra in sleep. Those nights lie at about
# the first; a night is wholly familiar up to the second, and wholly strange from the third.
_USUAL, _FAMILIAR, _STRANGE = 2.5, 3.5, 5.0
# The strangeness from which a derivation is calibrated, and its teacher believed over the model.
MOSTLY_STRANGE = 0.5
_CENTRES_HZ = np.sqrt(np.multiply(BAND_EDGES_HZ[:-1], BAND_EDGES_HZ[1:]))
_BATCH_EPOCHS = 128


def knows_training_nights(model: Model) -> bool:
    return bool(model.info.get("two_way", {}).get("sleep_levels"))


class Equaliser(NamedTuple):
    """`strangeness` is from 0 to 1. `gains` are natural logarithms, one for each folded band."""

    strangeness: float
    gains: Floats

    @classmethod
    def toward_training(cls, model: Model, sleep_levels: Floats) -> "Equaliser":
        """For a night with these levels in sleep. It leaves what is within the range of people."""
        if not knows_training_nights(model):
            return cls(0.0, np.zeros(BAND_COUNT))
        usual = model.info["two_way"]["sleep_levels"]
        lacking = usual["mean"] - np.median(sleep_levels[:, :BAND_COUNT], axis=0)
        distance = max(_USUAL, np.sqrt(lacking @ np.linalg.solve(usual["covariance"], lacking)))
        strangeness = float(np.interp(distance, [_FAMILIAR, _STRANGE], [0, 1]))
        return cls(strangeness, strangeness * (1 - _USUAL / distance) * lacking)

    def filtered(self, epochs_uv: Floats) -> Floats:
        hz = np.maximum(np.fft.rfftfreq(EPOCH_SAMPLES, 1 / RATE_HZ), _CENTRES_HZ[0])
        response = np.exp(np.interp(np.log(hz), np.log(_CENTRES_HZ), self.gains), dtype=np.float32)
        result = np.empty_like(epochs_uv)
        for start in range(0, len(result), _BATCH_EPOCHS):
            rows = slice(start, start + _BATCH_EPOCHS)
            result[rows] = np.fft.irfft(np.fft.rfft(epochs_uv[rows]) * response)
        return result
