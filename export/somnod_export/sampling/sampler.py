"""Drawing a batch of windows, each with the context that the daemon would have given it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from somnod.arrays import Bools, Floats, Ints
from somnod.stages import EPOCH_SAMPLES, RATE_HZ, Stage, label_of
from somnod.staging.levels import FOLD_STEP, FOLDED_COUNT, folded_powers, levels_of
from somnod.staging.reference import Reference
from somnod_export.data.track import Track
from somnod_export.sampling.amplifier import BAND_WIDTHS_HZ, FOLDS_OF_NOISE, Amplifier
from somnod_export.sampling.artefacts import add_active_wake
from somnod_export.sampling.resting import resting
from somnod_export.sampling.sources import Source, sources_of
from somnod_export.sampling.unfolding import Unfolding, can_unfold

_WAKE = label_of(Stage.W)
# Epoch lengths in 600ths; reading one as 30 s shifts every rhythm by up to 7 %.
_STRETCHES = (560, 576, 588, 600, 600, 616, 630, 640)
_MIN_CALIBRATION_EPOCHS = 300
_MIN_SLEEP_SEEN_EPOCHS = 40


@dataclass(frozen=True)
class Augmentation:
    """How far windows stray from the recordings. Shares are of windows."""

    amplifier: Amplifier = field(default_factory=Amplifier)
    blends_per_recording: int = 3
    active_wake_share: float = 0.45
    resting_share: float = 0.4
    faint_wake_share: float = 0.5
    calibrated_share: float = 0.4
    bedtime_share: float = 0.1
    mid_sleep_share: float = 0.1
    long_evening_share: float = 0.12
    chimera_share: float = 0.45
    unfolded_share: float = 0.5
    folded_share: float = 0.2


class Batch(NamedTuple):
    """`unsampled` marks the stages that each window's source could not have shown."""

    epochs_uv: Floats
    context: Floats
    labels: Ints
    unsampled: Bools


