"""Staging tracks with the daemon's stager."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Bools, Floats, Ints
from somnod.stages import NO_LABEL, SCORED_STAGES
from somnod.staging.agreement import Agreement
from somnod.staging.head import Personal
from somnod.staging.model import Model
from somnod.staging.stager import Stager


@dataclass(frozen=True)
class Staged:
    """`probabilities` is `[n, 5]`, with zeros where the epoch is not `good`."""

    probabilities: Floats
    good: Bools

    @classmethod
    def from_good(cls, probabilities: Floats, good: Bools) -> "Staged":
        spread = np.zeros((len(good), len(SCORED_STAGES)), np.float32)
        spread[good] = probabilities
        return cls(spread, good)

    @property
    def labels(self) -> Ints:
        return np.where(self.good, self.probabilities.argmax(axis=1), NO_LABEL)


def stage(model: Model, epochs_uv: Floats, good: Bools, personal: Personal | None = None) -> Staged:
    """Live staging from the first of these epochs, with a fresh state."""
    if not good.any():
        return Staged.from_good(np.zeros((0, len(SCORED_STAGES))), good)
    features, _ = Stager(model, personal).run(epochs_uv[good])
    head = personal.head if personal else model.base_head
    return Staged.from_good(head.probabilities(features.head_input), good)


def pooled(agreements: Iterable[Agreement]) -> Agreement:
    return sum(agreements, Agreement.of(np.zeros(0, int), np.zeros(0, int)))


def percent(share: float) -> float:
    return round(100 * float(share), 2)
