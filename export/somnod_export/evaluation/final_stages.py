"""The final hypnogram against the live one, on the same night."""

from collections import defaultdict
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from somnod.adaptation.final import final_probabilities
from somnod.adaptation.lessons import Lesson
from somnod.arrays import Floats
from somnod.host.progress import progress
from somnod.nights.second_opinion import ask_yasa
from somnod.stages import NO_LABEL, Stage, label_of
from somnod.staging.agreement import Agreement
from somnod.staging.model import Model
from somnod_export.data.track import Track
from somnod_export.evaluation.pairs import MIN_NIGHT_EPOCHS, Morning, companion_of, summarise
from somnod_export.evaluation.staging import other_headset, percent
from somnod_export.folds import Case

# Gain, tilt, high-pass and noise of a derivation with poor contact.
_NOISY = (1.0, 0.0, 0.0, 2.5)


def score_final_stages(cases: Sequence[Case]) -> dict[str, Any]:
    nights = [
        case
        for case in cases
        if np.count_nonzero(case.track.good) >= MIN_NIGHT_EPOCHS
        and label_of(Stage.N2) in case.track.labels
    ]
    gains, opinions = defaultdict(list), {}
    for track, model in progress(nights, "Final stages"):
        lesson = Morning.after(model, track).lesson
        live = _accuracy(track, lesson, lesson.views[0].unaided)
        final = _accuracy(track, lesson, lesson.teacher)
        if not track.is_full_band:
            for name in ("one derivation", track.channel):
                gains[name].append((track.subject, round(final - live, 2)))
        else:
            opinions[f"{track.recording}, {track.channel}"] = {"live": live, "final": final} | (
                _with_yasa(track, lesson) if find_spec("yasa") else {}
            )
        if beside := companion_of(track, cases):
            for name, accuracy in _with_companion(model, track, beside).items():
                gains[name].append((track.subject, round(accuracy - live, 2)))
    return {
        "gains": {name: summarise(gains[name]) for name in sorted(gains)},
        "full_band": opinions,
    }


def _with_companion(model: Model, track: Track, beside: Track) -> dict[str, float]:
    accuracies = {}
    noisy = other_headset(beside, np.random.default_rng(0), *_NOISY)
    for name, second in (("second derivation", beside), ("second derivation, noisy", noisy)):
        lesson = Morning.after(model, track, second).lesson
        accuracies[name] = _accuracy(track, lesson, lesson.teacher)
        total = np.zeros_like(lesson.teacher)
        for view in lesson.views:
            total[view.rows] += view.hindsight
        accuracies[f"{name}, equal weights"] = _accuracy(track, lesson, total)
    return accuracies


def _with_yasa(track: Track, lesson: Lesson) -> dict[str, float]:
    opinion = ask_yasa(lesson, track.source_rate_hz).probabilities
    if opinion is None:
        return {}
    both = final_probabilities(lesson, opinion=opinion)
    return {"yasa": _accuracy(track, lesson, opinion), "both": _accuracy(track, lesson, both)}


def _accuracy(track: Track, lesson: Lesson, scores: Floats) -> float:
    labels = np.full(len(track.labels), NO_LABEL)
    labels[lesson.night.indices] = scores.argmax(axis=1)
    return percent(Agreement.of(track.labels, labels).accuracy)
