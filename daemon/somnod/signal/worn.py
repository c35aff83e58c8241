"""Telling a brain from steady noise, such as a headset gives on a bedside table.

A brain's rhythms wax and wane, from second to second and from epoch to epoch. In steady noise of
any colour or size they vary only by chance. One epoch cannot tell the two apart; a few can.
"""

import numpy as np

from somnod.arrays import Floats
from somnod.stages import EPOCH_S, RATE_HZ

_HZ = np.arange(2, 31)
_BANDS_HZ = ((2, 4), (5, 9), (11, 15), (16, 30))
# For Gaussian noise: the mean and the spread of the log variance of a band's log power over an
# epoch's seconds, and the spread of the step in its log power from one epoch to the next.
_NOISE_SWING = np.array([-0.63, -1.05, -1.06, -2.12])
_NOISE_SWING_SPREAD = 0.28
_NOISE_STEP_SPREAD = np.array([0.19, 0.15, 0.15, 0.10])
# The steadiest brains, in units of those spreads.
_BRAIN_SWING, _BRAIN_SWING_SPREAD, _BRAIN_STEP_SPREAD = 1.0, 1.25, 1.9
# Evidence is the natural logarithm of how much likelier noise is than a brain.
_NOT_WORN_EVIDENCE, _WORN_EVIDENCE, _MAX_EVIDENCE = 14.0, 4.0, 20.0
# So that a knock on the table is not a brain.
_MAX_BRAIN_EVIDENCE = 6.0
# Below this beside the slow bands, the fast ones hold only what leaks from them.
_MIN_FAST_SHARE = 0.002
_NARROW_WEIGHTS = (1.3, 1.3, 0, 0)

_PHASES = 2 * np.pi * np.outer(np.arange(RATE_HZ) / RATE_HZ, _HZ)
_WAVES = np.hanning(RATE_HZ + 1)[:-1, None] * np.hstack([np.cos(_PHASES), np.sin(_PHASES)])
_MEMBERS = np.array([(low <= _HZ) & (high >= _HZ) for low, high in _BANDS_HZ]).T
_BAND_MEANS = (_MEMBERS / _MEMBERS.sum(axis=0)).astype(np.float32)


class WornWatch:
    """Follows one derivation. It starts out believing that the headset is worn."""

    def __init__(self) -> None:
        self._evidence = 0.0
        self._is_worn = True
        self._last_levels: Floats | None = None

    def judge(self, epochs_uv: Floats) -> list[bool]:
        """Whether the headset is worn, as of each of the next otherwise good epochs `[n, 3000]`."""
        verdicts = []
        for evidence in self._evidence_of(epochs_uv).tolist() if len(epochs_uv) else ():
            total = self._evidence + max(evidence, -_MAX_BRAIN_EVIDENCE)
            self._evidence = min(max(total, 0), _MAX_EVIDENCE)
            self._is_worn = total < (_NOT_WORN_EVIDENCE if self._is_worn else _WORN_EVIDENCE)
            verdicts.append(self._is_worn)
        return verdicts

    def _evidence_of(self, epochs_uv: Floats) -> Floats:
        parts = np.square(epochs_uv.reshape(-1, RATE_HZ) @ _WAVES.astype(np.float32))
        power = (parts[:, : len(_HZ)] + parts[:, len(_HZ) :]).reshape(-1, EPOCH_S, len(_HZ)) + 1e-12
        mean = power.mean(axis=1)
        # Dividing each frequency by its own mean makes the colour of the noise irrelevant.
        variance = np.log((power / mean[:, None]) @ _BAND_MEANS).var(axis=1, ddof=1)
        swing = (np.log(variance + 1e-9) - _NOISE_SWING) / _NOISE_SWING_SPREAD
        evidence = _log_ratio(np.maximum(swing, -1.5), _BRAIN_SWING, _BRAIN_SWING_SPREAD)

        levels = np.log(mean) @ _BAND_MEANS
        before = levels[0] if self._last_levels is None else self._last_levels
        steps = np.diff(levels, axis=0, prepend=before[None]) / _NOISE_STEP_SPREAD
        first = int(self._last_levels is None)
        evidence[first:] += _log_ratio(steps[first:], 0, _BRAIN_STEP_SPREAD)
        self._last_levels = levels[-1]

        is_narrow = levels[:, -1] - levels[:, 1] < np.log(_MIN_FAST_SHARE)
        evidence[is_narrow] *= _NARROW_WEIGHTS
        return evidence.sum(axis=1)


def _log_ratio(value: Floats, brain_mean: float, brain_spread: float) -> Floats:
    """Of a standard normal density to the brain's."""
    return (((value - brain_mean) / brain_spread) ** 2 - value**2) / 2 + np.log(brain_spread)
