"""Someone lying awake and quite still, of whom scored nights hold too little.

Folded to 20 Hz that looks much like N2 or N3: steady, slow and without blinks. Only its size and
its true bands tell it apart.
"""

import numpy as np

from somnod.arrays import Floats
from somnod.stages import EPOCH_S
from somnod.staging.levels import FOLDED_COUNT

_SMOOTHING = np.hanning(17) / np.hanning(17).sum()
_SIGMA, _SIGMA_PEAK = FOLDED_COUNT + 2, FOLDED_COUNT + 3


def resting(epochs: Floats, powers: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Steady epochs like the quieter of these wake epochs, and their powers in the true bands."""
    count, size = epochs.shape
    hz = np.arange(size // 2 + 1) / EPOCH_S
    quiet = np.argsort(epochs.std(axis=1))[: max(1, count // 3)]
    power = np.mean(np.square(np.abs(np.fft.rfft(epochs[quiet]))), axis=0)
    power = np.convolve(power, _SMOOTHING, "same")
    # The slow end is drawn afresh: eyes, skin and each recorder's high-pass all shape it.
    theta, corner_hz = power[(hz > 4) & (hz < 7)].mean(), rng.uniform(0.25, 0.9)
    slope = rng.uniform(1.2, 2.6)
    slow = (np.maximum(hz, corner_hz) / 2) ** -slope / (1 + (corner_hz / (hz + 1e-3)) ** 4)
    drawn = theta * (0.7 + rng.lognormal(1.5, 0.8) * slow)
    power = np.where(hz < 4, np.minimum(power, 4 * drawn) ** 0.3 * drawn**0.7, power)

    gains = rng.lognormal(0, rng.uniform(0.03, 0.15), (count, 1))
    noise = rng.standard_normal((count, len(hz), 2), np.float32).view(np.complex64)[:, :, 0]
    steady = np.fft.irfft(gains * np.sqrt(power / 2) * noise, size)
    swell = np.fft.irfft(noise[::-1, :12], size) * size / 5 * rng.uniform(0, 0.25)
    calm = np.median(powers[quiet], axis=0) * gains**2 * rng.lognormal(0, 0.12, powers.shape)
    calm[:, _SIGMA_PEAK] = calm[:, _SIGMA] * rng.lognormal(rng.uniform(0.65, 1.0), 0.15, count)
    return (steady * np.exp(swell)).astype(np.float32), calm
