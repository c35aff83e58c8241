"""The band-power stager's nightly adaptation: cluster, label, retrain the LDA, pass the gate."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from somnod.adaptation.candidates import Candidate
from somnod.adaptation.clusters import Clustering
from somnod.adaptation.nights import NightData
from somnod.adaptation.pool import Pool
from somnod.adaptation.procedure import Outcome, adapt_by
from somnod.papers.bandpower.clusters import majority_labels, mixture_clusters
from somnod.papers.bandpower.lda import Lda
from somnod.stages import SCORED_STAGES
from somnod.staging.model import Model

METHOD = "gmm"
# A label from the user counts as this many from a cluster.
_LABEL_WEIGHT = 10


def adapt_band_power(model: Model, lda: Lda, nights: Sequence[NightData]) -> Outcome:
    """Always from the trained LDA, never from last night's, so that errors cannot compound."""
    return adapt_by(partial(_candidate, lda), model, nights, METHOD)


def _candidate(lda: Lda, pool: Pool) -> Candidate:
    """The mixture's start is not random, so there is no instability to report."""
    points = pool.features.embedding
    used, members = np.unique(mixture_clusters(points, lda), return_inverse=True)
    voted = majority_labels(members, np.where(pool.is_labelled, pool.labels, pool.unadapted))
    labels = np.where(pool.is_labelled, pool.labels, voted)
    rows = np.repeat(np.arange(len(points)), np.where(pool.is_labelled, _LABEL_WEIGHT, 1))
    # Each stage's training data weighs as much as all these nights, however many they are.
    retrained = lda.retrained(points[rows], labels[rows], len(points))

    standard = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-9)
    plane = standard @ np.linalg.svd(standard, full_matrices=False)[2].T
    drawn = Clustering(members, len(used)).as_map(plane, np.eye(len(SCORED_STAGES))[voted])
    return Candidate(retrained.head, len(used), map=drawn)
