"""Band levels: how large an epoch is in each band, as the natural logarithm of µV.

The folded bands are those of every fifth sample, as 20 Hz training nights have them: spindles
fold to 6-8 Hz, and muscle into all. The true bands tell apart what folding mixes.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from somnod.arrays import Bools, Floats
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
_MIN_FAST_SHARE = 0.01


def band_powers(folded_uv: Floats) -> Floats:
    """Power `[n, BAND_COUNT]` in µV² of epochs at 20 Hz `[n, 600]`."""
    amplitude = np.abs(np.fft.rfft(folded_uv, axis=1)[:, : _EDGE_BINS[-1]])
    power = np.add.reduceat(np.square(amplitude), _EDGE_BINS[:-1], axis=1)
    return power * (2 / folded_uv.shape[1] ** 2)


def folded_powers(folded_uv: Floats) -> Floats:
    """Power `[n, FOLDED_COUNT]` in every band that 20 Hz epochs `[n, 600]` have."""
    return np.hstack([band_powers(folded_uv), _ranked_powers(folded_uv, _FOLDED_BANDS)])


def all_powers(epochs_uv: Floats) -> Floats:
    """Power `[n, LEVEL_COUNT]` of epochs at 100 Hz `[n, 3000]`."""
    return np.hstack(
        [folded_powers(epochs_uv[:, ::FOLD_STEP]), _ranked_powers(epochs_uv, TRUE_BANDS)]
    )


def levels_of(powers: Floats) -> Floats:
    return (0.5 * np.log(powers + 1e-6)).astype(np.float32)


def band_levels(epochs_uv: Floats) -> Floats:
    """The first `BAND_COUNT` levels of epochs `[n, 3000]`, which are all that format 1 knows."""
    return levels_of(band_powers(epochs_uv[:, ::FOLD_STEP]))


def all_levels(epochs_uv: Floats) -> Floats:
    """Levels `[n, LEVEL_COUNT]`. The true bands are 0 in an epoch that has nothing above 10 Hz.

    That is judged on the signal, since a 20 Hz recording may have been resampled to any rate.
    """
    powers = all_powers(epochs_uv)
    theta, alpha, sigma, _, beta, *_ = powers[:, FOLDED_COUNT:].T
    levels = levels_of(powers)
    levels[np.sqrt(sigma * beta) < _MIN_FAST_SHARE * np.minimum(theta, alpha), FOLDED_COUNT:] = 0
    return levels


def has_true_bands(levels: Floats) -> Bools:
    return np.asarray(levels[:, FOLDED_COUNT:].any(axis=1))


def _ranked_powers(epochs_uv: Floats, bands: tuple[Band, ...]) -> Floats:
    rate_hz = epochs_uv.shape[1] // EPOCH_S
    windows = sliding_window_view(epochs_uv, _WINDOW_S * rate_hz, axis=1)[:, ::rate_hz]
    waves, members = _analysis(rate_hz, bands)
    parts = np.ascontiguousarray(windows, np.float32).reshape(-1, len(waves)) @ waves
    powers = (np.square(parts) @ members).reshape(len(epochs_uv), windows.shape[1], len(bands))
    return np.sort(powers, axis=1)[:, [band.rank for band in bands], range(len(bands))]


@cache
def _analysis(rate_hz: int, bands: tuple[Band, ...]) -> tuple[Floats, Floats]:
    """Tapered cosines and sines for a matrix product, which beats so many short FFTs."""
    size = _WINDOW_S * rate_hz
    hz = np.arange(bands[0].low_hz, bands[-1].high_hz, 1 / _WINDOW_S)
    taper = np.hanning(size + 1)[:-1, None]
    phase = 2 * np.pi * np.outer(np.arange(size) / rate_hz, hz)
    waves = taper * np.hstack([np.cos(phase), np.sin(phase)]) * np.sqrt(2 / size / np.sum(taper**2))
    members = np.array([(band.low_hz <= hz) & (hz < band.high_hz) for band in bands]).T
    return waves.astype(np.float32), np.vstack([members, members]).astype(np.float32)
