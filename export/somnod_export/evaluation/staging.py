"""Staging tracks with the daemon's stager."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

from somnod.arrays import Bools, Floats, Ints
from somnod.stages import NO_LABEL, SCORED_STAGES
from somnod.staging.agreement import Agreement
from somnod.staging.head import Personal
from somnod.staging.model import Model
from somnod.staging.stager import Stager
from somnod_export.data.track import Track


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


def stage_together(model: Model, tracks: Sequence[Track]) -> Staged:
    """As `--channel A+B` stages these channels of one recording."""
    leads = [np.where(each.good[:, None], each.epochs_uv, np.float32("nan")) for each in tracks]
    return stage(model, np.stack(leads, axis=1), np.any([each.good for each in tracks], axis=0))


def pooled(agreements: Iterable[Agreement]) -> Agreement:
    return sum(agreements, Agreement.of(np.zeros(0, int), np.zeros(0, int)))


def percent(share: SupportsFloat) -> float:
    return round(100 * float(share), 2)
