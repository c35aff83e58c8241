"""One derivation's night, judged again once all of it is known."""

import numpy as np

from somnod.adaptation.shares import RARE_GROWTH, RARE_SHARE, shares_of, shift_within
from somnod.adaptation.tuning import SHIPPED, Tuning
from somnod.arrays import Bools, Floats
from somnod.stages import SCORED_STAGES, Stage, label_of
from somnod.staging.head import log_softmax, softmax
from somnod.staging.levels import FOLDED_COUNT, has_true_bands
from somnod.staging.model import Model
from somnod.staging.reference import size_of

# Less sleep than this says too little about what is usual tonight.
MIN_SLEEP_EPOCHS = 180
_SHRINKAGE = 0.3
# What a model without a two-way network makes of the night's own stages.
_LIKENESS_WEIGHT = 0.2
_NEIGHBOUR_WEIGHTS = (0.054, 0.245, 0.402, 0.245, 0.054)


def in_hindsight(
    model: Model, embedding: Floats, levels: Floats, live: Floats, tuning: Tuning = SHIPPED
) -> Floats:
    """Log probabilities `[n, 5]` of a night's good epochs, given the live ones."""
    if np.count_nonzero(live.argmax(axis=1)) < MIN_SLEEP_EPOCHS:
        return live
    if model.two_way is None:
        scores = live + _LIKENESS_WEIGHT * _likeness(embedding, levels, live)
    else:
        scores = (1 - tuning.live_share) * model.two_way(two_way_inputs(embedding, levels, live))
        scores += tuning.live_share * live
        scores[:, label_of(Stage.W)] += tuning.wake_bias
    # Against the night's own sleep, the deepest N2 can pass for N3, and the lightest for REM.
    shares = shares_of(live.argmax(axis=1))
    is_capped = (shares < RARE_SHARE) & np.isin(SCORED_STAGES, [Stage.N3, Stage.REM])
    return log_softmax(scores + shift_within(scores, np.where(is_capped, shares + RARE_GROWTH, 1)))


def two_way_inputs(embedding: Floats, levels: Floats, live: Floats) -> Floats:
    """Each epoch as it is, and against the night's sleep. Model format 2 fixes these columns.

    Time is counted in sleep, so that an evening awake before it changes nothing.
    """
    is_asleep = live.argmax(axis=1) > 0
    asleep = embedding[is_asleep]
    slept = np.cumsum(1 - softmax(live)[:, :1], axis=0)
    size, is_wide = size_of(levels), has_true_bands(levels)[:, None]
    is_known = is_wide | (np.arange(levels.shape[1]) < FOLDED_COUNT)
    low, middle, high = _sleep_percentiles(levels, is_known & is_asleep[:, None])
    columns = [
        embedding,
        0.6 * (embedding - asleep.mean(axis=0)) / (asleep.std(axis=0) + 0.1),
        3 * (levels - size) * is_known,
        3 * (size - 1.4),
        3 * (levels - middle) * is_known,
        2 * (levels - middle) / (high - low + 0.1) * is_known,
        is_wide,
        2 * np.exp(-slept / 120),
        np.minimum(slept, 1000) / 450,
        2 * np.exp((slept - slept[-1]) / 20),
        np.maximum(_likeness(embedding, levels, live), -10) / 4 + 1,
    ]
    return np.hstack(columns, dtype=np.float32).clip(-9, 9)


def _blended_with_neighbours(values: Floats) -> Floats:
    reach = len(_NEIGHBOUR_WEIGHTS) // 2
    padded = np.pad(values, ((reach, reach), (0, 0)), "edge")
    parts = (weight * padded[at : at + len(values)] for at, weight in enumerate(_NEIGHBOUR_WEIGHTS))
    return sum(parts, np.zeros_like(values))


def _sleep_percentiles(levels: Floats, counts: Bools) -> Floats:
    bands = (
        band[rows] if rows.any() else band for band, rows in zip(levels.T, counts.T, strict=True)
    )
    return np.column_stack([np.percentile(band, [15, 50, 85]) for band in bands])


def _likeness(embedding: Floats, levels: Floats, live: Floats) -> Floats:
    """How like each epoch is to tonight's own epochs of each stage: a linear discriminant."""
    points = _blended_with_neighbours(np.hstack([embedding, levels[:, :FOLDED_COUNT]]))
    points = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-3)
    members = softmax(2 * live)
    counts = members.sum(axis=0) + 1
    centres = members.T @ points / counts[:, None]
    scatter = (points.T @ points - (centres.T * counts) @ centres) / len(points)
    ridge = _SHRINKAGE * np.trace(scatter) / len(scatter) + 1e-6
    slopes = np.linalg.solve((1 - _SHRINKAGE) * scatter + ridge * np.eye(len(scatter)), centres.T)
    offsets = np.log(counts / counts.sum()) - 0.5 * (centres.T * slopes).sum(axis=0)
    return log_softmax(points @ slopes + offsets).astype(np.float32)
