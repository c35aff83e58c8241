"""Finding holes in a played file from its time stamps, which may have been sped up."""

from collections import deque

import numpy as np

from somnod.arrays import Floats, Ints

_MIN_HOLE_S = 0.75
# A Muse smears an outage over the samples that follow the jump in its package numbers.
_SMEAR_SAMPLES = 12


class PlaybackStamps:
    def __init__(self, sample_rate_hz: float) -> None:
        self._second = round(sample_rate_hz)
        self._last_s: float | None = None
        self._steps_s: Floats = np.zeros(0)
        # How far the stamps move in each second of signal.
        self._paces: deque[float] = deque(maxlen=600)

    def holes(self, stamps_s: Floats, advances: Ints) -> list[tuple[int, float]]:
        """Where more samples are missing than `advances` allows for, and about how many more."""
        steps_s = np.diff(stamps_s, prepend=stamps_s[0] if self._last_s is None else self._last_s)
        self._last_s = stamps_s[-1]
        pending = np.concatenate([self._steps_s, steps_s])
        whole = len(pending) - len(pending) % self._second
        self._paces.extend(pending[:whole].reshape(-1, self._second).sum(axis=1).tolist())
        self._steps_s = pending[whole:]
        # Stamps that stand still only ask for speed, so a jump in them is in real seconds.
        pace = sorted(self._paces)[(len(self._paces) - 1) // 2] if self._paces else 0.0
        missing = steps_s / (pace if pace > 0 else 1.0) * self._second - advances
        return [
            (at, float(missing[at]))
            for at in np.flatnonzero(missing > _MIN_HOLE_S * self._second).tolist()
            if not (advances[max(0, at - _SMEAR_SAMPLES) : at] > 1).any()
        ]
