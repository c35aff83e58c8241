"""Each stage's share of a night, and holding it down."""

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import SCORED_STAGES

# A stage with fewer epochs than this share is rare: it may vanish, but must not be invented.
RARE_SHARE = 0.04
RARE_GROWTH = 0.01
_BIAS_STEP = 0.03
_MAX_STEPS = 300


def shares_of(labels: Ints) -> Floats:
    return np.bincount(labels, minlength=len(SCORED_STAGES)) / len(labels)


def shift_within(scores: Floats, limits: Floats) -> Floats:
    """What to add to each stage's score so that none wins more than its limit's share."""
    shift = np.zeros(len(limits), np.float32)
    for _ in range(_MAX_STEPS):
        if not (is_over := shares_of((scores + shift).argmax(axis=1)) > limits).any():
            break
        shift[is_over] -= _BIAS_STEP
    return shift
