"""The papers' tables 5 and 6 and the thesis's section 5.5, on subjects the curves never saw."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from matplotlib.figure import Figure

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod.papers.bandpower.features import KNOTS, bands_hz, transformed
from somnod.report.palette import STAGE_COLOURS
from somnod.stages import SCORED_STAGES
from somnod_export.papers.bandpower.losses import anderson_darling, jarque_bera
from somnod_export.papers.bandpower.training import MIN_STAGE_EPOCHS, measure
from somnod_export.papers.bandpower.transformations import (
    TRANSFORMATIONS,
    Transformation,
    fit_transformation,
    is_monotonic,
)
from somnod_export.papers.experiments import study as design
from somnod_export.papers.experiments.result import Cell, Result, Table, panels

# Both statistics grow with the sample, so every stage gives one of the same size.
_SAMPLE_EPOCHS = 1000
_PLOTTED = ("none", "logit", "assembled", "neural-ad")


def run(study: design.Study) -> Result:
    tracks = study.one_channel(design.FPZ_CZ)
    step = design.step_of(tracks)
    known, new = (measure(design.of_subjects(tracks, h), step) for h in design.halves(tracks))
    counts = [np.bincount(each.labels, minlength=len(SCORED_STAGES)).min() for each in (known, new)]
    if min(counts) < MIN_STAGE_EPOCHS:
        raise SomnodError(
            f"each half of the subjects needs {MIN_STAGE_EPOCHS} epochs of every stage"
        )
    size, rng = min(_SAMPLE_EPOCHS, counts[1]), np.random.default_rng(study.seed)
    stages = [rng.permutation(new.shares[new.labels == at])[:size] for at in np.unique(new.labels)]
    fitted = {
        name: fit_transformation(name, known.shares, known.labels, study.seed, study.steps)
        for name in progress(TRANSFORMATIONS, "Fitting")
    }
    after = {name: [transformed(s, each.curves) for s in stages] for name, each in fitted.items()}

    summary = [_summary(name, after[name], each.mended) for name, each in fitted.items()]
    for name, each in fitted.items():
        if each.own_curves is not None:
            own = [transformed(*pair) for pair in zip(stages, each.own_curves, strict=True)]
            falls = [not is_monotonic(curve) for curve in each.own_curves.reshape(-1, len(KNOTS))]
            summary.append(_summary(f"{name}, stage known", own, falls))
    columns = ["transformation", "Anderson-Darling", "Jarque-Bera", "monotonic as fitted"]
    tables = [Table("Mean over stages and bands; lower is more Gaussian", columns, summary)]
    for at, band in enumerate(bands_hz(step)):
        rows = [[n, *_statistic(anderson_darling, after[n])[:, at].tolist()] for n in fitted]
        tables.append(Table(f"Anderson-Darling, {band}", ["transformation", *SCORED_STAGES], rows))
    note = (
        f"Curves are fitted on half the subjects and measured on {size} epochs of each stage from "
        "the others. Per-stage networks are averaged, as they must be for a new epoch; "
        "'stage known' gives each stage its own. Gaussian values give about 0.4 and 2."
    )
    return Result(tables, _plot(fitted, after), [note, design.data_note(tracks)])


def _statistic(test: Callable[[torch.Tensor], torch.Tensor], stages: Sequence[Floats]) -> Floats:
    """`[stages, bands]`"""
    return np.array([test(torch.from_numpy(values.T)).numpy() for values in stages])


def _summary(name: str, stages: Sequence[Floats], falls: Sequence[bool]) -> list[Cell]:
    means = [float(_statistic(test, stages).mean()) for test in (anderson_darling, jarque_bera)]
    return [name, *means, f"{len(falls) - sum(falls)} of {len(falls)}"]


def _plot(fitted: dict[str, Transformation], after: dict[str, list[Floats]]) -> Figure:
    """The delta band: curves above, and what they make of each stage below."""
    figure, axes = panels(len(_PLOTTED), rows=2, width=2.9)
    figure.set_figheight(5)
    shown = (KNOTS > 0.01) & (KNOTS < 0.8)
    for name, top, bottom in zip(_PLOTTED, axes, axes[len(_PLOTTED) :], strict=False):
        top.plot(KNOTS[shown], fitted[name].curves[0, shown])
        top.set(title=name, xlabel="Delta share")
        edges = np.histogram_bin_edges(np.concatenate(after[name])[:, 0], 35).tolist()
        for stage, values in zip(SCORED_STAGES, after[name], strict=True):
            counts = np.histogram(values[:, 0], edges)[0]
            bottom.stairs(counts, edges, color=STAGE_COLOURS[stage], label=stage, linewidth=1.5)
        bottom.set(xlabel="Transformed value", yticks=[])
    axes[0].set_ylabel("Transformed value")
    axes[len(_PLOTTED)].set_ylabel("Epochs")
    axes[len(_PLOTTED)].legend(frameon=False, fontsize="small")
    return figure
