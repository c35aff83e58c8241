"""Agreement with the experts, calibration, lost epochs and starts at any time of night."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from somnod.arrays import Bools, Floats, Ints
from somnod.host.progress import progress
from somnod.stages import EPOCH_S, NO_LABEL, Stage, label_of
from somnod.staging.agreement import Agreement
from somnod_export.data.track import Track
from somnod_export.evaluation.staging import Staged, percent, pooled, stage, stage_together
from somnod_export.folds import Case

_CONFIDENCE_BINS = 15
_HALF_HOUR = 60
# The shortest run of sleep that an event can follow.
_ONSET_EPOCHS = 3
_WAKE, _N2, _N3 = map(label_of, (Stage.W, Stage.N2, Stage.N3))

_Scored = tuple[Case, Staged]


def score_accuracy(cases: Sequence[Case]) -> dict[str, Any]:
    """One set of figures for each folder and channel, and for the first channel with each other."""
    sets: dict[str, list[_Scored]] = defaultdict(list)
    combined: dict[str, list[_Scored]] = defaultdict(list)
    firsts: dict[tuple[str, str], Track] = {}
    for case in progress(cases, "Staging"):
        track = case.track
        staged = stage(case.model, track.epochs_uv, track.good)
        sets[f"{track.group}: {track.channel}"].append((case, staged))
        first = firsts.setdefault((track.group, track.recording), track)
        if first is not track and np.array_equal(first.labels, track.labels):
            name = f"{track.group}: {first.channel}+{track.channel}"
            combined[name].append((case, stage_together(case.model, [first, track])))
    everything = [each for members in sets.values() for each in members]
    return {
        "sets": {
            name: _score_set(members) | _score_starts(members) for name, members in sets.items()
        }
        | {name: _score_set(members) for name, members in combined.items()},
        "all": _agreement(everything).as_json()
        | _calibration(everything)
        | _losses(everything)
        | {"sleep_called_not_worn_percent": _unworn_percent([case.track for case in cases])},
    }


def _unworn_percent(tracks: Sequence[Track]) -> float:
    asleep = sum(np.count_nonzero(track.labels > _WAKE) for track in tracks)
    return percent(sum(track.unworn_sleep_epochs for track in tracks) / max(asleep, 1))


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
        "onset_minutes": {
            case.track.recording: _onsets(case.track.labels, staged.labels)
            for case, staged in members
            if (case.track.labels > _WAKE).any()
        },
    }


def _losses(members: Sequence[_Scored]) -> dict[str, float | None]:
    confusion = _agreement(members).confusion
    wake = confusion[_WAKE]
    return {
        "unscored_percent": percent(confusion[:, -1].sum() / max(confusion.sum(), 1)),
        "wake_called_sleep_percent": percent(wake[1:-1].sum() / wake.sum()) if wake.any() else None,
        "wake_called_n3_percent": percent(wake[_N3] / wake.sum()) if wake.any() else None,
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


def _onsets(expert: Ints, staged: Ints) -> dict[str, float | None]:
    """The minute of the expert's first sleep, and of the first run of sleep that somnod finds."""
    runs = np.flatnonzero(np.convolve(staged > _WAKE, np.ones(_ONSET_EPOCHS)) == _ONSET_EPOCHS)
    return {
        "expert": int(np.argmax(expert > _WAKE)) * EPOCH_S / 60,
        "somnod": (int(runs[0]) + 1 - _ONSET_EPOCHS) * EPOCH_S / 60 if len(runs) else None,
    }


def _score_starts(members: Sequence[_Scored]) -> dict[str, Any]:
    """Each half-hour of each night, staged as a recording of its own."""
    carried, fresh, excerpts = [], [], []
    for (track, model), staged in members:
        if _N2 not in track.labels:
            continue
        for start in range(0, len(track.labels) - _HALF_HOUR + 1, _HALF_HOUR):
            span = slice(start, start + _HALF_HOUR)
            labels = track.labels[span]
            excerpts.append(
                Agreement.of(labels, stage(model, track.rows[span], track.good[span]).labels)
            )
            if labels[0] > _WAKE:
                carried.append(Agreement.of(labels, staged.labels[span]))
                fresh.append(excerpts[-1])
    if not fresh:
        return {}
    light = np.array([each.confusion[[_WAKE, _N2]].sum(axis=0) for each in excerpts])
    return {
        "mid_sleep_loss_points": percent(pooled(carried).accuracy - pooled(fresh).accuracy),
        "excerpts": len(excerpts),
        "excerpts_mostly_false_n3": int(np.count_nonzero(light[:, _N3] > _HALF_HOUR / 2)),
        "excerpt_false_n3_percent": percent(light[:, _N3].sum() / max(light.sum(), 1)),
    }
