"""Training windows: runs of epochs as another head, montage and amplifier might have given them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import EPOCH_S, EPOCH_SAMPLES, NO_LABEL, RATE_HZ, Stage, label_of
from somnod.staging.levels import BAND_EDGES_HZ, FOLD_STEP, band_powers, levels_of
from somnod.staging.reference import Reference
from somnod_export.artefacts import add_active_wake
from somnod_export.track import Track

_WAKE = label_of(Stage.W)
_BAND_CENTRES_HZ = np.convolve(BAND_EDGES_HZ, [0.5, 0.5], "valid")
_BAND_SHARES = np.diff(BAND_EDGES_HZ) / BAND_EDGES_HZ[-1]
# Epoch lengths in 600ths; reading one as 30 s shifts every rhythm by up to 7 %.
_STRETCHES = (560, 576, 588, 600, 600, 616, 630, 640)


@dataclass(frozen=True)
class Augmentation:
    """How far windows stray from the recordings. Shares are of windows."""

    blends_per_recording: int = 3
    tilt: float = 0.15
    ripple: float = 0.12
    hum_share: float = 0.15
    sweat_share: float = 0.15
    noise_share: float = 0.25
    active_wake_share: float = 0.45
    calibrated_share: float = 0.45
    bedtime_share: float = 0.11
    long_evening_share: float = 0.12
    chimera_share: float = 0.45


class Batch(NamedTuple):
    epochs_uv: Floats
    context: Floats
    labels: Ints


@dataclass(frozen=True)
class _Source:
    """The good epochs of one channel or blend, at each decimation phase that holds real samples."""

    phases: list[Floats]
    powers: Floats
    labels: Ints
    weight: float

    @cached_property
    def by_label(self) -> dict[int, Ints]:
        return {label: np.flatnonzero(self.labels == label) for label in set(self.labels.tolist())}

    @cached_property
    def typical_power(self) -> float:
        return float(np.median(self.powers[:, 2:].sum(axis=1)))


class Sampler:
    """Draws augmented windows from tracks, at the rate of a network with this `step`."""

    def __init__(
        self, tracks: Sequence[Track], step: int, augmentation: Augmentation, seed: int
    ) -> None:
        self._rng = np.random.default_rng(seed)
        self._step = step
        self._augmentation = augmentation
        self._sources = [self._source([track], [1.0], 1.0) for track in tracks]
        self._sources += self._blends(tracks)
        self._sources = [source for source in self._sources if len(source.labels)]
        weights = np.array([source.weight * len(source.labels) for source in self._sources])
        self._cumulative = np.cumsum(weights / weights.sum())

    def batch(self, windows: int, epochs: int) -> Batch:
        """Arrays `[windows, epochs, ...]`."""
        drawn = [self._window(epochs) for _ in range(windows)]
        return Batch(*(np.stack(part) for part in zip(*drawn, strict=True)))

    def _source(self, tracks: list[Track], gains: Sequence[float], weight: float) -> _Source:
        good = np.logical_and.reduce([track.good for track in tracks])
        signal = sum(
            np.float32(gain) * track.epochs_uv[good]
            for gain, track in zip(gains, tracks, strict=True)
        )
        assert isinstance(signal, np.ndarray)
        phase_count = self._step if tracks[0].is_full_band else 1
        phases = [signal[:, phase :: self._step].flatten() for phase in range(phase_count)]
        labels = tracks[0].labels[good]
        if len(set(labels.tolist()) - {NO_LABEL}) == 2:
            weight *= 2.5  # Excerpts of wake and N3 are few, and add many sleepers.
        return _Source(phases, band_powers(signal[:, ::FOLD_STEP]), labels, weight)

    def _blends(self, tracks: Sequence[Track]) -> list[_Source]:
        """Weighted sums of a recording's channels, which stand for montages it does not have."""
        recordings = defaultdict(list)
        for track in tracks:
            recordings[track.group, track.recording].append(track)
        count = self._augmentation.blends_per_recording
        return [
            self._source(channels, self._rng.standard_normal(len(channels)).tolist(), 0.6)
            for channels in recordings.values()
            if len(channels) > 1
            for _ in range(count)
        ]

    def _window(self, length: int) -> Batch:
        rng = self._rng
        source = self._draw_source()
        count = len(source.labels)
        start = int(np.clip(rng.integers(-length // 2, count), 0, max(0, count - length)))
        if rng.random() < self._augmentation.bedtime_share:
            start = 0
        indices = np.minimum(start + np.arange(length), count - 1)
        labels = np.where(start + np.arange(length) < count, source.labels[indices], NO_LABEL)

        epochs, powers = self._other_headset(source, indices)
        if rng.random() < self._augmentation.active_wake_share:
            chosen = np.flatnonzero((labels == _WAKE) & (rng.random(length) < 0.85))
            add_active_wake(epochs, chosen, RATE_HZ // self._step, rng)
        levels = levels_of(band_powers(epochs[:, :: FOLD_STEP // self._step]))
        context, _ = self._reference(levels_of(powers), source.labels, start).advance(levels)
        return Batch(epochs, context, labels.astype(np.int64))

    def _other_headset(self, source: _Source, indices: Ints) -> tuple[Floats, Floats]:
        """Shifted, stretched, filtered and noisy epochs, and the whole source's powers to match."""
        rng, size = self._rng, EPOCH_SAMPLES // self._step
        signal = source.phases[rng.integers(len(source.phases))]
        span = _STRETCHES[rng.integers(len(_STRETCHES))] * size // 600
        starts = indices * size + (size - span) // 2 + rng.integers(-size // 15, size // 12)
        pieces = signal.take(starts[:, None] + np.arange(span), mode="clip")
        powers = source.powers
        if rng.random() < self._augmentation.chimera_share:
            pieces, powers = self._add_other_sleeper(source, indices, pieces)

        frequency_hz = np.arange(span // 2 + 1) / EPOCH_S
        gain = self._response(frequency_hz)
        spectrum = np.fft.rfft(pieces) * (gain * rng.choice([-1, 1]) * size / span).astype("f4")
        epochs = np.fft.irfft(spectrum, size)
        powers = powers * np.interp(_BAND_CENTRES_HZ, frequency_hz, gain) ** 2
        if rng.random() < self._augmentation.noise_share:
            floor_power = np.median(powers[:, -1]) / _BAND_SHARES[-1]
            noise_power = floor_power * rng.uniform(0, 1.2) ** 2
            epochs += np.float32(noise_power**0.5) * rng.standard_normal(epochs.shape, np.float32)
            powers = powers + noise_power * _BAND_SHARES
        for share, bands_hz, band, most in (
            # Mains that a recorder let through folds to 10 Hz, where it looks like alpha.
            (self._augmentation.hum_share, (9.85, 10.0), -1, 1.5),
            (self._augmentation.sweat_share, (0.2, 0.6), 0, 4.0),
        ):
            if rng.random() < share:
                power = float(np.median(powers[:, band])) * most * rng.random() ** 2
                epochs += np.float32(power**0.5) * self._band_noise(epochs.shape, bands_hz)
                powers = powers + power * np.eye(powers.shape[1])[band]
        return epochs, powers

    def _band_noise(self, shape: tuple[int, ...], band_hz: tuple[float, float]) -> Floats:
        """Noise of unit power within a narrow band."""
        first, last = (round(edge_hz * EPOCH_S) for edge_hz in band_hz)
        spectrum = np.zeros((shape[0], last), np.complex64)
        spectrum[:, first:] = self._rng.standard_normal((shape[0], last - first, 2)) @ [1, 1j]
        noise = np.fft.irfft(spectrum, shape[1])
        return noise / noise.std()

    def _add_other_sleeper(
        self, source: _Source, indices: Ints, pieces: Floats
    ) -> tuple[Floats, Floats]:
        """Add another recording's epochs of the same stages, making a sleeper who is neither."""
        rng, other = self._rng, self._draw_source()
        if not set(source.by_label) <= set(other.by_label):
            return pieces, source.powers
        gain = rng.uniform(0.3, 1) * np.sqrt(source.typical_power / other.typical_power)
        partners = np.empty(len(source.labels), np.int64)
        for label, at in source.by_label.items():
            candidates = other.by_label[label]
            partners[at] = candidates.take(
                rng.integers(len(candidates)) + np.arange(len(at)), mode="wrap"
            )
        starts = partners[indices] * (EPOCH_SAMPLES // self._step)
        added = other.phases[0].take(starts[:, None] + np.arange(pieces.shape[1]), mode="clip")
        return pieces + np.float32(gain) * added, source.powers + gain**2 * other.powers[partners]

    def _draw_source(self) -> _Source:
        return self._sources[int(np.searchsorted(self._cumulative[:-1], self._rng.random()))]

    def _response(self, frequency_hz: Floats) -> Floats:
        """A random smooth frequency response: tilt, ripple and sometimes a high-pass."""
        rng = self._rng
        log_hz = np.log(np.maximum(frequency_hz, 0.2) / 2)
        knots = np.linspace(log_hz[0], log_hz[-1], 6)
        ripple = np.interp(log_hz, knots, rng.normal(0, self._augmentation.ripple, len(knots)))
        gain = np.exp(rng.normal(0, self._augmentation.tilt) * log_hz + ripple)
        if rng.random() < 0.3:
            gain *= frequency_hz / np.hypot(frequency_hz, rng.uniform(0.2, 0.9))
        return gain

    def _reference(self, levels: Floats, labels: Ints, start: int) -> Reference:
        """The running scale as the window begins, had recording begun at dusk, later or now."""
        rng = self._rng
        calibration = None
        asleep = labels > _WAKE
        if np.count_nonzero(asleep) > 300 and rng.random() < self._augmentation.calibrated_share:
            # Electrodes sit a little differently each night, and now and then very differently.
            gain_error = rng.normal(0, 0.7 if rng.random() < 0.1 else 0.1)
            calibration = (
                np.median(levels[asleep], axis=0)
                + gain_error
                + rng.normal(0, 0.07, levels.shape[1])
            )
        first = (0, int(rng.integers(start + 1)), start)[rng.choice(3, p=[0.68, 0.22, 0.1])]
        level_sum, count = levels[first:start].sum(axis=0), start - first
        awake = levels[labels == _WAKE]
        if first == 0 and len(awake) and rng.random() < self._augmentation.long_evening_share:
            # Hours of reading or talking before bed, which leave the running scale too high.
            evening = int(rng.integers(10, 300))
            busier = np.linspace(rng.random(), rng.random(), levels.shape[1])
            level_sum, count = level_sum + evening * (awake.mean(axis=0) + busier), count + evening
        return Reference(level_sum, count, calibration)
