"""Pictures of an evaluation."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from somnod.stages import SCORED_STAGES, Stage

_COLUMNS = 3


def save_accuracy_plots(scores: dict[str, Any], folder: Path) -> None:
    _confusions(scores["sets"]).savefig(folder / "confusion.png")
    _subjects(scores["sets"]).savefig(folder / "subjects.png")
    _reliability(scores["sets"]).savefig(folder / "reliability.png")


def save_adaptation_plot(scores: dict[str, Any], folder: Path) -> None:
    """Every pair's gain under each method."""
    figure = Figure((9, 1.5 + 0.35 * len(scores["methods"])), layout="constrained")
    axes = figure.subplots()
    gains = [pair["gains"] for pair in scores["pairs"]]
    rows = {name: [each[name] for each in gains if name in each] for name in scores["methods"]}
    _strips(axes, rows)
    axes.axvline(0, color="grey", linewidth=0.8)
    axes.set(
        xlabel="Gain on the other night, points of accuracy",
        title="Each pair of nights, and the mean",
    )
    figure.savefig(folder / "adaptation.png")


def _confusions(sets: dict[str, Any]) -> Figure:
    columns = min(_COLUMNS, len(sets))
    rows = -(-len(sets) // columns)
    figure = Figure((4.2 * columns, 3.6 * rows), layout="constrained")
    for number, (name, scores) in enumerate(sets.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        counts = np.array(scores["confusion"])
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), share in np.ndenumerate(shares):
            if counts[row].any():
                colour = "white" if share > 0.55 else "black"
                axes.text(column, row, f"{100 * share:.0f}", ha="center", va="center", color=colour)
        axes.set_xticks(range(len(Stage)), list(Stage))
        axes.set_yticks(range(len(SCORED_STAGES)), SCORED_STAGES)
        axes.set(title=name, xlabel="somnod, % of the row", ylabel="Expert")
    return figure


def _subjects(sets: dict[str, Any]) -> Figure:
    figure = Figure((8, 1.5 + 0.5 * len(sets)), layout="constrained")
    axes = figure.subplots()
    _strips(
        axes,
        {
            name: [100 * each["accuracy"] for each in scores["subjects"].values()]
            for name, scores in sets.items()
        },
    )
    axes.set(xlabel="Accuracy, %", title="Each subject, and the mean")
    return figure


def _strips(axes: Any, rows: dict[str, list[float]]) -> None:
    for position, values in enumerate(rows.values()):
        offsets = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
        axes.plot(values, position + offsets, "o", color="tab:blue", alpha=0.45, markersize=4)
        axes.vlines(np.mean(values), position - 0.35, position + 0.35, color="black")
    axes.set_yticks(range(len(rows)), list(rows))
    axes.invert_yaxis()


def _reliability(sets: dict[str, Any]) -> Figure:
    figure = Figure((9, 5.5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0.2, 1], [0.2, 1], color="grey", linewidth=0.8)
    for name, scores in sets.items():
        filled = [each[:2] for each in scores["reliability"] if each[2] * scores["epochs"] >= 20]
        if filled and np.array(scores["confusion"])[1:].any():  # Wake alone says little.
            axes.plot(*zip(*filled, strict=True), marker=".", label=name)
    axes.set(xlabel="Stated probability", ylabel="Share that was right", title="Calibration")
    if len(axes.lines) > 1:
        figure.legend(loc="outside right upper", fontsize="small")
    return figure
