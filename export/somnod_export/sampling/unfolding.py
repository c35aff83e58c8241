"""Likely true bands for 20 Hz nights, from how the full-band recordings unfold.

Without them, having anything above 10 Hz would tell the network which folder an epoch is from,
and so its stage. They serve training only: nothing is scored on them.
"""

from collections.abc import Sequence

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import NO_LABEL, SCORED_STAGES, Stage, label_of
from somnod.staging.levels import FOLDED_COUNT, TRUE_BANDS, levels_of
from somnod.staging.reference import size_of
from somnod_export.sampling.sources import Source

_STAGE_COUNT = len(SCORED_STAGES)
_MIN_STAGE_EPOCHS = 10
_EPOCHS_PER_STAGE = 100
# Ridge penalties, in epochs: on slopes that all stages share, on a stage's own, on a person.
_SHARED_PENALTY, _STAGE_PENALTY, _PERSON_PENALTY = 1.0, 8.0, 3.0
# Folded levels pin down theta, and say less and less about the bands above it.
_FREEDOM = np.array([0.2, 0.4, 0.8, 0.8, 1.0, 1.0, 1.1])
_PERSON_SPREAD, _STAGE_SPREAD = 0.08, 0.07


def can_unfold(sources: Sequence[Source]) -> bool:
    """Whether the full-band recordings show every stage."""
    labels = [each.labels[each.labels != NO_LABEL] for each in sources if each.is_full_band]
    counts = np.bincount(np.concatenate([np.zeros(0, int), *labels]), minlength=_STAGE_COUNT)
    return bool(counts.min() >= _MIN_STAGE_EPOCHS)


class Unfolding:
    """A ridge regression on the folded levels and the stage, with an offset for each person."""

    def __init__(self, sources: Sequence[Source]) -> None:
        known = [each for each in sources if each.is_full_band and len(each.tracks) == 1]
        people = sorted({each.tracks[0].subject for each in known})
        picked = [(each, _spread_sample(each)) for each in known]
        levels = np.vstack([levels_of(each.powers[rows]) for each, rows in picked])
        labels = np.concatenate([each.labels[rows] for each, rows in picked])
        person = np.concatenate(
            [np.full(len(rows), people.index(each.tracks[0].subject)) for each, rows in picked]
        )
        self._centre = (levels[:, :FOLDED_COUNT] - size_of(levels)).mean(axis=0)
        inputs = self._inputs(levels, labels)
        design = np.hstack([inputs, np.eye(len(people), dtype=np.float32)[person]])
        penalties = np.repeat(
            [1e-3, _SHARED_PENALTY, _STAGE_PENALTY, _PERSON_PENALTY],
            [_STAGE_COUNT, FOLDED_COUNT, _STAGE_COUNT * FOLDED_COUNT, len(people)],
        )
        targets = levels[:, FOLDED_COUNT:] - size_of(levels)
        fit = np.linalg.solve(design.T @ design + np.diag(penalties), design.T @ targets)
        self._slopes, offsets = np.split(fit, [inputs.shape[1]])
        # Someone who was only ever awake cannot show what is theirs and what is wake's.
        self._sleepers = offsets[np.unique(person[labels != label_of(Stage.W)])]
        residuals = targets - design @ fit
        self._residuals = [residuals[labels == label] for label in range(_STAGE_COUNT)]

    def expected_powers(self, powers: Floats, labels: Ints) -> Floats:
        """The true bands `[n, bands]` of an average person."""
        levels = levels_of(powers)
        return np.exp(2 * (self._inputs(levels, labels) @ self._slopes + size_of(levels)))

    def person_factors(self, rng: np.random.Generator) -> Floats:
        """Power factors `[stages, bands]` for a new sleeper, who is much like a real one."""
        own = self._sleepers[rng.integers(len(self._sleepers))] + _wobble(1, _PERSON_SPREAD, rng)
        return np.exp(2 * (own + _wobble(_STAGE_COUNT, _STAGE_SPREAD, rng)))

    def epoch_factors(self, labels: Ints, rng: np.random.Generator) -> Floats:
        """Power factors `[n, bands]` from runs of real epochs of the same stages."""
        residuals = np.zeros((len(labels), len(TRUE_BANDS)))
        for label in set(labels.tolist()) - {NO_LABEL}:
            at, real = np.flatnonzero(labels == label), self._residuals[label]
            residuals[at] = real.take(rng.integers(len(real)) + np.arange(len(at)), 0, mode="wrap")
        return np.exp(2 * residuals)

    def _inputs(self, levels: Floats, labels: Ints) -> Floats:
        shape = levels[:, :FOLDED_COUNT] - size_of(levels) - self._centre
        stage = np.eye(_STAGE_COUNT, dtype=np.float32)[np.maximum(labels, 0)]
        by_stage = (stage[:, :, None] * shape[:, None]).reshape(len(shape), -1)
        return np.hstack([stage, shape, by_stage])


def _spread_sample(source: Source) -> Ints:
    """At most so many epochs of each stage, so that no long night outweighs the others."""
    runs = [at for label, at in source.by_label.items() if label != NO_LABEL]
    return np.concatenate([at[:: -(-len(at) // _EPOCHS_PER_STAGE)] for at in runs])


def _wobble(count: int, spread: float, rng: np.random.Generator) -> Floats:
    """Level errors `[count, bands]` that neighbouring bands partly share."""
    walk = np.cumsum(rng.normal(0, 0.5, (count, len(_FREEDOM))), axis=1)
    walk[:, 3] = walk[:, 2] + 0.5 * (walk[:, 3] - walk[:, 2])  # Sigma's peak follows its median.
    return spread * _FREEDOM * (walk + rng.normal(0, 0.6, (count, 1)))
