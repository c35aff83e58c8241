"""Guo and others (2023), tables 3 and 4: W against N1, with LDA and a Gaussian mixture."""

from collections.abc import Sequence

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.errors import SomnodError
from somnod.papers.bandpower.clusters import majority_labels, mixture_clusters
from somnod.papers.bandpower.lda import Lda
from somnod.stages import Stage, label_of
from somnod.staging.agreement import Agreement
from somnod_export.data.track import Track
from somnod_export.papers.bandpower.fixed import logit
from somnod_export.papers.bandpower.training import measure
from somnod_export.papers.experiments import study as design
from somnod_export.papers.experiments.result import Result
from somnod_export.papers.experiments.retraining import FOLDS, fold_tables


def run(study: design.Study) -> Result:
    tracks = study.one_channel(design.FPZ_CZ)
    step, (trained, tested) = design.step_of(tracks), design.halves(tracks)
    points, labels = _wake_and_n1(design.of_subjects(tracks, trained), step)
    lda, weight = Lda.fit(points, labels, 2), int(np.bincount(labels).min())
    rng, scores = np.random.default_rng(study.seed), []
    for subjects in design.trios(tested):
        points, labels = _wake_and_n1(design.of_subjects(tracks, subjects), step)
        folds = rng.permutation(len(points)) % FOLDS
        scores.append([_fold(lda, weight, points, labels, folds == at) for at in range(FOLDS)])
    note = (
        f"The LDA is trained on {len(trained)} subjects' logit band shares. The other "
        f"{len(tested)} are mixed in threes; five folds are clustered, labelled and added to the "
        "training set, and the sixth is scored against the expert."
    )
    return Result(*fold_tables(scores), [note, design.data_note(tracks)])


def _wake_and_n1(tracks: Sequence[Track], step: int) -> tuple[Floats, Ints]:
    data = measure(tracks, step)
    is_n1, is_wake = (data.labels == label_of(stage) for stage in (Stage.N1, Stage.W))
    if min(is_n1.sum(), is_wake.sum()) < FOLDS:
        raise SomnodError(f"every group of subjects needs {FOLDS} epochs of W and of N1")
    kept = is_n1 | is_wake
    return logit(data.shares[kept].astype(float).clip(1e-6, 1 - 1e-6)), is_n1[kept].astype(int)


def _fold(
    lda: Lda, weight: int, points: Floats, labels: Ints, is_test: np.ndarray
) -> tuple[Agreement, Agreement]:
    new = points[~is_test]
    voted = majority_labels(mixture_clusters(new, lda), lda.classify(new))
    before, after = (
        Agreement.of(labels[is_test], each.classify(points[is_test]))
        for each in (lda, lda.retrained(new, voted, weight))
    )
    return before, after
