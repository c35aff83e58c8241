"""k-means over the CNN embeddings, and each cluster's vote."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import SCORED_STAGES

_COMPONENTS = 16
_LEVEL_WEIGHT = 0.6
_MAP_POINTS = 400
_ROUNDS = 25
_DRAWS_A_POINT = 8


def cluster_space(embedding: Floats, levels: Floats) -> Floats:
    """Principal components of the embedding, beside the band levels that its unit scale hides.

    Each epoch is blended with its neighbours, which the live model cannot do.
    """
    spread = embedding.std(axis=0)
    scaled = (embedding - embedding.mean(axis=0)) / (spread + 0.3 * spread.mean() + 1e-6)
    components = scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, ::-1][:, :_COMPONENTS]
    standard = (levels - levels.mean(axis=0)) / (levels.std(axis=0) + 1e-6)
    points = np.hstack([components, standard * _LEVEL_WEIGHT * components[:, :4].std()])
    padded = np.pad(points, ((1, 1), (0, 0)), "edge")
    return ((padded[:-2] + 2 * points + padded[2:]) / 4).astype(np.float32)


@dataclass(frozen=True)
class Clustering:
    """`members[i]` is epoch i's cluster, from 0 to `count` - 1."""

    members: Ints
    count: int

    @classmethod
    def k_means(
        cls, points: Floats, count: int, seed: int, weights: Floats | None = None
    ) -> "Clustering":
        """With `weights`, the centres are fitted to points drawn in proportion to them."""
        # Importing scikit-learn's would take more memory than a fortnight's adaptation.
        from scipy.cluster.vq import kmeans2, vq

        rng, fitted = np.random.default_rng(seed), points
        if weights is not None:
            fitted = rng.choice(points, _DRAWS_A_POINT * len(points), p=weights / weights.sum())
        count = min(count, len(np.unique(fitted[:, 0])))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # An empty cluster is dropped below.
            centres, _ = kmeans2(fitted, count, _ROUNDS, minit="++", rng=rng)
        found, _ = vq(points, centres)
        used, members = np.unique(found, return_inverse=True)
        return cls(members, len(used))

    def means(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Each cluster's weighted mean `[count, columns]` of `values`."""
        weights = np.ones(len(values)) if weights is None else weights
        sums = [np.bincount(self.members, column * weights) for column in values.T]
        return np.column_stack(sums) / np.bincount(self.members, weights)[:, None]

    def as_map(self, points: Floats, targets: Floats) -> dict[str, Any]:
        """A sample of the points in their first two dimensions, and each cluster's label."""
        plane = points[:, :2].astype(float)
        shown = np.linspace(0, len(plane) - 1, min(len(plane), _MAP_POINTS)).astype(int)
        labels, sizes = self.means(targets).argmax(axis=1), np.bincount(self.members).tolist()
        return {
            "points": [[*plane[at].round(2).tolist(), int(self.members[at])] for at in shown],
            "clusters": [
                {"x": x, "y": y, "stage": SCORED_STAGES[label], "size": size}
                for (x, y), label, size in zip(
                    self.means(plane).round(2).tolist(), labels, sizes, strict=True
                )
            ],
        }
