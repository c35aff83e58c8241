"""Correcting the scales that BrainFlow gives a Muse S Athena.

Both faults are told from the values, since a build from source does not know its version.
"""

import numpy as np

from somnod.arrays import Floats

_STEP_UV = 1450 / 16383
_MIDPOINT = 8192
# BrainFlow 5.22 multiplies by this instead, which is 4.55 times too much.
_WRONG_STEP_UV = 1650 / 4095


def in_microvolts(eeg: Floats) -> Floats:
    codes = eeg / _WRONG_STEP_UV
    is_wrong = codes.any() and np.allclose(codes, np.round(codes), rtol=0, atol=1e-6)
    return (codes - _MIDPOINT) * _STEP_UV if is_wrong else eeg


class BatteryScale:
    """BrainFlow 5.24 gives half the level. A reading over half shows a version that does not."""

    def __init__(self) -> None:
        self._is_halved = True

    def percent(self, reading: float) -> float:
        self._is_halved &= reading < 51
        return 2 * reading if self._is_halved else reading
