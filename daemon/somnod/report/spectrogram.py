"""The night's multitaper spectrogram, as an image with a column for each epoch."""

import io
from functools import cache, lru_cache
from itertools import islice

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
_BATCH_EPOCHS = 64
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
    frequency_hz, waves = _tapered_waves(highest_hz(record))
    power = np.full((len(record.in_bed), len(frequency_hz)), np.nan, np.float32)
    span, epochs = record.span, record.epochs
    good = (
        (index - span.start, signal_uv)
        for index, signal_uv in store.epochs.signals(record.night.id)
        if index in span and epochs[index].quality is Quality.OK
    )
    while batch := dict(islice(good, _BATCH_EPOCHS)):
        windows_uv = np.reshape(list(batch.values()), (-1, _WINDOW_SAMPLES))
        parts = (windows_uv @ waves).reshape(len(batch), -1, len(frequency_hz))
        # Each estimate is a real and an imaginary part, and the density is one-sided.
        power[list(batch)] = np.einsum("epf,epf->ef", parts, parts) * 4 / parts.shape[1] / RATE_HZ
    return frequency_hz, power


@lru_cache(maxsize=1)
def _tapered_waves(top_hz: float) -> tuple[Floats, Floats]:
    """The shown frequencies, and their cosines and sines under each taper `[samples, parts * f]`.

    One matrix product with these is quicker than numpy's FFT of every window under every taper.
    """
    frequency_hz = np.fft.rfftfreq(_WINDOW_SAMPLES, 1 / RATE_HZ)
    frequency_hz = frequency_hz[(frequency_hz >= LOWEST_HZ) & (frequency_hz <= top_hz)]
    phases = 2 * np.pi * np.outer(np.arange(_WINDOW_SAMPLES) / RATE_HZ, frequency_hz)
    plain = np.hstack([np.cos(phases), np.sin(phases)]).astype(np.float32)
    return frequency_hz, np.hstack([taper[:, None] * plain for taper in slepian_tapers()])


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
    image.save(file, "PNG", transparency=0, compress_level=1)
    return file.getvalue()


def has_signal(store: Store, record: NightRecord) -> bool:
    return next(store.epochs.signals(record.night.id), None) is not None
