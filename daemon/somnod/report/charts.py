"""Where things go in the pages' charts, as percentages of a plot that may be any width."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from somnod.arrays import Ints
from somnod.report.palette import LANES
from somnod.report.record import NightRecord
from somnod.stages import EPOCH_S, SCORED_STAGES, Stage, label_of

_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)
# As many clock times as fit across a phone.
_MAX_TICKS = 5.5
_MAP_MARGIN = 10
# The room that a cluster's label takes on a phone.
_LABEL_SIZE = (22, 8)
_MAX_COLUMNS = 480


class Run(NamedTuple):
    stage: Stage
    x: float
    width: float


class Tick(NamedTuple):
    x: float
    label: str


class Spot(NamedTuple):
    stage: Stage
    x: float
    y: float


@dataclass(frozen=True)
class Timeline:
    runs: list[Run]
    corrected: list[Run]
    ticks: list[Tick]


class ChancePaths(NamedTuple):
    """For each stage its probability, as an SVG path in a box `columns` wide and 100 high."""

    columns: int
    paths: dict[Stage, str]


class Gauge(NamedTuple):
    low: int
    high: int
    value: int


@dataclass(frozen=True)
class ClusterMap:
    points: list[Spot]
    labels: list[Spot]


def stage_runs(stages: Sequence[Stage], total_epochs: int) -> list[Run]:
    runs, first = [], 0
    for stage, group in groupby(stages):
        count = sum(1 for _ in group)
        runs.append(Run(stage, _share(first, total_epochs), _share(count, total_epochs)))
        first += count
    return runs


def timeline(record: NightRecord, total_epochs: int = 0) -> Timeline:
    """Give `total_epochs` to leave room for a night to grow into."""
    total = max(total_epochs, len(record.in_bed), 1)
    chosen = [each.stage if each.is_corrected else Stage.UNSCORED for each in record.in_bed]
    corrected = [run for run in stage_runs(chosen, total) if run.stage is not Stage.UNSCORED]
    return Timeline(stage_runs(record.stages, total), corrected, _ticks(record, total))


def chance_paths(record: NightRecord) -> ChancePaths:
    """The model's own view, whatever the wearer has corrected."""
    chances = np.zeros((max(1, len(record.in_bed)), len(SCORED_STAGES)))
    for row, epoch in zip(chances, record.in_bed, strict=False):
        row[:] = 0 if epoch.probabilities is None else epoch.probabilities
    columns = min(len(chances), _MAX_COLUMNS)
    edges = np.arange(columns + 1) * len(chances) // columns
    means = np.add.reduceat(chances, edges[:-1]) / np.diff(edges)[:, None]
    tops = (100 - 4 * np.round(25 * means)).astype(int)
    return ChancePaths(columns, {stage: _steps(tops[:, label_of(stage)]) for stage in LANES})


def gauge(value: float, low: float, high: float) -> Gauge:
    """A range in the middle of a scale, and a value beside it."""
    place = 50 + 44 * (value - (low + high) / 2) / max(high - low, 1)
    return Gauge(28, 72, round(min(96, max(4, place))))


def cluster_map(adaptation: dict[str, Any] | None) -> ClusterMap | None:
    """None if adaptation drew no map. A label that would cover a larger cluster's is left out."""
    drawn = (adaptation or {}).get("map")
    if not drawn or not drawn["points"]:
        return None
    points, clusters = drawn["points"], drawn["clusters"]
    stages = [Stage(each["stage"] or Stage.UNSCORED) for each in clusters]
    places = np.array(
        [point[:2] for point in points] + [[each["x"], each["y"]] for each in clusters], float
    )
    middle = (places.max(axis=0) + places.min(axis=0)) / 2
    spans = np.ptp(places, axis=0)
    scaled = (places - middle) / np.where(spans > 0, spans, 1) * (100 - 2 * _MAP_MARGIN)
    spots = (50 + scaled * [1, -1]).round(1).tolist()

    labels: list[Spot] = []
    for index in sorted(range(len(clusters)), key=lambda index: -clusters[index]["size"]):
        x, y = spots[len(points) + index]
        if all(abs(x - at.x) > _LABEL_SIZE[0] or abs(y - at.y) > _LABEL_SIZE[1] for at in labels):
            labels.append(Spot(stages[index], x, y))
    return ClusterMap(
        [Spot(stages[int(point[2])], *spot) for point, spot in zip(points, spots, strict=False)],
        labels,
    )


def _ticks(record: NightRecord, total: int) -> list[Tick]:
    """One at the first epoch after each round clock time."""
    minutes = total * EPOCH_S / 60
    step = next((each for each in _TICK_MINUTES if minutes / each <= _MAX_TICKS), None)
    if step is None:
        return []
    ticks: list[Tick] = []
    previous = None
    for index in range(total):
        time = record.time_of(record.span.start + index)
        slot = (60 * time.hour + time.minute) // step
        place = _share(index, total)
        is_new = previous not in (None, (time.date(), slot))
        # Neither off the edge nor, after a step of the clock, on top of the last one.
        if is_new and 4 < place < 96 and (not ticks or place - ticks[-1].x > 12):
            ticks.append(Tick(place, f"{time:%a %H:%M}" if minutes > 1440 else f"{time:%H:%M}"))
        previous = (time.date(), slot)
    return ticks


def _steps(tops: Ints) -> str:
    steps = "".join(f"V{top}h{sum(1 for _ in run)}" for top, run in groupby(tops.tolist()))
    return f"M0 100{steps}V100z"


def _share(part: int, whole: int) -> float:
    return round(100 * part / whole, 3)
