"""Cluster-then-label: soft targets for the head, from the teacher, the clusters and the user."""

from collections.abc import Sequence

import numpy as np

from somnod.adaptation.clusters import Clustering
from somnod.adaptation.refit import fitted_change
from somnod.arrays import Floats, Ints
from somnod.stages import NO_LABEL
from somnod.staging.head import softmax

_SHARPNESS = 1.5
_FLOOR = 1e-6


def with_labels(posteriors: Floats, labels: Ints) -> Floats:
    """Certainty wherever the user has scored."""
    return np.where((labels != NO_LABEL)[:, None], np.eye(posteriors.shape[1])[labels], posteriors)


def voted(posteriors: Floats, clusterings: Sequence[Clustering], vote_weight: float) -> Floats:
    """Each epoch's own posterior times its clusters' mean one, averaged over the restarts.

    A plain majority would erase any stage that wins no cluster. For the same reason a vote counts
    only by how far it exceeds the stage's share of the night.
    """
    scores = _SHARPNESS * np.log(posteriors + _FLOOR)
    if clusterings:
        votes = np.mean([each.means(posteriors)[each.members] for each in clusterings], axis=0)
        scores += vote_weight * np.log((votes + _FLOOR) / (posteriors.mean(axis=0) + 0.01))
    return softmax(scores)


def spread(
    posteriors: Floats, clusterings: Sequence[Clustering], labels: Ints, reach: float
) -> Floats:
    """Correct each cluster's posteriors by the labels within it, and all of them by all.

    Probability moves only among the stages that the labels name. So one that they lack keeps what
    it has, and labels that all say "awake" change no other epoch.
    """
    is_labelled = labels != NO_LABEL
    named = np.unique(labels[is_labelled])
    if len(named) < 2 or is_labelled.all():
        return posteriors
    members = [np.eye(each.count, dtype=np.float32)[each.members] for each in clusterings]
    inputs = np.hstack(
        [*members, np.full((len(labels), 1), 0.7 * max(1, len(members)) ** 0.5, "f4")]
    )
    scores = np.log(posteriors[:, named] + 0.01)
    answers = (labels[is_labelled, None] == named).astype(float)
    tie = max(1, len(members)) / (2 * reach**2 * len(answers))
    change = fitted_change(
        inputs[is_labelled], scores[is_labelled], answers, np.ones(len(answers)), tie
    )
    corrected = posteriors.copy()
    mass = posteriors[:, named].sum(axis=1, keepdims=True)
    corrected[:, named] = mass * softmax(scores + inputs @ change)
    return corrected
