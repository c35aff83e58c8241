"""The transformations that have a formula. Each is given by its values at `KNOTS`."""

from collections.abc import Sequence

import numpy as np

from somnod.arrays import Floats
from somnod.papers.bandpower.features import KNOTS

CENTRAL_SHARE = 0.9
# The logit has no range of its own, so it is used only between this and 1 minus this.
_LOGIT_MARGIN = 0.05


def logit(shares: Floats) -> Floats:
    return np.log(shares / (1 - shares))


def assembled(stages: Sequence[Floats], central_share: float = CENTRAL_SHARE) -> Floats:
    """The mean of one curve for each stage's values of a band: the papers' Algorithm 2."""
    return np.mean([stage_curve(values, central_share) for values in stages], axis=0)


def stage_curve(values: Floats, central_share: float) -> Floats:
    """A logit across the central values, as wide as they are and centred on their mean.

    Beyond them it goes on with a slope of 1. The papers leave outer values where they were,
    which makes the curve jump backwards at one end whenever the values are skewed.
    """
    low, high = np.quantile(values, [(1 - central_share) / 2, (1 + central_share) / 2])
    if high <= low:
        return KNOTS
    centre = values[(low <= values) & (values <= high)].mean() if len(values) > 2 else values.mean()
    inside = np.clip(KNOTS, low, high)
    position = _LOGIT_MARGIN + (1 - 2 * _LOGIT_MARGIN) * (inside - low) / (high - low)
    logit_range = 2 * np.log(1 / _LOGIT_MARGIN - 1)
    return logit(position) / logit_range * (high - low) + centre + (KNOTS - inside)
