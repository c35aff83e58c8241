"""Agreement with the experts, calibration, lost epochs and starts in mid-sleep."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from somnod.arrays import Bools, Floats
from somnod.host.progress import progress
from somnod.stages import NO_LABEL, Stage, label_of
from somnod.staging.agreement import Agreement
from somnod_export.evaluation.staging import Staged, percent, pooled, stage
from somnod_export.folds import Case

_CONFIDENCE_BINS = 15
_HALF_HOUR = 60
_START_EVERY = 120
_MIN_NIGHT_EPOCHS = 600
_WAKE = label_of(Stage.W)

_Scored = tuple[Case, Staged]


def score_accuracy(cases: Sequence[Case]) -> dict[str, Any]:
    """One set of figures for each folder and channel."""
    sets: dict[str, list[_Scored]] = defaultdict(list)
    for case in progress(cases, "Staging"):
        track = case.track
        staged = stage(case.model, track.epochs_uv, track.good)
        sets[f"{track.group}: {track.channel}"].append((case, staged))
    everything = [each for members in sets.values() for each in members]
    return {
        "sets": {name: _score_set(members) for name, members in sets.items()},
        "all": _agreement(everything).as_json() | _calibration(everything) | _losses(everything),
    }


def _agreement(members: Sequence[_Scored]) -> Agreement:
    return pooled(Agreement.of(case.track.labels, staged.labels) for case, staged in members)


def _score_set(members: Sequence[_Scored]) -> dict[str, Any]:
    subjects = {
        subject: _agreement([each for each in members if each[0].track.subject == subject])
        for subject in sorted({case.track.subject for case, _ in members})
    }
    return {
        **_agreement(members).as_json(),
        **_calibration(members),
        **_losses(members),
        "subjects": {name: each.as_json() for name, each in subjects.items()},
        "mid_sleep_loss_points": _mid_sleep_loss(members),
    }


def _losses(members: Sequence[_Scored]) -> dict[str, float | None]:
    confusion = _agreement(members).confusion
    wake = confusion[_WAKE]
    return {
        "unscored_percent": percent(confusion[:, -1].sum() / max(confusion.sum(), 1)),
        "wake_called_sleep_percent": percent(wake[1:-1].sum() / wake.sum()) if wake.any() else None,
    }


def _calibration(members: Sequence[_Scored]) -> dict[str, Any]:
    confidence, is_right = [], []
    for case, staged in members:
        judged = staged.good & (case.track.labels != NO_LABEL)
        confidence.append(staged.probabilities.max(axis=1)[judged])
        is_right.append((staged.labels == case.track.labels)[judged])
    bins = reliability(np.concatenate(confidence), np.concatenate(is_right))
    error = sum(share * abs(claimed - right) for claimed, right, share in bins)
    return {"calibration_error": round(error, 4), "reliability": bins}


def reliability(confidence: Floats, is_right: Bools) -> list[tuple[float, float, float]]:
    """For equal-width bins of confidence: its mean, the accuracy, and the share of epochs."""
    bins = np.minimum((confidence * _CONFIDENCE_BINS).astype(int), _CONFIDENCE_BINS - 1)
    members = (bins == number for number in range(_CONFIDENCE_BINS))
    return [
        (float(confidence[each].mean()), float(is_right[each].mean()), float(each.mean()))
        for each in members
        if each.any()
    ]


def _mid_sleep_loss(members: Sequence[_Scored]) -> float | None:
    """Points lost over half an hour by starting afresh, hourly, where the expert saw sleep."""
    carried, fresh = [], []
    for (track, model), staged in members:
        if len(track.labels) < _MIN_NIGHT_EPOCHS:
            continue
        for start in range(_START_EVERY, len(track.labels) - _HALF_HOUR, _START_EVERY):
            if track.labels[start] not in (_WAKE, NO_LABEL):
                span = slice(start, start + _HALF_HOUR)
                restarted = stage(model, track.epochs_uv[span], track.good[span])
                carried.append(Agreement.of(track.labels[span], staged.labels[span]))
                fresh.append(Agreement.of(track.labels[span], restarted.labels))
    return percent(pooled(carried).accuracy - pooled(fresh).accuracy) if fresh else None
