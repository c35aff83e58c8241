"""Adaptation's map of the wearer's epochs, as an image file."""

import io
from pathlib import Path
from typing import Any

from somnod.errors import SomnodError
from somnod.host.private_files import write_private
from somnod.report.charts import cluster_map
from somnod.report.palette import BACKGROUND, INK, LANES, MUTED, STAGE_COLOURS
from somnod.report.wording import STAGE_NAMES, verdict
from somnod.stages import Stage

_FORMATS = ("png", "svg", "pdf")


def plot_format(path: Path) -> str:
    """The format that a file's name asks for. Call it early to refuse a bad name at once."""
    if (name := path.suffix[1:].lower()) not in _FORMATS:
        raise SomnodError(f"cannot draw {path.name}: the name must end in .png, .svg or .pdf")
    return name


def save_cluster_plot(adaptation: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    image_format = plot_format(path)
    drawn = cluster_map(adaptation)
    if drawn is None:
        raise SomnodError(f"there are no clusters to draw: {verdict(adaptation).reason}")
    layout = ConstrainedLayoutEngine(h_pad=0.15)
    figure = Figure(figsize=(8, 6), facecolor=BACKGROUND, layout=layout)
    axes = figure.add_subplot(xlim=(0, 100), ylim=(100, 0))
    axes.set_axis_off()
    for stage in (*LANES, Stage.UNSCORED):
        if points := [point for point in drawn.points if point.stage is stage]:
            _, x, y = zip(*points, strict=True)
            colour, name = STAGE_COLOURS[stage], STAGE_NAMES[stage]
            axes.scatter(x, y, 26, colour, alpha=0.75, linewidths=0, label=name)
    for label in drawn.labels:
        box = {"boxstyle": "round,pad=0.35", "fc": BACKGROUND, "ec": STAGE_COLOURS[label.stage]}
        name = STAGE_NAMES[label.stage]
        axes.text(label.x, label.y, name, color=INK, ha="center", va="center", bbox=box)
    figure.suptitle(verdict(adaptation).title, color=INK, fontsize=15)
    axes.set_title("Each dot is an epoch, coloured by its cluster's stage", color=MUTED, size=10)
    figure.legend(loc="outside lower center", ncols=6, frameon=False, labelcolor=INK)
    file = io.BytesIO()
    figure.savefig(file, format=image_format, dpi=150)
    write_private(path, file.getvalue())
