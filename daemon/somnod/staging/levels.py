"""Band levels: how large an epoch is in each band, as the natural logarithm of µV.

The folded bands are those of every fifth sample, as 20 Hz training nights have them: spindles
fold to 6-8 Hz, and muscle into all. The true bands tell apart what folding mixes.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from somnod.arrays import Bools, Floats, Ints
from somnod.stages import EPOCH_S, RATE_HZ


class Band(NamedTuple):
    """`rank` picks one of the epoch's 29 overlapping two-second windows, from the quietest."""

    low_hz: float
    high_hz: float
    rank: int = 14


FOLD_STEP = RATE_HZ // 20
BAND_EDGES_HZ = (0.2, 0.6, 1.2, 2.2, 4.0, 6.0, 8.0, 10.0)
BAND_COUNT = len(BAND_EDGES_HZ) - 1
# Medians ignore a passing artefact. N3 needs slow waves in a fifth of the epoch, hence rank 23.
_FOLDED_BANDS = (Band(0.5, 2.5), Band(0.5, 2.5, 23), Band(2.5, 6), Band(6, 10))
# The loudest windows of sigma are the spindles.
TRUE_BANDS = (
    Band(4, 7.5),
    Band(7.5, 11.5),
    Band(11.5, 16),
    Band(11.5, 16, 26),
    Band(16, 21),
    Band(21, 28),
    Band(28, 36),
)
BANDS = (*(Band(*edges) for edges in pairwise(BAND_EDGES_HZ)), *_FOLDED_BANDS, *TRUE_BANDS)
LEVEL_COUNT = len(BANDS)
FOLDED_COUNT = LEVEL_COUNT - len(TRUE_BANDS)

_WINDOW_S = 2
_EDGE_BINS = [round(edge_hz * EPOCH_S) for edge_hz in BAND_EDGES_HZ]
# Real EEG has far more sigma and beta than this beside its theta or alpha, whichever is weaker.
_MIN_FAST_LEVEL = -2.3


def band_powers(folded_uv: Floats) -> Floats:
    """Power `[n, BAND_COUNT]` in µV² of epochs at 20 Hz `[n, 600]`."""
    amplitude = np.abs(np.fft.rfft(folded_uv, axis=1)[:, : _EDGE_BINS[-1]])
    power = np.add.reduceat(np.square(amplitude), _EDGE_BINS[:-1], axis=1)
    return power * (2 / folded_uv.shape[1] ** 2)


def folded_powers(folded_uv: Floats) -> Floats:
    """Power `[n, FOLDED_COUNT]` in every band that 20 Hz epochs `[n, 600]` have."""
    return np.concatenate([band_powers(folded_uv), _ranked_powers(folded_uv)], axis=1)


def all_powers(epochs_uv: Floats) -> Floats:
    """Power `[n, LEVEL_COUNT]` of epochs at 100 Hz `[n, 3000]`."""
    return np.concatenate([band_powers(epochs_uv[:, ::FOLD_STEP]), _ranked_powers(epochs_uv)], 1)


def levels_of(powers: Floats) -> Floats:
    return (0.5 * np.log(powers + 1e-6)).astype(np.float32)


def band_levels(epochs_uv: Floats) -> Floats:
    """The first `BAND_COUNT` levels of epochs `[n, 3000]`, which are all that format 1 knows."""
    return levels_of(band_powers(epochs_uv[:, ::FOLD_STEP]))


def all_levels(epochs_uv: Floats) -> Floats:
    """Levels `[n, LEVEL_COUNT]`. The true bands are 0 in an epoch that has nothing above 10 Hz.

    That is judged on the signal, since a 20 Hz recording may have been resampled to any rate.
    """
    levels = levels_of(all_powers(epochs_uv))
    for row, (theta, alpha, sigma, _, beta, _, _) in enumerate(levels[:, FOLDED_COUNT:].tolist()):
        if (sigma + beta) / 2 - min(theta, alpha) < _MIN_FAST_LEVEL:
            levels[row, FOLDED_COUNT:] = 0
    return levels


def has_true_bands(levels: Floats) -> Bools:
    return np.asarray(levels[:, FOLDED_COUNT:].any(axis=1))


def _ranked_powers(epochs_uv: Floats) -> Floats:
    """Power in the bands that have a rank, as far as the epochs' rate has them."""
    rate_hz = epochs_uv.shape[1] // EPOCH_S
    first_half, second_half, members, picks = _analysis(rate_hz)
    seconds = epochs_uv.reshape(-1, rate_hz).astype(np.float32, copy=False)
    # A window is two seconds side by side. One that spans two epochs is dropped below.
    parts = seconds @ first_half
    parts[:-1] += seconds[1:] @ second_half
    powers = (np.square(parts, out=parts) @ members).reshape(len(epochs_uv), EPOCH_S, -1)[:, :-1]
    powers.sort(axis=1)
    return powers[:, picks[0], picks[1]]


@cache
def _analysis(rate_hz: int) -> tuple[Floats, Floats, Floats, Ints]:
    """Tapered cosines and sines for a matrix product, which beats so many short FFTs."""
    kinds: list[tuple[tuple[Band, ...], int]] = [(_FOLDED_BANDS, rate_hz * FOLD_STEP // RATE_HZ)]
    kinds += [(TRUE_BANDS, 1)] if rate_hz == RATE_HZ else []
    samples = np.arange(_WINDOW_S * rate_hz)[:, None]
    bands = [band for each, _ in kinds for band in each]
    waves, members = [], []
    for each, step in kinds:
        hz = np.arange(each[0].low_hz, each[-1].high_hz, 1 / _WINDOW_S)
        taper = np.sin(np.pi * samples / len(samples)) ** 2 * (samples % step == 0)
        taper *= np.sqrt(2 * step / len(samples) / np.sum(taper**2))
        inside = [(band.low_hz <= hz) & (hz < band.high_hz) & (band in each) for band in bands]
        for wave in (np.cos, np.sin):
            waves.append(taper * wave(2 * np.pi * samples / rate_hz * hz))
            members.append(np.array(inside).T)
    first_half, second_half = np.split(np.hstack(waves).astype(np.float32), 2)
    picks = np.array([[band.rank for band in bands], range(len(bands))])
    return first_half, second_half, np.vstack(members).astype(np.float32), picks
