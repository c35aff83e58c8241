"""The tables and plot that the two cluster-then-label experiments share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from somnod.staging.agreement import Agreement
from somnod_export.papers.experiments.result import Table, bars, panels
from somnod_export.papers.experiments.study import percents, pooled

FOLDS = 6
# For each group of subjects and each fold, the scores before and after retraining.
Scores = Sequence[Sequence[tuple[Agreement, Agreement]]]


def fold_tables(scores: Scores) -> tuple[list[Table], Figure]:
    by_fold = np.array([_before_and_after(fold) for fold in zip(*scores, strict=True)])
    by_group = np.array([_before_and_after(group) for group in scores])
    names = [str(fold + 1) for fold in range(FOLDS)]
    figure, axes = panels(2)
    tables = []
    for at, measure in enumerate(("Accuracy", "Macro-F1")):
        before, after = by_fold[:, :, at].T
        series = {"before": before, "after": after, "change": after - before}
        rows = [[name, *row.tolist(), float(row.mean())] for name, row in series.items()]
        tables.append(Table(f"{measure} in percent, by fold", ["", *names, "mean"], rows))
        bars(axes[at], names, {"before": before.tolist(), "after": after.tolist()})
        axes[at].set(xlabel="Fold", ylabel=f"{measure} (%)")
    changes = [[n, *(after - before).tolist()] for n, (before, after) in enumerate(by_group, 1)]
    title = "Change in points, by group of new subjects"
    return [*tables, Table(title, ["group", "accuracy", "macro-F1"], changes)], figure


def _before_and_after(pairs: Sequence[tuple[Agreement, Agreement]]) -> list[tuple[float, float]]:
    return [percents(pooled(side)) for side in zip(*pairs, strict=True)]
