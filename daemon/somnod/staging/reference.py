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
_SIZE_MEAN = np.full((BAND_COUNT - 3, 1), 1 / (BAND_COUNT - 3), np.float32)
_TYPICAL_SIZE = 1.4
_FLAG = 0.3
ABSOLUTE_SIZE = LEVEL_COUNT + 2
_IS_FOLDED = [at < FOLDED_COUNT for at in range(LEVEL_COUNT)]
# 0 in the columns of a full context that tell of the true bands.
OF_FOLDED_BANDS = np.array([*_IS_FOLDED, 1, 1, *_IS_FOLDED, 1, *_IS_FOLDED, 1, 0], np.float32)


def context_size(level_count: int) -> int:
    return 2 * level_count + 3 + (ABSOLUTE_SIZE if level_count == LEVEL_COUNT else 0)


def size_of(levels: Floats) -> Floats:
    """An overall level `[n, 1]`."""
    return levels[:, _SIZE_BANDS] @ _SIZE_MEAN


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
        count, width = levels.shape
        sums = np.concatenate([self.level_sum[None], levels]).cumsum(axis=0)[1:]
        counts = np.arange(self.count + 1, self.count + count + 1)[:, None]
        context = np.zeros((count, context_size(width)), np.float32)
        context[:, :width] = levels - sums / counts
        context[:, width : width + 2] = counts / (counts + _EVIDENCE_EPOCHS)
        if self.calibration is not None:
            known = FOLDED_COUNT if not self.calibration[FOLDED_COUNT:].any() else width
            context[:, width + 2 : 2 * width + 2][:, :known] = (levels - self.calibration)[
                :, :known
            ]
            context[:, 2 * width + 2] = _FLAG
        if width == LEVEL_COUNT:
            size = size_of(levels)
            context[:, -ABSOLUTE_SIZE:-2] = levels - size
            context[:, -2:-1] = size - _TYPICAL_SIZE
            context[:, -1] = _FLAG
            context[~has_true_bands(levels)] *= OF_FOLDED_BANDS
        context.clip(-3, 3, out=context)
        return context, Reference(sums[-1], self.count + count, self.calibration)
