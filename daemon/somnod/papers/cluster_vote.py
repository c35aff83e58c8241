"""Cluster-then-label on the deep model, as Guo and others (2023) describe it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from somnod.adaptation.candidates import Candidate, epoch_weights, instability_of
from somnod.adaptation.clusters import Clustering, cluster_space
from somnod.adaptation.nights import NightData
from somnod.adaptation.pool import Pool
from somnod.adaptation.procedure import Outcome, adapt_by
from somnod.adaptation.pseudo_labels import with_labels
from somnod.adaptation.refit import refit
from somnod.stages import SCORED_STAGES
from somnod.staging.head import Head
from somnod.staging.model import Model

METHOD = "paper"
# The paper ties the head to nothing; this much only keeps the fit finite.
_PAPER_TIE = 1e-5


def adapt_by_vote(model: Model, nights: Sequence[NightData]) -> Outcome:
    return adapt_by(partial(paper_candidate, model.base_head), model, nights, METHOD)


def paper_candidate(base: Head, pool: Pool) -> Candidate:
    """Five clusters on the CNN's five scores, each given its majority stage."""
    count = len(SCORED_STAGES)
    run, rerun = (Clustering.k_means(pool.features.cnn_scores, count, seed) for seed in range(2))
    stages = np.eye(count)[pool.posteriors.argmax(axis=1)]
    targets = with_labels(np.eye(count)[run.means(stages).argmax(axis=1)[run.members]], pool.labels)
    head = refit(base, pool.features.head_input, targets, epoch_weights(pool), _PAPER_TIE)
    points = cluster_space(pool.features.embedding, pool.levels)
    return Candidate(
        head, run.count, instability_of([run, rerun], stages), run.as_map(points, targets)
    )
