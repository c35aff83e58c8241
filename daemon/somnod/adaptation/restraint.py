"""Keeping a head from finding more of a stage, or being surer, than there is reason for."""

import numpy as np

from somnod.adaptation.gate import RARE_SHARE
from somnod.adaptation.pool import Pool
from somnod.stages import SCORED_STAGES, Stage, label_of
from somnod.staging.head import Head, softmax

# Left free, adaptation promotes the deepest N2 of someone who has no deep sleep.
_DEEP_GROWTH = 0.005
_RARE_GROWTH = 0.01
_PART_NIGHT_GROWTH = 0.015
_BIAS_STEP = 0.03
_MAX_STEPS = 300
_MIN_FACTOR = 0.3


def restrained(head: Head, pool: Pool) -> Head:
    """Lower the bias of any stage whose share has grown beyond its allowance."""
    count = len(SCORED_STAGES)
    before = np.bincount(pool.unadapted, minlength=count) / len(pool.unadapted)
    growth = np.where(
        before < RARE_SHARE, _RARE_GROWTH, 1 if pool.has_whole_nights else _PART_NIGHT_GROWTH
    )
    growth[label_of(Stage.N3)] = _DEEP_GROWTH
    scores, shift = head.scores(pool.features.head_input), np.zeros(count, np.float32)
    for _ in range(_MAX_STEPS):
        shares = np.bincount((scores + shift).argmax(axis=1), minlength=count) / len(scores)
        if not (is_over := shares > before + growth).any():
            break
        shift[is_over] -= _BIAS_STEP
    return Head(head.weights, head.bias + shift)


def no_surer(head: Head, pool: Pool) -> Head:
    """Scale the scores down to the shipped head's mean confidence, which changes no stage.

    Agreeing with its own pseudo-labels is no reason for a head to be surer.
    """
    scores, wanted = head.scores(pool.features.head_input), pool.posteriors.max(axis=1).mean()
    factor = 1.0
    while factor > _MIN_FACTOR and softmax(factor * scores).max(axis=1).mean() > wanted:
        factor *= 0.97
    return Head(factor * head.weights, factor * head.bias)
