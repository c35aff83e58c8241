"""Laying scored stretches over the recording's 30 s epochs."""

from collections.abc import Sequence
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


def listed_step_s(times_s: Sequence[float], stages: Sequence[object]) -> float | None:
    """The step of a list of steps, which may skip some. A list of changes repeats no stage."""
    repeats = sum(before == after for before, after in pairwise(stages))
    usual_s = _usual_spacing_s(times_s)
    return usual_s if 4 * repeats >= len(stages) and usual_s <= 2 * EPOCH_S else None


def _usual_spacing_s(times_s: Sequence[float]) -> float:
    return median_low([each for each in _spacings_s(times_s) if each > 0] or [EPOCH_S])


def _spacings_s(times_s: Sequence[float]) -> list[float]:
    return [round(after - before, 3) for before, after in pairwise(times_s)]


def fill_durations(stretches: list[Stretch], step_s: float | None) -> list[Stretch]:
    """Give a length to those that have none: one step, or up to the next change of stage."""
    stretches = sorted(stretches, key=lambda stretch: stretch.onset_s)
    onsets_s, _, labels = zip(*stretches, strict=True)
    listed_s = listed_step_s(onsets_s, labels)
    step_s = step_s or listed_s or min(_usual_spacing_s(onsets_s), EPOCH_S)
    filled = []
    for stretch, to_next_s in zip(stretches, [*_spacings_s(onsets_s), step_s], strict=True):
        skips = listed_s and to_next_s > 1.5 * step_s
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