class Sampler:
    """Draws augmented windows from tracks, at the rate of a network with this `step`."""

    def __init__(
        self, tracks: Sequence[Track], step: int, augmentation: Augmentation, seed: int
    ) -> None:
        self._rng = np.random.default_rng(seed)
        self._step = step
        self._augmentation = augmentation
        self._sources = sources_of(tracks, augmentation.blends_per_recording, self._rng)
        weights = np.array([source.weight for source in self._sources])
        self._cumulative = np.cumsum(weights / weights.sum())
        self._unfolding = None
        folded = [source for source in self._sources if not source.is_full_band]
        self.has_true_bands = not folded or can_unfold(self._sources)
        if folded and self.has_true_bands:
            self._unfolding = Unfolding(self._sources)
            for source in folded:
                expected = self._unfolding.expected_powers(source.powers, source.labels)
                source.powers[:, FOLDED_COUNT:] = expected

    def batch(self, windows: int, epochs: int) -> Batch:
        """Arrays `[windows, epochs, ...]`."""
        drawn = [self._window(epochs) for _ in range(windows)]
        return Batch(*(np.stack(part) for part in zip(*drawn, strict=True)))

    @property
    def has_whole_nights(self) -> bool:
        return any(map(_is_whole_night, self._sources))

    def night(self) -> tuple[Floats, Floats, Ints]:
        """A whole night's epochs, levels and labels."""
        while not _is_whole_night(source := self._draw_source()):
            pass
        epochs, levels, _, _ = self._recorded(source, np.arange(len(source.labels)), 0)
        return epochs, levels, source.labels.astype(np.int64)

    def _window(self, length: int) -> Batch:
        rng, shares = self._rng, self._augmentation
        source = self._draw_source()
        count = len(source.labels)
        start = int(np.clip(rng.integers(-length // 2, count), 0, max(0, count - length)))
        if rng.random() < shares.bedtime_share:
            start = 0
        # A recording that is shorter than the window goes round again.
        indices = (
            start + (rng.integers(count) if count < length else 0) + np.arange(length)
        ) % count
        epochs, levels, history, is_calibrated = self._recorded(source, indices, start)
        context, _ = self._reference(history, source.labels, start, is_calibrated).advance(levels)
        return Batch(epochs, context, source.labels[indices].astype(np.int64), source.unsampled)

    def _recorded(
        self, source: Source, indices: Ints, start: int
    ) -> tuple[Floats, Floats, Floats, bool]:
        """These epochs augmented, their levels, the whole source's, and whether to calibrate."""
        rng, shares = self._rng, self._augmentation
        labels = source.labels[indices]
        can_calibrate = int(np.count_nonzero(source.labels > _WAKE)) > _MIN_CALIBRATION_EPOCHS
        is_calibrated = can_calibrate and rng.random() < shares.calibrated_share

        span = _STRETCHES[rng.integers(len(_STRETCHES))] * EPOCH_SAMPLES // 600
        pieces, powers = self._sleeper(source, indices, span)
        if rng.random() < shares.chimera_share:
            pieces, powers = self._add_other_sleeper(source, indices, pieces, powers)
        shown_share = 1 - shares.folded_share if source.is_full_band else shares.unfolded_share
        shows_true_bands = self.has_true_bands and rng.random() < shown_share
        awake = np.flatnonzero(labels == _WAKE)
        if len(awake) == len(labels) and rng.random() < shares.faint_wake_share:
            # Sleep has a usual size, but a relaxed, awake brain can be very quiet.
            gain = np.float32(rng.lognormal(-0.6, 0.3))
            pieces, powers = gain * pieces, gain**2 * powers
        size = EPOCH_SAMPLES // self._step
        has_slept = int(np.count_nonzero(source.labels[:start] > _WAKE)) > _MIN_SLEEP_SEEN_EPOCHS
        epochs, powers = shares.amplifier.record(
            pieces,
            powers,
            size,
            rng,
            is_calibrated=is_calibrated,
            may_hiss=has_slept or is_calibrated,
        )
        expected = powers[indices]
        is_resting = shows_true_bands and len(awake) > 3 and rng.random() < shares.resting_share
        if is_resting:
            epochs[awake], expected[awake] = resting(epochs[awake], expected[awake], rng)
        levels = self._levels(epochs, awake[: 0 if is_resting else None], expected)
        history = levels_of(powers)
        if is_resting:  # They have been lying so all along.
            history[source.by_label[_WAKE]] = levels[awake].mean(axis=0)
        if not shows_true_bands:
            levels[:, FOLDED_COUNT:] = history[:, FOLDED_COUNT:] = 0
        return epochs, levels, history, is_calibrated

    def _sleeper(self, source: Source, indices: Ints, span: int) -> tuple[Floats, Floats]:
        """Shifted pieces around these epochs, and the band powers of the whole source."""
        rng = self._rng
        offset = (EPOCH_SAMPLES - span) // 2 + int(rng.integers(-200, 250))
        if not source.is_full_band:  # Only every fifth sample is real.
            offset -= offset % FOLD_STEP
        pieces = source.pieces(indices, offset, span // self._step, self._step)
        powers = source.powers.copy()
        if self._unfolding and not source.is_full_band:
            true = powers[:, FOLDED_COUNT:]
            true *= self._unfolding.person_factors(rng)[source.labels]
            true[indices] *= self._unfolding.epoch_factors(source.labels[indices], rng)
        return pieces, powers

    def _add_other_sleeper(
        self, source: Source, indices: Ints, pieces: Floats, powers: Floats
    ) -> tuple[Floats, Floats]:
        """Mix in another recording's epochs of the same stages, making a sleeper who is neither."""
        rng, other = self._rng, self._draw_source()
        if not set(source.by_label) <= set(other.by_label):
            return pieces, powers
        partners = np.empty(len(source.labels), np.int64)
        for label, at in source.by_label.items():
            candidates = other.by_label[label]
            partners[at] = candidates.take(
                rng.integers(len(candidates)) + np.arange(len(at)), mode="wrap"
            )
        added, more = self._sleeper(other, partners[indices], pieces.shape[1] * self._step)
        ratio = rng.uniform(0.3, 1)
        # The sum stays as large as a real sleeper, somewhere between the two.
        sizes = np.array([source.typical_power, other.typical_power])
        shares = np.array([1, ratio**2]) / (1 + ratio**2)
        own, theirs = shares * np.prod(sizes**shares) / sizes
        mixed = np.float32(own**0.5) * pieces + np.float32(theirs**0.5) * added
        return mixed, own * powers + theirs * more[partners]

    def _levels(self, epochs: Floats, awake: Ints, expected: Floats) -> Floats:
        """The window's levels, after some of its wake has been made busy, in place."""
        rng, folded = self._rng, epochs[:, :: FOLD_STEP // self._step]
        powers = np.hstack([folded_powers(folded), expected[:, FOLDED_COUNT:]])
        chosen = awake[rng.random(len(awake)) < 0.85]
        if len(chosen) and rng.random() < self._augmentation.active_wake_share:
            add_active_wake(epochs, chosen, RATE_HZ // self._step, rng)
            busy, top = folded_powers(folded[chosen]), FOLDED_COUNT - 1
            # What the top folded band gained is muscle, which is about white before it folds.
            density = np.maximum(busy[:, top] - powers[chosen, top], 0) / BAND_WIDTHS_HZ[top]
            powers[chosen] += density[:, None] / FOLDS_OF_NOISE * BAND_WIDTHS_HZ
            powers[chosen, :FOLDED_COUNT] = busy
        return levels_of(powers)

    def _draw_source(self) -> Source:
        return self._sources[int(np.searchsorted(self._cumulative[:-1], self._rng.random()))]

    def _reference(
        self, levels: Floats, labels: Ints, start: int, is_calibrated: bool
    ) -> Reference:
        """The running scale as the window begins, had recording begun at dusk, later or now."""
        rng, known = self._rng, np.asarray(levels.any(axis=0))
        calibration = None
        if is_calibrated:
            # Electrodes sit a little differently each night, and now and then very differently.
            gain_error = rng.normal(0, 0.7 if rng.random() < 0.1 else 0.1)
            error = gain_error + rng.normal(0, 0.07, len(known))
            calibration = np.median(levels[labels > _WAKE][::3], axis=0) + known * error
        late = self._augmentation.mid_sleep_share
        first = (0, int(rng.integers(start + 1)), start)[rng.choice(3, p=[0.78 - late, 0.22, late])]
        level_sum, count = levels[first:start].sum(axis=0), start - first
        awake = levels[labels == _WAKE]
        if first == 0 and len(awake) and rng.random() < self._augmentation.long_evening_share:
            # Hours of reading or talking before bed, which leave the running scale too high.
            evening = int(rng.integers(10, 300))
            busier = known * np.linspace(rng.random(), rng.random(), len(known)) * rng.random()
            level_sum, count = level_sum + evening * (awake.mean(axis=0) + busier), count + evening
        return Reference(level_sum, count, calibration)


def _is_whole_night(source: Source) -> bool:
    asleep = np.count_nonzero(source.labels > _WAKE)
    return bool(asleep > _MIN_CALIBRATION_EPOCHS and not source.unsampled.any())
