"""The final hypnogram against the live one, on the same night."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

from somnod.adaptation.final import final_probabilities
from somnod.adaptation.lessons import Lesson
from somnod.adaptation.tuning import Tuning
from somnod.arrays import Floats
from somnod.host.progress import progress
from somnod.nights.second_opinion import ask_yasa
from somnod.stages import NO_LABEL, Stage, label_of
from somnod.staging.agreement import Agreement
from somnod.staging.model import Model
from somnod_export.data.track import Track
from somnod_export.evaluation.mornings import NOISY_SECOND, SECOND, Morning, Mornings
from somnod_export.evaluation.pairs import MIN_NIGHT_EPOCHS, companion_of, summarise
from somnod_export.evaluation.staging import percent
from somnod_export.folds import Case


def whole_nights(cases: Sequence[Case]) -> list[Case]:
    return [
        case
        for case in cases
        if np.count_nonzero(case.track.good) >= MIN_NIGHT_EPOCHS
        and label_of(Stage.N2) in case.track.labels
    ]


def score_final_stages(
    cases: Sequence[Case], tunings: Mapping[str | None, Tuning]
) -> dict[str, Any]:
    gains, opinions = defaultdict(list), {}
    for track, model in progress(whole_nights(cases), "Final stages"):
        tuning = tunings[track.subject]
        lesson = Morning.after(model, track, tuning=tuning).lesson
        live = _live_accuracy(model, track, lesson)
        final = accuracy_of(track, lesson, lesson.teacher)
        if not track.is_full_band:
            for name in ("one derivation", track.channel):
                gains[name].append((track.subject, round(final - live, 2)))
        else:
            name = f"{track.recording}, {track.channel}"
            opinions[name] = {"live": live, "final": final} | _with_yasa(track, lesson)
        night = Mornings(model, track, companion_of(track, cases))
        weighings = {"": tuning, ", equal weights": replace(tuning, confidence_slope=0)}
        for scenario, (suffix, weighing) in product((SECOND, NOISY_SECOND), weighings.items()):
            if morning := night.of(scenario, weighing):
                gain = final_gain(model, track, morning.lesson)
                gains[scenario.name + suffix].append((track.subject, round(gain, 2)))
    return {
        "gains": {name: summarise(gains[name]) for name in sorted(gains)},
        "full_band": opinions,
    }


def final_gain(model: Model, track: Track, lesson: Lesson, opinion: Floats | None = None) -> float:
    final = accuracy_of(track, lesson, final_probabilities(lesson, opinion=opinion))
    return final - _live_accuracy(model, track, lesson)


def _live_accuracy(model: Model, track: Track, lesson: Lesson) -> float:
    """With all of the night's derivations, which the live stages combine too."""
    return accuracy_of(track, lesson, model.base_head.scores(lesson.night.features.head_input))


def opinion_of(track: Track, lesson: Lesson) -> Floats | None:
    if not (track.is_full_band and find_spec("yasa")):
        return None
    return ask_yasa(lesson, track.source_rate_hz).probabilities


def _with_yasa(track: Track, lesson: Lesson) -> dict[str, float]:
    if (opinion := opinion_of(track, lesson)) is None:
        return {}
    both = final_probabilities(lesson, opinion=opinion)
    return {"yasa": accuracy_of(track, lesson, opinion), "both": accuracy_of(track, lesson, both)}


def accuracy_of(track: Track, lesson: Lesson, scores: Floats) -> float:
    labels = np.full(len(track.labels), NO_LABEL)
    labels[lesson.night.indices] = scores.argmax(axis=1)
    return percent(Agreement.of(track.labels, labels).accuracy)
