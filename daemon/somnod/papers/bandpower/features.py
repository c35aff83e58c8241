"""What the band-power stager measures in an epoch."""

import numpy as np

from somnod.arrays import Floats
from somnod.papers.multitaper import frequencies_hz, spectra
from somnod.staging.levels import BAND_COUNT

BANDS_HZ = {"delta": (1.0, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 12.0), "beta": (12.0, 30.0)}
# A transformation is kept as its values at these shares, which lie closest near 0 and 1.
KNOTS: Floats = 1 / (1 + np.exp(-np.linspace(-8, 8, 321)))


def bands_hz(step: int) -> dict[str, tuple[float, float]]:
    """The bands that exist in every `step`-th sample. At 20 Hz alpha is cut and beta is gone."""
    top_hz = float(frequencies_hz(step)[-1])
    return {
        name: (low, min(high, top_hz)) for name, (low, high) in BANDS_HZ.items() if low < top_hz
    }


def band_shares(epochs_uv: Floats, step: int) -> Floats:
    """Each band's share `[n, bands]` of all the epoch's power, slow waves below 1 Hz included."""
    density, hz = spectra(epochs_uv, step) + 1e-12, frequencies_hz(step)
    powers = [
        density[:, (low <= hz) & (hz < high)].sum(axis=1) for low, high in bands_hz(step).values()
    ]
    return np.stack(powers, axis=1) / density.sum(axis=1, keepdims=True)


def loudness(context: Floats) -> Floats:
    """Log amplitude `[n, 1]` against the wearer's running scale, which shares alone leave out."""
    return context[:, :BAND_COUNT].mean(axis=1, keepdims=True)


def transformed(shares: Floats, curves: Floats) -> Floats:
    """Shares `[n, bands]` through curves `[bands, knots]`."""
    pairs = zip(shares.T, curves, strict=True)
    return np.stack([np.interp(band, KNOTS, curve) for band, curve in pairs], axis=1)
