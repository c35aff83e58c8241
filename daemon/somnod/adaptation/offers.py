"""The few epochs of a night that are most worth an expert's time."""

import numpy as np

from somnod.adaptation.clusters import Clustering, cluster_space
from somnod.adaptation.lessons import Lesson
from somnod.arrays import Ints
from somnod.stages import NO_LABEL
from somnod.staging.head import softmax

OFFERED_EPOCHS = 40


def worth_labelling(
    lesson: Lesson, count: int = OFFERED_EPOCHS, within: range | None = None
) -> Ints:
    """Indices in the night: a typical, doubtful, unlabelled epoch from each of `count` clusters.

    k-means weighs each epoch by the teacher's doubt, so the clusters gather where that is.
    """
    view = max(lesson.views, key=lambda each: len(each.rows))
    is_open = lesson.night.labels[view.rows] == NO_LABEL
    if within is not None:
        is_open &= np.isin(lesson.night.indices[view.rows], within)
    rows = view.rows[is_open]
    if len(rows) <= count:
        return lesson.night.indices[rows]
    points = cluster_space(view.features.embedding, view.levels)[is_open]
    doubt = 1.01 - softmax(lesson.teacher)[rows].max(axis=1)
    clustering = Clustering.k_means(points, count, 0, doubt)
    centres = clustering.means(points, doubt)[clustering.members]
    order = np.argsort(np.square(points - centres).sum(axis=1) / doubt**0.5)
    _, nearest = np.unique(clustering.members[order], return_index=True)
    return np.sort(lesson.night.indices[rows[order[nearest]]])
