"""Telling the labels that are a fair sample of a night from those that were picked.

A correction is made because the model was wrong there. Taken as a sample of the epochs like it, it
would say that the model is always wrong, and the head would learn the opposite mistakes. Labels
that were picked for being wake would say that everything near wake is wake.
"""

import numpy as np

from somnod.adaptation.nights import NightData
from somnod.adaptation.shares import shares_of
from somnod.arrays import Bools, Floats, Ints
from somnod.stages import NO_LABEL

# How far each stage's share of the labels may exceed its share of the night. A stretch of sleep
# is often mostly one stage, while wake is the one that wearers pick out.
_MAX_EXCESS = np.array([0.25, 0.5, 0.5, 0.5, 0.5])


def is_answer(night: NightData, teacher: Floats, agreement: float) -> Bools:
    """Edits of one epoch each, if they often confirm both the teacher and the live stages.

    Corrections never confirm the one of those that the wearer saw, but may well confirm the other.
    Offered epochs are doubtful, yet each is right on many of them.
    """
    rows = np.flatnonzero(night.is_corrected)
    continues = (np.diff(night.indices[rows]) == 1) & (np.diff(night.labels[rows]) == 0)
    is_single = night.is_corrected.copy()
    is_single[rows[1:][continues]] = is_single[rows[:-1][continues]] = False
    confirmations = night.labels == teacher.argmax(axis=1), ~np.isin(night.indices, night.overruled)
    confirmed = min(np.count_nonzero(is_single & each) for each in confirmations)
    return is_single & bool(confirmed >= agreement * is_single.sum())


def without_picked_stages(labels: Ints, teacher: Floats) -> Ints:
    """The labels, less those of a stage that has far more than its share of them."""
    is_given = labels != NO_LABEL
    if not is_given.any():
        return labels
    night = np.where(is_given, labels, teacher.argmax(axis=1))
    is_picked = shares_of(labels[is_given]) - shares_of(night) > _MAX_EXCESS
    return np.where(is_picked[night], NO_LABEL, labels)
