"""Proposing a head: cluster, label the clusters, refit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from somnod.adaptation.clusters import Clustering, cluster_space
from somnod.adaptation.equaliser import MOSTLY_STRANGE
from somnod.adaptation.gate import labels_compare_stages, labels_vouch, trust_in
from somnod.adaptation.pool import Pool
from somnod.adaptation.pseudo_labels import spread, voted, with_labels
from somnod.adaptation.refit import refit
from somnod.adaptation.rehearsal import rehearsed
from somnod.adaptation.restraint import no_surer, restrained
from somnod.adaptation.tuning import SHIPPED, Tuning
from somnod.arrays import Floats
from somnod.stages import NO_LABEL
from somnod.staging.head import Head

_RESTARTS = 6
_MAX_LABEL_BOOST = 4
_MAX_CORRECTION_WEIGHT = 3
_MANY_LABELS = 400


@dataclass(frozen=True)
class Candidate:
    """`instability` is the share of epochs whose clusters' label depends on the k-means seeds."""

    head: Head
    clusters: int = 0
    instability: float = 0.0
    map: dict[str, Any] | None = None
    targets: Floats | None = None


def cluster_candidate(base: Head, pool: Pool, tuning: Tuning) -> Candidate:
    """With no clusters, for the ablation, each epoch has only its teacher."""
    points = cluster_space(pool.features.embedding, pool.levels)
    seeds = range(_RESTARTS if tuning.clusters else 0)
    runs = [Clustering.k_means(points, tuning.clusters, seed) for seed in seeds]
    targets = _targets(pool, runs, tuning)
    head = _fitted(base, pool, targets, tuning)
    if labels_compare_stages(pool.labels) and not pool.labels_span_a_night:
        # One stretch says little of the rest, but takes nothing from what the nights teach.
        plain = pool.without_labels()
        untaught = _fitted(base, plain, _targets(plain, runs, tuning), tuning)
        head = untaught.moved_toward(head, _bolder_if_strange(tuning.narrow_factor, pool))
    if not runs:
        return Candidate(head, targets=targets)
    drawn = runs[0].as_map(points, targets)
    return Candidate(head, runs[0].count, instability_of(runs, targets), drawn, targets)


def _targets(pool: Pool, runs: list[Clustering], tuning: Tuning) -> Floats:
    informed = spread(pool.posteriors, runs, pool.labels, tuning.reach)
    informed = with_labels(informed, pool.corrections)
    return with_labels(voted(informed, runs, tuning.vote_weight), pool.labels)


def _fitted(base: Head, pool: Pool, targets: Floats, tuning: Tuning) -> Head:
    features, weights = pool.features.head_input, _stage_preserving_weights(pool, targets, tuning)
    wanted, offsets = rehearsed(base.scores(features), targets, pool)
    tie = float(np.interp(trust_in(pool.labels), [0, 1], [tuning.tie, tuning.labelled_tie]))
    head = base.moved_toward(
        refit(base, features, wanted, weights, tie, offsets), _step(pool, tuning)
    )
    if labels_vouch(pool.labels):
        return head
    given = pool.labels_and_corrections
    has_evidence = pool.strangeness > MOSTLY_STRANGE or labels_compare_stages(given)
    return no_surer(restrained(head, pool, targets if has_evidence else None), pool)


def epoch_weights(pool: Pool, tuning: Tuning = SHIPPED) -> Floats:
    """Labelled epochs weigh enough that a fortnight cannot drown them. A few must not rule.

    Corrections are the hardest epochs, so weigh more only to make up for the nights without any.
    """
    labelled = max(_MANY_LABELS, int(pool.is_labelled.sum()))
    weight = tuning.label_weight * np.clip(0.4 * len(pool.labels) / labelled, 1, _MAX_LABEL_BOOST)
    is_corrected = pool.corrections != NO_LABEL
    rarity = (pool.night[-1] + 1) / max(1, len(np.unique(pool.night[is_corrected])))
    return np.select(
        [pool.is_labelled, is_corrected], [weight, min(rarity, _MAX_CORRECTION_WEIGHT)], 1.0
    )


def _stage_preserving_weights(pool: Pool, targets: Floats, tuning: Tuning) -> Floats:
    """Labels weigh more within their stage. Which stages they name says nothing of the night."""
    weights = epoch_weights(pool, tuning)
    return weights * (targets @ ((targets.sum(axis=0) + 1) / (weights @ targets + 1)))


def _step(pool: Pool, tuning: Tuning) -> float:
    """Tomorrow will differ from these nights, and the shipped head knows more kinds of night.

    One part of a night says little of the rest, and less still without labels.
    """
    has_labels = labels_compare_stages(pool.labels)
    step = tuning.labelled_step if has_labels else tuning.step
    if pool.has_enough_sleep:
        return _bolder_if_strange(step, pool)
    step *= 1 if has_labels else tuning.narrow_factor
    return _bolder_if_strange(step, pool) * tuning.part_night_factor


def _bolder_if_strange(share: float, pool: Pool) -> float:
    return share + (1 - share) * pool.strangeness


def instability_of(runs: list[Clustering], targets: Floats) -> float:
    labels = np.array([run.means(targets).argmax(axis=1)[run.members] for run in runs])
    return float(np.mean(labels[1:] != labels[:-1]))
