"""Telling a brain from steady noise, such as a headset gives on a bedside table.

A brain's rhythms wax and wane, from second to second and from epoch to epoch. In steady noise of
any colour or size they vary only by chance. One epoch cannot tell the two apart; a few can.
"""

import math

import numpy as np

from somnod.arrays import Bools, Floats
from somnod.stages import EPOCH_S, RATE_HZ

_HZ = np.arange(2, 31)
_BANDS_HZ = ((2, 4), (5, 9), (11, 15), (16, 30))
# For Gaussian noise: the mean and the spread of the log variance of a band's log power over an
# epoch's seconds, and the spread of the step in its log power from one epoch to the next.
_NOISE_SWING = (-0.63, -1.05, -1.06, -2.12)
_NOISE_SWING_SPREAD = 0.28
_NOISE_STEP_SPREAD = (0.19, 0.15, 0.15, 0.10)
# The steadiest brains, in units of those spreads.
_BRAIN_SWING, _BRAIN_SWING_SPREAD, _BRAIN_STEP_SPREAD = 1.0, 1.25, 1.9
# Evidence is the natural logarithm of how much likelier noise is than a brain.
_NOT_WORN_EVIDENCE, _WORN_EVIDENCE, _MAX_EVIDENCE = 14.0, 4.0, 20.0
# So that a knock on the table is not a brain.
_MAX_BRAIN_EVIDENCE = 6.0
# Below this beside the slow bands, the fast ones hold only what leaks from them.
_MIN_FAST_SHARE = 0.002
_NARROW_BANDS, _NARROW_WEIGHT = 2, 1.3
# A bridged hole makes noise wax and wane, so a second that lost more is left out, if enough remain.
_MAX_LOST_OF_SECOND, _MIN_SECONDS = 0.03, 20

_PHASES = 2 * np.pi * np.outer(np.arange(RATE_HZ) / RATE_HZ, _HZ)
_TAPER = np.hanning(RATE_HZ + 1)[:-1, None]
_WAVES = (_TAPER * np.hstack([np.cos(_PHASES), np.sin(_PHASES)])).astype(np.float32)
_MEMBERS = np.array([(low <= _HZ) & (high >= _HZ) for low, high in _BANDS_HZ]).T
_BAND_MEANS = (_MEMBERS / _MEMBERS.sum(axis=0)).astype(np.float32)
_POWER_SHARES = _TAPER[:, 0] ** 2 / (_TAPER**2).sum()


class WornWatch:
    """Follows one derivation. It starts out believing that the headset is worn."""

    def __init__(self) -> None:
        self._evidence = 0.0
        self._is_worn = True
        self._last_levels: list[float] = []

    def judge(self, epochs_uv: Floats, holes: Bools) -> list[bool]:
        """Whether the headset is worn, as of each of the next otherwise good epochs `[n, 3000]`.

        `holes` marks their samples that were lost and bridged.
        """
        verdicts = []
        for levels, variances in zip(*_measure(epochs_uv, _whole_seconds(holes)), strict=True):
            total = self._evidence + max(self._weigh(levels, variances), -_MAX_BRAIN_EVIDENCE)
            self._evidence, self._last_levels = min(max(total, 0), _MAX_EVIDENCE), levels
            self._is_worn = total < (_NOT_WORN_EVIDENCE if self._is_worn else _WORN_EVIDENCE)
            verdicts.append(self._is_worn)
        return verdicts

    def _weigh(self, levels: list[float], variances: list[float]) -> float:
        is_narrow = levels[-1] - levels[1] < math.log(_MIN_FAST_SHARE)
        evidence = 0.0
        for band in range(_NARROW_BANDS if is_narrow else len(_BANDS_HZ)):
            swing = (
                math.log(max(variances[band], 1e-9)) - _NOISE_SWING[band]
            ) / _NOISE_SWING_SPREAD
            evidence += _log_ratio(max(swing, -1.5), _BRAIN_SWING, _BRAIN_SWING_SPREAD)
            if self._last_levels:
                step = (levels[band] - self._last_levels[band]) / _NOISE_STEP_SPREAD[band]
                evidence += _log_ratio(step, 0, _BRAIN_STEP_SPREAD)
        return _NARROW_WEIGHT * evidence if is_narrow else evidence


def _whole_seconds(holes: Bools) -> Bools:
    """For each epoch, the seconds that holes have touched least."""
    if not holes.any():
        return np.ones((len(holes), EPOCH_S), bool)
    lost = holes.reshape(-1, EPOCH_S, RATE_HZ) @ _POWER_SHARES
    return lost <= np.maximum(_MAX_LOST_OF_SECOND, np.sort(lost)[:, _MIN_SECONDS - 1, None])


def _measure(epochs_uv: Floats, seconds: Bools) -> tuple[list[list[float]], list[list[float]]]:
    """Each epoch's log power in each band, and its variance, over the chosen seconds."""
    counts = seconds.sum(axis=1, dtype=np.float32)[:, None, None]
    weights = seconds[:, None, :] / counts
    parts = np.square(epochs_uv.reshape(-1, RATE_HZ) @ _WAVES)
    power = (parts[:, : len(_HZ)] + parts[:, len(_HZ) :] + 1e-12).reshape(-1, EPOCH_S, len(_HZ))
    mean = weights @ power
    # Dividing each frequency by its own mean makes the colour of the noise irrelevant.
    swings = np.log((power / mean) @ _BAND_MEANS)
    variances = weights @ np.square(swings - weights @ swings) * (counts / (counts - 1))
    return (np.log(mean[:, 0]) @ _BAND_MEANS).tolist(), variances[:, 0].tolist()


def _log_ratio(value: float, brain_mean: float, brain_spread: float) -> float:
    """Of a standard normal density to the brain's."""
    return (((value - brain_mean) / brain_spread) ** 2 - value**2) / 2 + math.log(brain_spread)
