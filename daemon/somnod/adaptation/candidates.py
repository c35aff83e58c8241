"""The ways to propose a head: the default, and the default without its clusters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from somnod.adaptation.clusters import Clustering, cluster_space
from somnod.adaptation.gate import labels_vouch
from somnod.adaptation.pool import Pool
from somnod.adaptation.pseudo_labels import pulled_toward_typical, voted, with_labels
from somnod.adaptation.refit import refit
from somnod.adaptation.restraint import no_surer, restrained
from somnod.arrays import Floats
from somnod.stages import SCORED_STAGES
from somnod.staging.head import Head

CLUSTERS = 20
_RESTARTS = 6
_TIE = 0.02
_LABEL_WEIGHTS = (5, 20)


@dataclass(frozen=True)
class Candidate:
    """`instability` is the share of epochs whose clusters' label depends on the k-means seeds."""

    head: Head
    clusters: int = 0
    instability: float = 0.0
    map: dict[str, Any] | None = None


def cluster_candidate(base: Head, pool: Pool) -> Candidate:
    points = cluster_space(pool.features.embedding, pool.levels)
    runs = [Clustering.k_means(points, CLUSTERS, seed) for seed in range(_RESTARTS)]
    targets = voted(_prior(pool), runs, pool.labels, epoch_weights(pool))
    head = _fitted(base, pool, targets)
    return Candidate(
        head, runs[0].count, instability_of(runs, targets), runs[0].as_map(points, targets)
    )


def self_training_candidate(base: Head, pool: Pool) -> Candidate:
    """For the ablation: hard labels from the same posteriors, with no clustering."""
    targets = with_labels(np.eye(len(SCORED_STAGES))[_prior(pool).argmax(axis=1)], pool.labels)
    return Candidate(_fitted(base, pool, targets))


def _prior(pool: Pool) -> Floats:
    return pulled_toward_typical(pool.posteriors) if pool.has_whole_nights else pool.posteriors


def _fitted(base: Head, pool: Pool, targets: Floats) -> Head:
    head = refit(base, pool.features.head_input, targets, epoch_weights(pool), _TIE)
    return head if labels_vouch(pool.labels) else no_surer(restrained(head, pool), pool)


def epoch_weights(pool: Pool) -> Floats:
    """Labelled epochs weigh more, and enough that a fortnight of other nights cannot drown them."""
    labelled = max(1, int(pool.is_labelled.sum()))
    return np.where(
        pool.is_labelled, np.clip(2 * len(pool.labels) / labelled, *_LABEL_WEIGHTS), 1.0
    )


def instability_of(runs: list[Clustering], targets: Floats) -> float:
    labels = np.array([run.means(targets).argmax(axis=1)[run.members] for run in runs])
    return float(np.mean(labels[1:] != labels[:-1]))
