"""Staging tracks with the daemon's stager."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import SupportsFloat

import numpy as np
from scipy.signal import resample

from somnod.arrays import Bools, Floats, Ints
from somnod.stages import EPOCH_SAMPLES, NO_LABEL, RATE_HZ, SCORED_STAGES
from somnod.staging.agreement import Agreement
from somnod.staging.head import Personal, softmax
from somnod.staging.levels import FOLD_STEP
from somnod.staging.model import Model
from somnod.staging.stager import Stager
from somnod_export.data.track import Track


@dataclass(frozen=True)
class Staged:
    """`probabilities` is `[n, 5]`, with zeros where the epoch is not `good`."""

    probabilities: Floats
    good: Bools

    @classmethod
    def from_good(cls, probabilities: Floats, good: Bools) -> "Staged":
        spread = np.zeros((len(good), len(SCORED_STAGES)), np.float32)
        spread[good] = probabilities
        return cls(spread, good)

    @property
    def labels(self) -> Ints:
        return np.where(self.good, self.probabilities.argmax(axis=1), NO_LABEL)


def stage(model: Model, epochs_uv: Floats, good: Bools, personal: Personal | None = None) -> Staged:
    """Live staging from the first of these epochs, with a fresh state."""
    if not good.any():
        return Staged.from_good(np.zeros((0, len(SCORED_STAGES))), good)
    return Staged.from_good(softmax(Stager(model, personal).scored(epochs_uv[good])[2]), good)


def stage_together(model: Model, tracks: Sequence[Track]) -> Staged:
    """As `--channel A+B` stages these channels of one recording."""
    return stage(model, side_by_side(tracks), np.any([each.good for each in tracks], axis=0))


def side_by_side(tracks: Sequence[Track]) -> Floats:
    leads = [np.where(each.good[:, None], each.epochs_uv, np.float32("nan")) for each in tracks]
    return np.stack(leads, axis=1)


def other_headset(
    track: Track, rng: np.random.Generator, gain: float, tilt: float, low_hz: float, noise: float
) -> Track:
    """The track after a gain, a spectral tilt, a high-pass and white noise.

    `noise` is relative to the median sample's size. A 20 Hz track is filtered as it was folded.
    """
    step = 1 if track.is_full_band else FOLD_STEP
    hz = np.fft.rfftfreq(EPOCH_SAMPLES // step, step / RATE_HZ)
    response = gain * (np.maximum(hz, 0.2) / 2) ** tilt * hz**2 / np.sqrt(hz**4 + low_hz**4 + 1e-9)
    epochs = np.fft.irfft(np.fft.rfft(track.epochs_uv[:, ::step]) * response)
    epochs += noise * np.median(np.abs(epochs)) * rng.standard_normal(epochs.shape)
    return replace(track, rows=resample(epochs, EPOCH_SAMPLES, axis=1).astype(np.float32))


def pooled(agreements: Iterable[Agreement]) -> Agreement:
    return sum(agreements, Agreement.of(np.zeros(0, int), np.zeros(0, int)))


def percent(share: SupportsFloat) -> float:
    return round(100 * float(share), 2)
