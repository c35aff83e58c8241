"""The running scale: how an epoch's band levels compare with the wearer's usual ones.

Microvolts alone mislead, as heads and electrodes differ. So the model also gets differences, which
no gain or fixed filter changes, and is told how much evidence the average rests on.
"""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats
from somnod.staging.levels import BAND_COUNT, FOLDED_COUNT, LEVEL_COUNT, has_true_bands

_EVIDENCE_EPOCHS = np.array([10, 150])
# A scale from 2 to 10 Hz, where a night's level changes least.
_SIZE_BANDS = slice(3, BAND_COUNT)
_TYPICAL_SIZE = 1.4
ABSOLUTE_SIZE = LEVEL_COUNT + 2


def context_size(level_count: int) -> int:
    return 2 * level_count + 3 + (ABSOLUTE_SIZE if level_count == LEVEL_COUNT else 0)


def size_of(levels: Floats) -> Floats:
    """An overall level `[n, 1]`."""
    return levels[:, _SIZE_BANDS].mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class Reference:
    """The sum of tonight's band levels so far, and their median in earlier sleep if known."""

    level_sum: Floats
    count: int = 0
    calibration: Floats | None = None

    @classmethod
    def start(cls, calibration: Floats | None = None, level_count: int = BAND_COUNT) -> "Reference":
        return cls(np.zeros(level_count), 0, calibration)

    def advance(self, levels: Floats) -> tuple[Floats, "Reference"]:
        """The model's `context` input for the next epochs, and the new state.

        Its columns are the levels less tonight's mean, two measures of how many epochs that rests
        on, the levels less the calibration, and a flag for having one. With all the levels there
        follow the levels less the epoch's size, that size, and a flag for having the true bands.
        """
        sums = np.cumsum(np.vstack([self.level_sum, levels]), axis=0)[1:]
        counts = self.count + np.arange(1, len(levels) + 1)[:, None]
        known, ones = _known(levels), np.ones((len(levels), 1))
        columns = [known * (levels - sums / counts), counts / (counts + _EVIDENCE_EPOCHS)]
        if self.calibration is None:
            columns += [0 * levels, 0 * ones]
        else:
            known_before = known * _known(self.calibration[None])
            columns += [known_before * (levels - self.calibration), 0.3 * ones]
        if levels.shape[1] == LEVEL_COUNT:
            size = size_of(levels)
            columns += [known * (levels - size), size - _TYPICAL_SIZE, 0.3 * known[:, -1:]]
        context = np.clip(np.hstack(columns), -3, 3).astype(np.float32)
        return context, Reference(sums[-1], self.count + len(levels), self.calibration)


def _known(levels: Floats) -> Floats:
    known = np.ones_like(levels)
    known[~has_true_bands(levels), FOLDED_COUNT:] = 0
    return known
