"""The night's multitaper spectrogram, as an image with a column for each epoch."""

import io
from functools import cache

import numpy as np

from somnod.arrays import Floats
from somnod.report.record import NightRecord
from somnod.stages import RATE_HZ, Quality
from somnod.store.store import Store

LOWEST_HZ = 0.5
_HIGHEST_HZ = 25.0
# Six-second windows with five tapers resolve 1 Hz, which shows the spindle band.
_WINDOW_SAMPLES = 6 * RATE_HZ
_TIME_BANDWIDTH = 3
_TAPERS = 5
_COLOUR_PERCENTILES = (3, 99)
# Lightness rises steadily along it, so that more power is always brighter.
_RAMP = ("#0d1024", "#1f2460", "#453a8f", "#8450a0", "#c4709a", "#eba383", "#fbe6b5")


def highest_hz(record: NightRecord) -> float:
    return max(2 * LOWEST_HZ, min(_HIGHEST_HZ, record.night.sample_rate_hz / 2))


@cache
def slepian_tapers() -> Floats:
    """As `scipy.signal.windows.dpss`, whose import costs the phone page 55 MB."""
    at, size = np.arange(_WINDOW_SAMPLES), _WINDOW_SAMPLES
    diagonal = ((size - 1) / 2 - at) ** 2 * np.cos(2 * np.pi * _TIME_BANDWIDTH / size)
    below = at[1:] * (size - at[1:]) / 2
    vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(below, -1)).eigenvectors
    return vectors.T[::-1][:_TAPERS].astype(np.float32)


def power_density(store: Store, record: NightRecord) -> tuple[Floats, Floats]:
    """Frequencies `[f]` in Hz, and µV²/Hz `[epochs in bed, f]`, NaN without a good signal."""
    tapers = slepian_tapers()
    frequency_hz = np.fft.rfftfreq(_WINDOW_SAMPLES, 1 / RATE_HZ)
    shown = (frequency_hz >= LOWEST_HZ) & (frequency_hz <= highest_hz(record))
    power = np.full((len(record.in_bed), shown.sum()), np.nan, np.float32)
    for index, signal_uv in store.epochs.signals(record.night.id):
        if index in record.span and record.epochs[index].quality is Quality.OK:
            spectra = np.fft.rfft(signal_uv.reshape(-1, 1, _WINDOW_SAMPLES) * tapers)[..., shown]
            power[index - record.span.start] = (
                np.square(np.abs(spectra)).mean(axis=(0, 1)) * 2 / RATE_HZ
            )
    return frequency_hz[shown], power


def spectrogram_png(store: Store, record: NightRecord) -> bytes:
    """Decibels, scaled to the night's own range. Transparent where there is no good signal."""
    from PIL import Image, ImageColor

    decibels = 10 * np.log10(power_density(store, record)[1].T[::-1] + 1e-6)
    known = np.isfinite(decibels)
    levels = np.zeros((len(decibels), max(1, decibels.shape[1])), np.uint8)
    if known.any():
        low, high = np.percentile(decibels[known], _COLOUR_PERCENTILES)
        levels[known] = np.interp(decibels[known], [low, high + 1e-3], [1, 255])
    anchors = np.array([ImageColor.getrgb(colour) for colour in _RAMP])
    steps = np.linspace(0, len(_RAMP) - 1, 256)
    palette = np.column_stack([np.interp(steps, range(len(_RAMP)), each) for each in anchors.T])
    image = Image.fromarray(levels)
    image.putpalette(palette.astype(np.uint8).tobytes())
    file = io.BytesIO()
    image.save(file, "PNG", transparency=0)
    return file.getvalue()


def has_signal(store: Store, record: NightRecord) -> bool:
    return next(store.epochs.signals(record.night.id), None) is not None
