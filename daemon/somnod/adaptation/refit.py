"""Refitting the head to soft targets, on a spring to the shipped one."""

import numpy as np

from somnod.arrays import Floats
from somnod.staging.head import Head, softmax


def refit(
    base: Head,
    features: Floats,
    targets: Floats,
    weights: Floats,
    tie: float,
    offsets: Floats | float = 0.0,
) -> Head:
    """Minimise weighted mean cross-entropy plus `tie` times the squared change from `base`.

    The change is measured on standardised features. It always starts from the shipped head, never
    from last night's, so errors cannot compound. `offsets` join the scores during the fit only.
    """
    mean, spread = features.mean(axis=0), features.std(axis=0)
    # A feature that hardly moves in these nights may move a lot in the next.
    spread = 0.55 * (spread + spread.mean()) + 1e-6
    # The constant column is large so that the bias is tied more loosely than any one weight.
    constant = np.full((len(features), 1), 3, np.float32)
    inputs = np.hstack([(features - mean) / spread, constant], dtype=np.float32)
    change = fitted_change(inputs, base.scores(features) + offsets, targets, weights, tie)
    slopes = (change[:-1] / spread[:, None]).T
    bias = base.bias + constant[0] * change[-1] - slopes @ mean
    return Head((base.weights + slopes).astype(np.float32), bias.astype(np.float32))


def fitted_change(
    inputs: Floats, scores: Floats, targets: Floats, weights: Floats, tie: float
) -> Floats:
    """A ridge logistic regression `[inputs, stages]` of what the scores lack."""
    from scipy.optimize import minimize

    shares = (weights / weights.sum())[:, None]

    def loss(flat: Floats) -> tuple[float, Floats]:
        change = flat.reshape(-1, scores.shape[1])
        chances = softmax((scores + inputs @ change.astype(np.float32)).astype(np.float64))
        entropy = -np.sum(shares * targets * np.log(chances + 1e-12))
        slope = inputs.T @ (shares * (chances - targets)).astype(np.float32)
        return float(entropy + tie * flat @ flat), slope.ravel() + 2 * tie * flat

    start = np.zeros(inputs.shape[1] * scores.shape[1])
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 150, "ftol": 1e-7}
    )
    return found.x.reshape(-1, scores.shape[1])
