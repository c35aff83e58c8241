"""Gao and others (2023), tables 3 and 4, with one channel standing for each headset."""

import copy
from collections.abc import Sequence

import numpy as np
import torch

from somnod.cli.options import overridden
from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod.staging.agreement import Agreement
from somnod_export.data.track import Track
from somnod_export.papers.experiments import study as design
from somnod_export.papers.experiments.result import Cell, Result, Table, bars, panels
from somnod_export.papers.transfer.domains import night_input, source_of, target_of
from somnod_export.papers.transfer.network import TransferNetwork
from somnod_export.papers.transfer.training import (
    TransferRecipe,
    pretrain,
    transfer,
    with_statistics_of,
)

RUNS = 3
_GROUPS = 3
_METHODS = ("direct", "statistics only", "DANN", "TDSAN")


def run(study: design.Study) -> Result:
    channels = study.by_channel(design.FPZ_CZ, design.EOG, design.PZ_OZ)
    first, *others = channels
    if not others:
        raise SomnodError("transfer needs --channel twice or more, for the two sides")
    every = [track for tracks in channels.values() for track in tracks]
    step, recipe = design.step_of(every), overridden(TransferRecipe(), steps=study.steps)
    trained, tested = design.halves(every, tested_at_least=2)
    routes = {first: others, **{other: [first] for other in others}}
    jobs = [(run, origin) for run in range(study.runs or RUNS) for origin in routes]
    scores: dict[str, list[list[tuple[float, float]]]] = {}
    for run, origin in progress(jobs, "Transfers"):
        seed, scored = study.seed + run, tested[run % min(_GROUPS, len(tested)) :: _GROUPS]
        source = source_of(design.of_subjects(channels[origin], trained), step)
        start = pretrain(source, step, recipe, seed)
        direct = transfer(start, source, source.epochs, "direct", recipe, seed)
        for goal in routes[origin]:
            unlabelled = design.of_subjects(channels[goal], sorted(set(tested) - set(scored)))
            target, test = target_of(unlabelled, step), design.of_subjects(channels[goal], scored)
            networks = [direct, with_statistics_of(copy.deepcopy(direct), target)]
            networks += [
                transfer(start, source, target, m, recipe, seed) for m in ("dann", "tdsan")
            ]
            scores.setdefault(f"{origin} to {goal}", []).append([_score(n, test) for n in networks])
    return _result(scores, len(trained), len(tested), design.data_note(every))


@torch.no_grad()
def _score(network: TransferNetwork, tracks: Sequence[Track]) -> tuple[float, float]:
    if not tracks:
        raise SomnodError("every subject needs every --channel")
    weights, bias = network.head()
    nights = []
    for track in tracks:
        batches = night_input(track.epochs_uv[track.good], network.step).split(128)
        stages = (torch.cat([network.embed(each) for each in batches]) @ weights.T + bias).argmax(1)
        nights.append(Agreement.of(track.labels, design.spread(track, stages.numpy())))
    return design.percents(design.pooled(nights))


def _result(
    scores: dict[str, list[list[tuple[float, float]]]], trained: int, tested: int, data_note: str
) -> Result:
    values = np.array(list(scores.values()))  # [route, run, method, measure]
    values = np.concatenate([values, values.mean(axis=0, keepdims=True)])
    names = [*scores, "mean"]
    means, deviations = values.mean(axis=1), values.std(axis=1)
    tables = []
    for at, measure in enumerate(("Accuracy", "Macro-F1")):
        rows: list[list[Cell]] = [
            [name, *(f"{m:.1f} ± {d:.1f}" for m, d in zip(mean, deviation, strict=True))]
            for name, mean, deviation in zip(
                names, means[..., at], deviations[..., at], strict=True
            )
        ]
        tables.append(Table(f"{measure} on the target, in percent", ["transfer", *_METHODS], rows))
    figure, [axes] = panels(1, width=8)
    labels = [name.replace(" to ", " to\n") for name in names]
    bars(axes, labels, dict(zip(_METHODS, means[..., 0].T.tolist(), strict=True)))
    axes.set_ylabel("Accuracy (%)")
    note = (
        f"The source is {trained} subjects. Of the other {tested}, two thirds are the unlabelled "
        f"target and a third is scored; ± is the deviation over {values.shape[1]} runs, each with "
        "its own seed and third. 'Statistics only' is the direct network with its batch "
        "normalisation measured on the target, as DANN's and TDSAN's is."
    )
    return Result(tables, figure, [note, data_note])
