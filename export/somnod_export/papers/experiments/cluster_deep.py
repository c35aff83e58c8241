"""Guo and others (2023), tables 1 and 2: TinySleepNet retrained on five k-means clusters."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from sklearn.cluster import KMeans
from torch import Tensor
from torch.nn import functional

from somnod.arrays import Floats, Ints
from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod.papers.bandpower.clusters import majority_labels
from somnod.papers.ssgmm.classes import merged
from somnod.stages import SCORED_STAGES
from somnod.staging.agreement import Agreement
from somnod.staging.levels import LEVEL_COUNT, all_levels
from somnod.staging.reference import Reference
from somnod_export.data.track import Track
from somnod_export.network import TinySleepNet
from somnod_export.papers.experiments import study as design
from somnod_export.papers.experiments.result import Result, Table
from somnod_export.papers.experiments.retraining import FOLDS, fold_tables
from somnod_export.training import PRESETS, preset_for, train

STEPS = 1000
_RUN_EPOCHS = 20
_BATCH_RUNS = 8
_RETRAINING_PASSES = 2
_RETRAINING_RATE = 1e-4


class _Runs(NamedTuple):
    """Nights cut into ten-minute runs, `[runs, epochs, ...]`, since an LSTM needs sequences."""

    epochs_uv: Tensor
    context: Tensor
    labels: Tensor

    def only(self, rows: Tensor) -> "_Runs":
        return _Runs(*(part[rows] for part in self))


def run(study: design.Study) -> Result:
    tracks = study.one_channel(design.FPZ_CZ)
    trained, tested = design.halves(tracks)
    recipe = replace(PRESETS[preset_for(tracks, None)], steps=study.steps or STEPS)
    network = train(design.of_subjects(tracks, trained), recipe, study.seed)
    scores, stages_won = [], []
    for subjects in progress(design.trios(tested), "Retraining"):
        runs = _runs(design.of_subjects(tracks, subjects), network.shape.step)
        folds, group = torch.randperm(len(runs.labels)) % FOLDS, []
        for fold in range(FOLDS):
            new, test = runs.only(folds != fold), runs.only(folds == fold)
            voted = _cluster_labels(network, new, study.seed)
            stages_won.append(len(voted.unique()))
            retrained = _retrained(network, new._replace(labels=voted))
            group.append((_score(network, test), _score(retrained, test)))
        scores.append(group)
    tables, figure = fold_tables(scores)
    note = (
        f"The network is trained for {recipe.steps} steps on {len(trained)} subjects. The other "
        f"{len(tested)} are mixed in threes, in ten-minute runs; five folds are clustered and "
        "labelled to retrain all its weights, and the sixth is scored against the expert. On "
        f"average {np.mean(stages_won):.1f} of the five stages won a cluster."
    )
    tables.append(_whole_nights(network, design.of_subjects(tracks, tested)))
    return Result(tables, figure, [note, design.data_note(tracks)])


def _inputs(track: Track, step: int) -> tuple[Floats, Floats, Ints]:
    epochs_uv = track.epochs_uv[track.good]
    context, _ = Reference.start(None, LEVEL_COUNT).advance(all_levels(epochs_uv))
    return epochs_uv[:, ::step], context, track.labels[track.good]


def _runs(tracks: Sequence[Track], step: int) -> _Runs:
    def cut(part: np.ndarray) -> Tensor:
        count = len(part) // _RUN_EPOCHS
        whole = part[: count * _RUN_EPOCHS]
        return torch.from_numpy(whole.reshape(count, _RUN_EPOCHS, *part.shape[1:]))

    nights = [map(cut, _inputs(track, step)) for track in tracks]
    runs = _Runs(*(torch.cat(parts) for parts in zip(*nights, strict=True)))
    if len(runs.labels) < FOLDS:
        raise SomnodError("every group of subjects needs an hour of good signal")
    return runs


@torch.no_grad()
def _outputs(network: TinySleepNet, runs: _Runs) -> tuple[Floats, Ints]:
    """The CNN's five scores and the whole network's stage, for each epoch."""
    batches = zip(runs.epochs_uv.split(_BATCH_RUNS), runs.context.split(_BATCH_RUNS), strict=True)
    outputs = [network(*batch) for batch in batches]
    cnn_scores = torch.cat([each.cnn_scores for each in outputs]).flatten(0, 1)
    stages = torch.cat([network.scores(each).argmax(dim=2) for each in outputs]).flatten()
    return cnn_scores.numpy(), stages.numpy()


def _cluster_labels(network: TinySleepNet, runs: _Runs, seed: int) -> Tensor:
    cnn_scores, stages = _outputs(network, runs)
    kmeans = KMeans(len(SCORED_STAGES), init="random", n_init=1, random_state=seed)
    voted = majority_labels(kmeans.fit_predict(cnn_scores), stages)
    return torch.from_numpy(voted).reshape(runs.labels.shape)


def _retrained(network: TinySleepNet, runs: _Runs) -> TinySleepNet:
    """The normalisation stays as trained, so that any change is the labels' doing."""
    network = copy.deepcopy(network)
    optimiser = torch.optim.Adam(network.parameters(), _RETRAINING_RATE)
    for _ in range(_RETRAINING_PASSES):
        for batch in map(runs.only, torch.randperm(len(runs.labels)).split(_BATCH_RUNS)):
            scores = network.scores(network(batch.epochs_uv, batch.context))
            optimiser.zero_grad()
            functional.cross_entropy(scores.flatten(0, 1), batch.labels.flatten()).backward()
            optimiser.step()
    return network


def _score(network: TinySleepNet, runs: _Runs) -> Agreement:
    return Agreement.of(runs.labels.flatten().numpy(), _outputs(network, runs)[1])


def _whole_nights(network: TinySleepNet, tracks: Sequence[Track]) -> Table:
    """A yardstick for the other experiments, which score second nights."""
    five, four = [], []
    last_nights = {each.subject: each for each in sorted(tracks, key=lambda each: each.recording)}
    for track in last_nights.values():
        night = _Runs(
            *(torch.from_numpy(part)[None] for part in _inputs(track, network.shape.step))
        )
        stages = design.spread(track, _outputs(network, night)[1])
        five.append(Agreement.of(track.labels, stages))
        four.append(Agreement.of(merged(track.labels), merged(stages)))
    rows = [[n, *design.percents(design.pooled(each))] for n, each in ((5, five), (4, four))]
    title = "The network before retraining, on each new subject's last whole night"
    return Table(title, ["classes", "accuracy", "macro-F1"], rows)
