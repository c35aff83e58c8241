"""Filtering and resampling: raw samples at any rate to 0.2-37 Hz at 100 Hz.

This is an overlap-save filter. Its state is the `HISTORY_S` of raw signal before the epoch, and
its delay is `DELAY_S` at every rate, so it never needs a sample from after the epoch's end.
"""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Bools, Floats
from somnod.signal.lines import LineRemover
from somnod.stages import EPOCH_S, EPOCH_SAMPLES, RATE_HZ

HISTORY_S = 2
DELAY_S = 0.5
WINDOW_S = HISTORY_S + EPOCH_S
HIGH_PASS_HZ = 0.2
# Low enough to stop 40 Hz, where 60 Hz mains lands in a 100 Hz recording.
LOW_PASS_HZ = 37.0
MAINS_HZ = (50.0, 60.0)

_WINDOW_SAMPLES = WINDOW_S * RATE_HZ
_FIRST_KEPT = round((HISTORY_S - DELAY_S) * RATE_HZ)
_MIN_WIDE_BAND_HZ = 17
_COLOUR_BANDS = 24
_CENTRING = np.eye(_COLOUR_BANDS) - 1 / _COLOUR_BANDS
_STOP_HZ = 39


@dataclass(frozen=True)
class Conditioned:
    """Filtered epochs `[n, 3000]`, with what the filter saw in each `[n]`."""

    signal_uv: Floats
    mains_rms_uv: Floats
    # How much band powers differ, as a multiple of how much they would in white noise.
    colour: Floats


class Conditioner:
    """The filter for one sample rate."""

    def __init__(self, sample_rate_hz: float) -> None:
        self.window_samples = size = round(WINDOW_S * sample_rate_hz)
        self._taper = _taper(size)
        self._mean = np.full((size, 1), 1 / size)
        ramp = np.arange(size) - (size - 1) / 2
        self._ramp = (ramp / np.linalg.norm(ramp)).astype(np.float32)

        bins = np.arange(_WINDOW_SAMPLES // 2 + 1)
        frequency_hz = bins / WINDOW_S
        # For slow sources the edge is symmetric about their Nyquist frequency, which makes the
        # filter interpolate: the original samples come out unchanged.
        edge_hz = min(LOW_PASS_HZ, size / WINDOW_S / 2)
        low_pass = 1 - _rise(frequency_hz, edge_hz, min(2.0, 0.15 * edge_hz))
        gain = low_pass * _rise(frequency_hz, HIGH_PASS_HZ, HIGH_PASS_HZ / 2)
        self._gain = gain * np.float32(_WINDOW_SAMPLES / size)
        self._source_bins = _fold(bins, size)
        self._first_mirrored_bin = size // 2 + 1

        half_hz = np.arange(-WINDOW_S // 2, WINDOW_S // 2 + 1)
        mains = {at for hz in MAINS_HZ for at in _fold(round(hz * WINDOW_S) + half_hz, size)}
        self._mains_bins = np.array([at for at in sorted(mains) if at > _STOP_HZ * WINDOW_S], int)
        self._band_bins = int(0.9 * edge_hz * WINDOW_S) // _COLOUR_BANDS
        self._is_wide_band = edge_hz > _MIN_WIDE_BAND_HZ
        self._lines = LineRemover(_taper(_WINDOW_SAMPLES), WINDOW_S)

    def __call__(self, windows_uv: Floats) -> Conditioned:
        """Filter finite windows `[n, window_samples]` that each end with their epoch."""
        centred = (windows_uv - windows_uv @ self._mean).astype(np.float32)
        centred -= (centred @ self._ramp)[:, None] * self._ramp
        centred *= self._taper
        source = np.fft.rfft(centred, axis=1)
        mains_power = _power(source[:, self._mains_bins]).sum(axis=1)

        spectrum = source.take(self._source_bins, axis=1)
        spectrum[:, self._first_mirrored_bin :].imag *= -1
        if self._is_wide_band:
            self._lines.remove(spectrum)
        colour = self._colour(spectrum)
        spectrum *= self._gain
        signal = np.fft.irfft(spectrum, _WINDOW_SAMPLES, axis=1)
        return Conditioned(
            signal_uv=np.ascontiguousarray(signal[:, _FIRST_KEPT : _FIRST_KEPT + EPOCH_SAMPLES]),
            mains_rms_uv=np.sqrt(2 * mains_power) / self.window_samples,
            colour=colour,
        )

    def marks_in_epoch(self, marks: Bools) -> Bools:
        """From marks on a window's samples, those on the 3000 of its filtered epoch."""
        kept = np.arange(_FIRST_KEPT, _FIRST_KEPT + EPOCH_SAMPLES)
        return marks[kept * self.window_samples // _WINDOW_SAMPLES]

    def _colour(self, spectrum: np.ndarray) -> Floats:
        if not self._is_wide_band:  # So narrow a band of real EEG can look white.
            return np.full(len(spectrum), np.inf)
        first = WINDOW_S // 4
        power = _power(spectrum[:, first : first + _COLOUR_BANDS * self._band_bins])
        bands = power.reshape(len(spectrum), _COLOUR_BANDS, -1).sum(axis=2)
        deviations = np.log(bands + 1e-30) @ _CENTRING
        return np.square(deviations).sum(axis=1) * (self._band_bins / (_COLOUR_BANDS - 1))


def removable_mains_hz(sample_rate_hz: float) -> list[float]:
    """Where mains lands at this rate, if that is in the filter's stop band."""
    landings = (landing_hz(hz, sample_rate_hz) for hz in MAINS_HZ)
    return [hz for hz in landings if hz > _STOP_HZ]


def landing_hz(frequency_hz: float, sample_rate_hz: float) -> float:
    """The frequency that a tone seems to have once it is sampled."""
    return abs(frequency_hz - sample_rate_hz * round(frequency_hz / sample_rate_hz))


def _taper(size: int) -> Floats:
    """Fades a window in and out, outside the part that is kept."""
    time_s = np.arange(size) * WINDOW_S / size
    return _rise(np.minimum(time_s, WINDOW_S - time_s), DELAY_S / 2, DELAY_S / 2)


def _rise(position: Floats, centre: float, half_width: float) -> Floats:
    """A raised-cosine step from 0 to 1."""
    phase = np.clip((position - centre) / half_width, -1, 1)
    return (0.5 + 0.5 * np.sin(np.pi / 2 * phase)).astype(np.float32)


def _fold(bins: np.ndarray, size: int) -> np.ndarray:
    """Where each frequency bin lands in the one-sided spectrum of `size` samples."""
    return np.minimum(bins % size, size - bins % size)


def _power(spectrum: np.ndarray) -> Floats:
    return np.square(np.abs(spectrum))
