"""Telling the wearer's corrections from their answers to the offered epochs.

A correction is made because the model was wrong there. Taken as a sample of the epochs like it, it
would say that the model is always wrong, and the head would learn the opposite mistakes.
"""

import numpy as np

from somnod.adaptation.nights import NightData
from somnod.arrays import Bools, Floats


def is_answer(night: NightData, teacher: Floats, agreement: float) -> Bools:
    """Edits of one epoch each, if they often confirm the teacher, as no correction would.

    Offered epochs are doubtful, yet the teacher is right on most of them.
    """
    rows = np.flatnonzero(night.is_corrected)
    continues = (np.diff(night.indices[rows]) == 1) & (np.diff(night.labels[rows]) == 0)
    is_single = night.is_corrected.copy()
    is_single[rows[1:][continues]] = is_single[rows[:-1][continues]] = False
    confirmed = np.count_nonzero(is_single & (night.labels == teacher.argmax(axis=1)))
    return is_single & bool(confirmed >= agreement * is_single.sum())
