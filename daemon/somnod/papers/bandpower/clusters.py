"""Cluster-then-label with a Gaussian mixture."""

import warnings

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.papers.bandpower.lda import Lda


def mixture_clusters(points: Floats, lda: Lda) -> Ints:
    """Each point's cluster; there is one for each class.

    The mixture starts as the classifier's own Gaussians. The paper starts it at random, and
    reports that some starts fail.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    count, scale = len(lda.means), np.sqrt(lda.covariance.diagonal())
    precision = np.linalg.inv(lda.covariance / np.outer(scale, scale) + 1e-4 * np.eye(len(scale)))
    mixture = GaussianMixture(
        count,
        reg_covar=1e-3,
        init_params="random_from_data",
        weights_init=np.full(count, 1 / count),
        means_init=lda.means / scale,
        precisions_init=np.tile((precision + precision.T) / 2, (count, 1, 1)),
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return mixture.fit_predict(points / scale)


def majority_labels(clusters: Ints, votes: Ints) -> Ints:
    """Each point gets the label that most of its cluster voted for."""
    tally = np.zeros((clusters.max() + 1, votes.max() + 1), int)
    np.add.at(tally, (clusters, votes), 1)
    return tally.argmax(axis=1)[clusters]
