"""An epoch's log spectrum as a non-negative sum of a few basis spectra."""

import warnings
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats
from somnod.papers.multitaper import spectra

SIZES = (2, 3, 4, 6, 8, 11, 14, 18, 23, 30, 38, 48, 60, 75)
_NMF_ITERATIONS = 200
_PROJECTION_STEPS = 300


def log_spectra(epochs_uv: Floats, step: int) -> Floats:
    return np.log1p(spectra(epochs_uv, step))


@dataclass(frozen=True)
class Factors:
    """`basis` is `[size, frequencies]`, scaled so that each weight's 99th percentile was 1."""

    basis: Floats

    def weights(self, spectrogram: Floats) -> Floats:
        """Non-negative least squares `[n, size]`, by accelerated projected gradient.

        The number of steps is fixed, so an epoch's weights do not depend on its neighbours.
        """
        norms = np.linalg.norm(self.basis.astype(float), axis=1)
        unit = self.basis / norms[:, None]
        gram, pull = unit @ unit.T, spectrogram @ unit.T
        rate = 1 / np.linalg.norm(gram, 2)
        weights = ahead = np.maximum(pull @ np.linalg.pinv(gram, 1e-8, hermitian=True), 0)
        for count in range(_PROJECTION_STEPS):
            moved = np.maximum(ahead - rate * (ahead @ gram - pull), 0)
            weights, ahead = moved, moved + count / (count + 3) * (moved - weights)
        return weights / norms


def fit_factors(spectrogram: Floats) -> Factors:
    """The factorisation of `[n, frequencies]` with the lowest Bayesian information criterion."""
    fits: list[tuple[float, Floats]] = []
    for size in (size for size in SIZES if size <= min(spectrogram.shape)):
        fits.append(_factorise(spectrogram, size))
        best = int(np.argmin([criterion for criterion, _ in fits]))
        if best < len(fits) - 2:  # It has passed its minimum, and larger sizes are slow.
            break
    basis = fits[best][1]
    usual = np.percentile(Factors(basis).weights(spectrogram), 99, axis=0)
    return Factors((basis * usual[:, None])[usual > 0].astype(np.float32))


def _factorise(spectrogram: Floats, size: int) -> tuple[float, Floats]:
    """The paper's criterion, with the noise variance at its most likely value; and the basis."""
    from sklearn.decomposition import NMF
    from sklearn.exceptions import ConvergenceWarning

    nmf = NMF(size, init="nndsvd", max_iter=_NMF_ITERATIONS, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        weights = nmf.fit_transform(spectrogram)
    variance = np.mean(np.square(spectrogram - weights @ nmf.components_), dtype=float) + 1e-12
    misfit = spectrogram.size / 2 * (np.log(2 * np.pi * variance) + 1)
    criterion = misfit + size * sum(spectrogram.shape) * np.log(spectrogram.size)
    return float(criterion), nmf.components_[nmf.components_.any(axis=1)]
