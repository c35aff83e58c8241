"""Keeping a head from finding more of a stage, or being surer, than there is reason for."""

import numpy as np

from somnod.adaptation.pool import Pool
from somnod.adaptation.shares import RARE_GROWTH, RARE_SHARE, shares_of, shift_within
from somnod.arrays import Floats
from somnod.stages import Stage, label_of
from somnod.staging.head import Head, softmax

# Left free, adaptation promotes the deepest N2 of someone who has no deep sleep.
_DEEP_GROWTH = 0.005
_PART_NIGHT_GROWTH = 0.015
_MIN_FACTOR = 0.3


def restrained(head: Head, pool: Pool, evidence: Floats | None = None) -> Head:
    """Lower the bias of any stage that has outgrown its share, live or in the `evidence`."""
    before = shares_of(pool.unadapted)
    if evidence is not None:
        before = np.maximum(before, shares_of(evidence.argmax(axis=1)))
    growth = np.where(
        before < RARE_SHARE, RARE_GROWTH, 1 if pool.has_enough_sleep else _PART_NIGHT_GROWTH
    )
    growth[label_of(Stage.N3)] = _DEEP_GROWTH
    shift = shift_within(head.scores(pool.features.head_input), before + growth)
    return Head(head.weights, head.bias + shift)


def no_surer(head: Head, pool: Pool) -> Head:
    """Scale the scores down to the shipped head's mean confidence, which changes no stage.

    Agreeing with its own pseudo-labels is no reason for a head to be surer.
    """
    scores, wanted = head.scores(pool.features.head_input), pool.unaided.max(axis=1).mean()
    factor = 1.0
    while factor > _MIN_FACTOR and softmax(factor * scores).max(axis=1).mean() > wanted:
        factor *= 0.97
    return Head(factor * head.weights, factor * head.bias)
