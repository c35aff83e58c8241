"""Another head and amplifier: gain, frequency response and noise."""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats
from somnod.stages import EPOCH_S
from somnod.staging.levels import BAND_COUNT, BANDS, FOLDED_COUNT

BAND_WIDTHS_HZ = np.array([band.high_hz - band.low_hz for band in BANDS])
_CENTRES_HZ = np.array([(band.low_hz + band.high_hz) / 2 for band in BANDS])
_IS_TRUE = np.arange(len(BANDS)) >= FOLDED_COUNT
_FOLD_HZ = 10
# White noise up to the low-pass lands on each folded frequency this many times.
FOLDS_OF_NOISE = 3.7


@dataclass(frozen=True)
class Amplifier:
    """How far amplifiers differ. Spreads are of natural logarithms; shares are of windows."""

    gain: float = 0.22
    calibrated_gain: float = 0.4
    wild_gain: float = 0.9
    wild_gain_share: float = 0.03
    tilt: float = 0.12
    ripple: float = 0.1
    high_pass_share: float = 0.3
    low_pass_share: float = 0.15
    hum_share: float = 0.15
    sweat_share: float = 0.15
    noise_share: float = 0.15
    hiss_share: float = 0.15

    def record(
        self,
        pieces: Floats,
        powers: Floats,
        size: int,
        rng: np.random.Generator,
        *,
        is_calibrated: bool,
        may_hiss: bool,
    ) -> tuple[Floats, Floats]:
        """The pieces as epochs of `size` samples, and the whole source's band powers to match.

        Hiss looks like the muscle of wake, unless sleep earlier in the night has shown it too.
        """
        spread = self.calibrated_gain if is_calibrated else self.gain
        gain = rng.lognormal(0, self.wild_gain if rng.random() < self.wild_gain_share else spread)
        frequency_hz = np.arange(pieces.shape[1] // 2 + 1) / EPOCH_S
        response = gain * self._response(frequency_hz, rng)
        factors = (response * rng.choice([-1, 1]) * size / pieces.shape[1]).astype(np.float32)
        epochs = np.fft.irfft(np.fft.rfft(pieces) * factors, size)
        band_gains = np.interp(_CENTRES_HZ, frequency_hz, response)
        powers = powers * (band_gains * self._above_the_fold(rng)) ** 2
        hisses = may_hiss and rng.random() < self.hiss_share
        if hisses or rng.random() < self.noise_share:
            top = BAND_COUNT - 1
            density = np.median(powers[:, top]) / BAND_WIDTHS_HZ[top] * rng.uniform(0, 1.2) ** 2
            epochs += np.float32(_FOLD_HZ * density) ** 0.5 * rng.standard_normal(
                epochs.shape, "f4"
            )
            # The redder the noise was before it folded, the less the fast bands have of it.
            fast_share = np.minimum(1, 8 / _CENTRES_HZ) ** rng.uniform(
                *((0, 1) if hisses else (1, 5))
            )
            powers += density * BAND_WIDTHS_HZ * np.where(_IS_TRUE, fast_share / FOLDS_OF_NOISE, 1)
        for share, band_hz, band, most in (
            # Mains that a recorder let through folds to 10 Hz, where it looks like alpha.
            (self.hum_share, (9.85, 10.0), BAND_COUNT - 1, 1.5),
            (self.sweat_share, (0.2, 0.6), 0, 4.0),
        ):
            if rng.random() < share:
                power = float(np.median(powers[:, band])) * most * rng.random() ** 2
                epochs += np.float32(power**0.5) * _band_noise(epochs.shape, band_hz, rng)
                powers[:, band] += power
        return epochs, powers

    def _response(self, frequency_hz: Floats, rng: np.random.Generator) -> Floats:
        """A random smooth frequency response: tilt, ripple and sometimes a high-pass."""
        log_hz = np.log(np.maximum(frequency_hz, 0.2) / 2)
        knots = np.linspace(log_hz[0], log_hz[-1], 6)
        ripple = np.interp(log_hz, knots, rng.normal(0, self.ripple, len(knots)))
        gain = np.exp(rng.normal(0, self.tilt) * log_hz + ripple)
        if rng.random() < self.high_pass_share:
            gain *= frequency_hz / np.hypot(frequency_hz, rng.uniform(0.2, 0.9))
        return gain

    def _above_the_fold(self, rng: np.random.Generator) -> Floats:
        """Further gains for the true bands: a tilt of their own, and sometimes a low-pass."""
        gains = np.maximum(_CENTRES_HZ / _FOLD_HZ, 1) ** rng.normal(0, self.tilt)
        if rng.random() < self.low_pass_share:
            gains /= np.hypot(1, (_CENTRES_HZ / rng.uniform(26, 40)) ** rng.choice([2, 4, 8]))
        return np.where(_IS_TRUE, gains, 1)


def _band_noise(
    shape: tuple[int, ...], band_hz: tuple[float, float], rng: np.random.Generator
) -> Floats:
    """Noise of unit power within a narrow band."""
    first, last = (round(edge_hz * EPOCH_S) for edge_hz in band_hz)
    spectrum = np.zeros((shape[0], last), np.complex64)
    spectrum[:, first:] = rng.standard_normal((shape[0], last - first, 2)) @ [1, 1j]
    noise = np.fft.irfft(spectrum, shape[1])
    return noise / noise.std()
