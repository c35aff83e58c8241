"""Keeping a stage that these nights lack from being trained away."""

import numpy as np

from somnod.adaptation.pool import Pool
from somnod.arrays import Floats
from somnod.stages import Stage, label_of
from somnod.staging.head import softmax

# With less than this share of the epochs, a stage is scarce.
_LEAST_SHARES = np.array([0.02, 0.02, 0.1, 0.07, 0.1])
_ROUNDS = 12


def rehearsed(base_scores: Floats, targets: Floats, pool: Pool) -> tuple[Floats, Floats]:
    """Targets that make up each scarce stage's share, and the offsets to fit them with.

    The offsets raise a scarce stage until the shipped head finds it in the epochs most like it,
    and the targets agree there. So the fit keeps that stage's odds against the rest as they are.
    """
    lacking = np.maximum(0, _LEAST_SHARES - targets.mean(axis=0))
    if pool.has_whole_night:  # Deep sleep may truly be absent, and a whole night shows that.
        lacking[label_of(Stage.N3)] = 0
    offsets, before = np.zeros(len(lacking)), softmax(base_scores)
    wanted = before.mean(axis=0) + lacking
    for _ in range(_ROUNDS):
        found = softmax(base_scores + offsets).mean(axis=0)
        offsets += (lacking > 0) * np.log((wanted + 1e-9) / (found + 1e-9))
    # The more of it is lacking, the less the labels may say that the shipped head sees it wrongly.
    added = np.maximum(0, softmax(base_scores + offsets) - before * (1 - lacking / _LEAST_SHARES))
    added *= lacking > 0
    return added + (1 - added.sum(axis=1, keepdims=True)) * targets, offsets
