"""Multitaper spectra of epochs, with 29 Slepian (DPSS) tapers: a resolution of 1 Hz."""

from functools import cache

import numpy as np

from somnod.arrays import Floats
from somnod.signal.conditioning import LOW_PASS_HZ
from somnod.stages import EPOCH_S, EPOCH_SAMPLES, RATE_HZ
from somnod.staging.levels import FOLD_STEP

RESOLUTION_HZ = 1.0
HALF_BANDWIDTH = EPOCH_S * RESOLUTION_HZ / 2
TAPER_COUNT = int(2 * HALF_BANDWIDTH) - 1
_POLYNOMIAL_DEGREE = 100
_FULL_BAND_RATE_HZ = 64


def step_for(sample_rate_hz: float) -> int:
    """Every sample of a recording that has the whole band; else every fifth, which is 20 Hz."""
    return 1 if sample_rate_hz >= _FULL_BAND_RATE_HZ else FOLD_STEP


@cache
def tapers(size: int) -> Floats:
    """`[29, size]`, each of unit energy.

    They are eigenvectors of Slepian's tridiagonal matrix, and so smooth that polynomials span
    them. Solving in that small basis spares the daemon from loading scipy.
    """
    at = np.arange(size)
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, size), _POLYNOMIAL_DEGREE)
    basis = np.linalg.qr(polynomials)[0]
    diagonal = ((size - 1) / 2 - at) ** 2 * np.cos(2 * np.pi * HALF_BANDWIDTH / size)
    beside = (basis[:-1].T * (at[1:] * (size - at[1:]) / 2)) @ basis[1:]
    vectors = np.linalg.eigh((basis.T * diagonal) @ basis + beside + beside.T)[1]
    return (basis @ vectors[:, ::-1][:, :TAPER_COUNT]).T.astype(np.float32, order="C")


def frequencies_hz(step: int) -> Floats:
    """The frequencies of `spectra`'s columns."""
    top_hz = min(LOW_PASS_HZ, RATE_HZ / step / 2)
    return np.arange(round(top_hz * EPOCH_S) + 1) / EPOCH_S


def spectra(epochs_uv: Floats, step: int) -> Floats:
    """Power density `[n, frequencies]` in µV²/Hz of every `step`-th sample of `[n, 3000]`.

    With a step of 5 everything above 10 Hz folds down, as it has in the 20 Hz nights.
    """
    windows, count = tapers(EPOCH_SAMPLES // step), len(frequencies_hz(step))
    density = np.empty((len(epochs_uv), count), np.float32)
    for row, epoch_uv in zip(density, epochs_uv[:, ::step], strict=True):
        row[:] = np.square(np.abs(np.fft.rfft(windows * epoch_uv)[:, :count])).mean(axis=0)
    return density * np.float32(2 * step / RATE_HZ)
