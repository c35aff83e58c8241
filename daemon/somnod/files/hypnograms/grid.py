"""Laying scored stretches over the recording's 30 s epochs."""

from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np

from somnod.arrays import Ints
from somnod.files.limits import check_duration
from somnod.files.stream import InputFile
from somnod.stages import EPOCH_S, NO_LABEL, SCORED_STAGES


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


def epoch_labels(stretches: list[Stretch], file: InputFile) -> Ints:
    """The label that covers most of each epoch; in a tie, the one at its middle."""
    end_s = max(stretch.onset_s + stretch.duration_s for stretch in stretches)
    check_duration(max(end_s, -min(stretch.onset_s for stretch in stretches)), file)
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
