"""Every Gaussian transformation by name, each checked to be monotonic."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from somnod.arrays import Floats, Ints
from somnod.papers.bandpower.features import KNOTS
from somnod_export.papers.bandpower.fixed import assembled, logit
from somnod_export.papers.bandpower.losses import LOSSES
from somnod_export.papers.bandpower.neural import STEPS, neural_curves

_PER_STAGE = "-per-stage"
TRANSFORMATIONS = (
    "none",
    "logit",
    "assembled",
    *(f"neural-{loss}{scope}" for scope in ("", _PER_STAGE) for loss in LOSSES),
)
DEFAULT_TRANSFORMATION = "logit"


@dataclass(frozen=True)
class Transformation:
    """`curves` is `[bands, knots]` and always rises; `mended` marks those that did not as fitted.

    `own_curves` holds each stage's networks, where stages have their own. A new epoch's stage is
    unknown, so `curves` is their mean.
    """

    curves: Floats
    mended: list[bool]
    own_curves: Floats | None = None


def fit_transformation(
    name: str, shares: Floats, labels: Ints, seed: int = 0, steps: int | None = None
) -> Transformation:
    """From scored shares `[n, bands]`."""
    stages, bands = [shares[labels == label] for label in np.unique(labels)], shares.shape[1]
    own = None
    if name in ("none", "logit"):
        curves = np.tile(logit(KNOTS) if name == "logit" else KNOTS, (bands, 1))
    elif name == "assembled":
        curves = np.array([assembled([each[:, band] for each in stages]) for band in range(bands)])
    else:
        loss, per_stage = name.split("-")[1], name.endswith(_PER_STAGE)
        learnt = neural_curves(stages, loss, per_stage=per_stage, seed=seed, steps=steps or STEPS)
        curves, own = learnt.mean(axis=0), learnt if per_stage else None
    mended = [not is_monotonic(curve) for curve in curves]
    return Transformation(np.array([made_monotonic(curve) for curve in curves]), mended, own)


def is_monotonic(curve: Floats) -> bool:
    return bool((np.diff(curve) > 0).all())


def made_monotonic(curve: Floats) -> Floats:
    """The nearest curve that rises everywhere: more power must never read as less."""
    return curve if is_monotonic(curve) else isotonic_regression(curve).x + 1e-3 * KNOTS
