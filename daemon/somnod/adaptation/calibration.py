"""A wearer's usual band levels, and noticing that they are another headset's."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from somnod.adaptation.nights import NightData
from somnod.arrays import Floats
from somnod.signal.derivation_key import derivation_key
from somnod.stages import Stage, label_of
from somnod.staging.head import Head
from somnod.staging.levels import BAND_COUNT
from somnod.staging.model import Model

# In natural logarithms of amplitude: a gain of 1.5, or a tilt as large.
MAX_SIGNATURE_DISTANCE = 0.4
_MIN_SIGNATURE_EPOCHS = 40
# The start of a night is mostly deep sleep, and would set the scale too high.
_MIN_CALIBRATION_EPOCHS = 480


def derivations_of(nights: Sequence[NightData]) -> tuple[str, ...]:
    """Every derivation of these nights, the newest night's first."""
    names: dict[str, str] = {}
    for name in (name for night in reversed(nights) for name in night.derivations):
        names.setdefault(derivation_key(name), name)
    return tuple(names.values())


def calibration_of(nights: Sequence[NightData], model: Model) -> Floats | None:
    """The median night's median band levels in sleep, for each of `derivations_of` in turn.

    They are NaN for a derivation with too little sleep, and None stands for all being so.
    """
    places = [derivation_key(name) for name in derivations_of(nights)]
    medians: dict[int, list[Floats]] = defaultdict(list)
    for night in nights:
        asleep = night.lead_levels(model)[night.stages(model.base_head) != label_of(Stage.W)]
        for name, levels in zip(night.derivations, asleep.swapaxes(0, 1), strict=False):
            if len(good := levels[~np.isnan(levels[:, 0])]) >= _MIN_CALIBRATION_EPOCHS:
                medians[places.index(derivation_key(name))].append(np.median(good, axis=0))
    if not medians:
        return None
    calibration = np.full((max(medians) + 1, model.level_count), np.nan, np.float32)
    for lead, found in medians.items():
        calibration[lead] = np.median(found, axis=0)
    return calibration.ravel()


def signature_of(night: NightData, head: Head) -> Floats | None:
    """Band levels in N2, which do not depend on how well the wearer slept. None if too little.

    They are the first derivation's, in the bands that every model knows.
    """
    levels = night.levels[night.stages(head) == label_of(Stage.N2), :BAND_COUNT]
    levels = levels[~np.isnan(levels[:, 0])]
    return np.median(levels, axis=0) if len(levels) >= _MIN_SIGNATURE_EPOCHS else None


def signature_distance(one: Floats | None, other: Floats | None) -> float:
    """An unknown signature matches any, but no better than one that is known to."""
    if one is None or other is None:
        return MAX_SIGNATURE_DISTANCE
    return float(np.sqrt(np.mean(np.square(one - other))))
