"""A Gaussian mixture whose components each have a probability for every class."""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.papers.ssgmm.classes import CLASSES
from somnod.stages import NO_LABEL
from somnod.staging.head import softmax

COMPONENT_COUNTS = (4, 8, 12, 18, 27, 40, 60)
FOLDS = 5
_MAX_ITERATIONS = 1000
# In log likelihood for each epoch.
_TOLERANCE = 1e-4
_MIN_VARIANCE = 1e-6
_TINY = 1e-12


@dataclass(frozen=True)
class Mixture:
    """`means` is `[components, size]`; all components share the diagonal `variances`.

    `shares` is P(component), and `classes` is P(class | component), `[components, 4]`.
    """

    means: Floats
    variances: Floats
    shares: Floats
    classes: Floats

    def log_joint(self, points: Floats) -> Floats:
        """ln p(point, component), `[n, components]`."""
        pulls = self.means / self.variances
        offsets = np.log(self.shares + _TINY) - 0.5 * (pulls * self.means).sum(axis=1)
        common = np.square(points) @ (1 / self.variances) + np.log(2 * np.pi * self.variances).sum()
        return points @ pulls.T + offsets - 0.5 * common[:, None]

    def probabilities(self, points: Floats) -> Floats:
        return softmax(self.log_joint(points)) @ self.classes


def fit_mixture(points: Floats, labels: Ints, components: int, seed: int) -> Mixture:
    """Expectation-maximisation on labelled and unlabelled (`NO_LABEL`) points together."""
    from sklearn.cluster import kmeans_plusplus

    votes = (labels[:, None] == np.arange(len(CLASSES))).astype(float)
    mixture = Mixture(
        kmeans_plusplus(points, components, random_state=seed)[0],
        points.var(axis=0) + _MIN_VARIANCE,
        np.full(components, 1 / components),
        np.tile(votes.sum(axis=0) / votes.sum(), (components, 1)),
    )
    previous = -np.inf
    for _ in range(_MAX_ITERATIONS):
        mixture, likelihood = em_step(mixture, points, votes)
        if likelihood - previous < _TOLERANCE:
            break
        previous = likelihood
    return mixture


def em_step(mixture: Mixture, points: Floats, votes: Floats) -> tuple[Mixture, float]:
    """The next mixture, and this one's mean log likelihood. `votes` is one-hot, or all zero."""
    joint = mixture.log_joint(points) + votes @ np.log(mixture.classes.T + _TINY)
    peaks = joint.max(axis=1, keepdims=True)
    duties = np.exp(np.maximum(joint - peaks, -50))
    totals = duties.sum(axis=1, keepdims=True)
    duties /= totals
    sizes = duties.sum(axis=0)
    means = duties.T @ points / sizes[:, None]
    variances = (np.square(points).sum(axis=0) - sizes @ np.square(means)) / len(points)
    # A labelled point votes for its label, and an unlabelled one for the table as it stands.
    abstaining = (1 - votes.sum(axis=1)) @ duties
    classes = (abstaining[:, None] * mixture.classes + duties.T @ votes) / sizes[:, None]
    updated = Mixture(means, np.maximum(variances, _MIN_VARIANCE), sizes / len(points), classes)
    return updated, float(np.mean(peaks + np.log(totals)))


def choose_components(points: Floats, labels: Ints, seed: int) -> tuple[int, float]:
    """The count with the best stratified five-fold accuracy on the labels, and that accuracy."""
    known = np.random.default_rng(seed).permutation(np.flatnonzero(labels != NO_LABEL))
    by_class = known[np.argsort(labels[known], kind="stable")]
    accuracies = {}
    for components in (count for count in COMPONENT_COUNTS if 2 * count <= len(points)):
        right = 0
        for fold in range(FOLDS):
            held_out = by_class[fold::FOLDS]
            rest = np.delete(points, held_out, axis=0), np.delete(labels, held_out)
            chances = fit_mixture(*rest, components, seed).probabilities(points[held_out])
            right += int(np.sum(chances.argmax(axis=1) == labels[held_out]))
        accuracies[components] = right / len(known)
    return max(accuracies.items(), key=lambda item: item[1])
