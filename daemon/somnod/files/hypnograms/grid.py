"""Laying scored stretches over the recording's 30 s epochs."""

import logging
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import numpy as np

from somnod.arrays import Ints
from somnod.files.hypnograms.scoring import Scoring
from somnod.files.recordings.limits import check_duration
from somnod.stages import EPOCH_S, NO_LABEL, SCORED_STAGES

_DAY_S = 86_400

logger = logging.getLogger(__name__)


class Stretch(NamedTuple):
    onset_s: float
    duration_s: float
    label: int


def fill_durations(stretches: list[Stretch], step_s: float | None) -> list[Stretch]:
    """Give a length to those that have none: one step, or up to the next change of stage."""
    stretches = sorted(stretches, key=lambda stretch: stretch.onset_s)
    pairs = list(pairwise(stretches))
    spacings_s = [round(after.onset_s - before.onset_s, 3) for before, after in pairs]
    usual_s = median_low([spacing for spacing in spacings_s if spacing > 0] or [EPOCH_S])
    # A list of changes does not name a stage twice running; a list of steps does, and may skip.
    repeats = sum(before.label == after.label for before, after in pairs)
    lists_steps = 4 * repeats > len(pairs) and usual_s <= 2 * EPOCH_S
    step_s = step_s or (usual_s if lists_steps else min(usual_s, EPOCH_S))
    filled = []
    for stretch, to_next_s in zip(stretches, [*spacings_s, step_s], strict=True):
        skips = lists_steps and to_next_s > 1.5 * step_s
        duration_s = stretch.duration_s or (step_s if skips else to_next_s)
        filled.append(stretch._replace(duration_s=duration_s))
    return filled


def offset_s(
    scoring: Scoring,
    span_s: tuple[float, float],
    recording_start: datetime | None,
    recording_epochs: int | None,
    path: Path,
) -> float:
    """How long after the recording the hypnogram starts; 0 unless both have believable times."""
    if recording_start is None:
        return 0
    if scoring.start is not None:
        offset = scoring.start.timestamp() - recording_start.timestamp()
    elif scoring.start_of_day_s is not None:
        midnight = recording_start.replace(hour=0, minute=0, second=0, microsecond=0)
        offset = scoring.start_of_day_s - (recording_start - midnight).total_seconds()
        offset = (offset + _DAY_S / 2) % _DAY_S - _DAY_S / 2
        if scoring.start_of_day_s == 0 and offset:
            # 00:00:00 is far more often the start of a stopwatch than midnight.
            logger.warning("%s starts at 00:00:00; taking that as the recording's start", path)
            return 0
    else:
        return 0
    recording_s = recording_epochs * EPOCH_S if recording_epochs else _DAY_S
    if offset + span_s[1] <= 0 or offset + span_s[0] >= recording_s:
        logger.warning(
            "by its times, %s does not overlap the recording; assuming that both start together",
            path,
        )
        return 0
    if abs(offset) >= 1:
        side = "after" if offset > 0 else "before"
        logger.info("%s starts %.0f s %s the recording", path, abs(offset), side)
    return offset


def epoch_labels(stretches: list[Stretch], path: Path) -> Ints:
    """The label that covers most of each epoch; in a tie, the one at its middle."""
    end_s = max(stretch.onset_s + stretch.duration_s for stretch in stretches)
    check_duration(max(end_s, -min(stretch.onset_s for stretch in stretches)), path)
    count = max(0, int(end_s / EPOCH_S + 0.5))
    seconds = np.full(count * EPOCH_S, NO_LABEL, np.int8)
    # Where two overlap, the later and shorter wins.
    for onset_s, duration_s, label in sorted(stretches, key=lambda each: (each[0], -each[1])):
        if label != NO_LABEL:
            first, end = (max(0, int(at + 0.5)) for at in (onset_s, onset_s + duration_s))
            seconds[first:end] = label
    epochs = seconds.reshape(count, EPOCH_S)
    labels = np.arange(NO_LABEL, len(SCORED_STAGES), dtype=np.int8)
    votes = [
        2 * (epochs == each).sum(axis=1) + (epochs[:, EPOCH_S // 2] == each) for each in labels
    ]
    return labels[np.argmax(votes, axis=0)]
