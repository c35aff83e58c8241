"""Linear discriminant analysis with equal priors, kept as the Gaussians that it stands for."""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.staging.head import Head


@dataclass(frozen=True)
class Lda:
    """`means` is `[classes, features]`; the classes share `covariance`."""

    means: Floats
    covariance: Floats

    @classmethod
    def fit(cls, points: Floats, labels: Ints, classes: int) -> "Lda":
        """Every class must be present. Each counts equally, however many points it has."""
        groups = [points[labels == label].astype(float) for label in range(classes)]
        means = np.array([group.mean(axis=0) for group in groups])
        return cls(means, np.mean([np.cov(group.T, bias=True) for group in groups], axis=0))

    def retrained(self, points: Floats, labels: Ints, weight: float) -> "Lda":
        """As if these points joined the training set, in which each class had `weight` points.

        A class with no new points stays as it was, so none is ever trained away.
        """
        means, covariances = [], []
        for label, old_mean in enumerate(self.means):
            group = points[labels == label].astype(float)
            mean = (weight * old_mean + group.sum(axis=0)) / (weight + len(group))
            old = self.covariance + np.outer(old_mean - mean, old_mean - mean)
            scatter = weight * old + (group - mean).T @ (group - mean)
            means.append(mean)
            covariances.append(scatter / (weight + len(group)))
        return Lda(np.array(means), np.mean(covariances, axis=0))

    @property
    def head(self) -> Head:
        ridge = np.diag(1e-6 * self.covariance.diagonal() + 1e-12)
        weights = np.linalg.solve(self.covariance + ridge, self.means.T).T
        bias = -0.5 * (weights * self.means).sum(axis=1)
        return Head(weights.astype(np.float32), bias.astype(np.float32))

    def classify(self, points: Floats) -> Ints:
        return self.head.scores(points).argmax(axis=1)
