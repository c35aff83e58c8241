"""Adapting on one night and scoring another, with the daemon's own adaptation."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
from scipy import stats

from somnod.adaptation import gate
from somnod.adaptation.calibration import calibration_of
from somnod.adaptation.candidates import cluster_candidate, self_training_candidate
from somnod.adaptation.nights import NightData
from somnod.adaptation.pool import Pool
from somnod.adaptation.procedure import judge
from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod.papers.cluster_vote import paper_candidate
from somnod.papers.seam import adapt
from somnod.stages import NO_LABEL
from somnod.staging.agreement import Agreement
from somnod.staging.head import Personal
from somnod.staging.model import Model
from somnod.staging.stager import Stager
from somnod_export.data.track import Track
from somnod_export.evaluation.staging import percent, stage
from somnod_export.folds import Case

_MIN_NIGHT_EPOCHS = 480
_HARM_POINTS = -2


@dataclass(frozen=True)
class Pair:
    model: Model
    learn: Track
    test: Track


def night_pairs(cases: Sequence[Case]) -> list[Pair]:
    """Both orders of every two nights with the same subject and channel."""
    nights = defaultdict(list)
    for case in cases:
        if len(case.track.labels) >= _MIN_NIGHT_EPOCHS:
            nights[case.track.subject, case.track.channel].append(case)
    pairs = [
        Pair(one.model, one.track, other.track)
        for group in nights.values()
        for one, other in permutations(group, 2)
    ]
    if not pairs:
        raise SomnodError(
            "--adaptation needs unseen subjects with two nights of four hours or more"
        )
    return pairs


def as_night(
    model: Model, track: Track, personal: Personal | None = None, *, labelled: bool = False
) -> NightData:
    """The track as the daemon would have stored it. The expert's labels are hidden by default."""
    features, levels = Stager(model, personal).run(track.epochs_uv[track.good])
    labels = track.labels[track.good] if labelled else np.full(len(levels), NO_LABEL)
    indices, share = np.flatnonzero(track.good), float(track.good.mean())
    return NightData(
        track.recording,
        indices,
        features,
        levels,
        labels,
        share,
        lambda: track.epochs_uv[track.good],
    )


def agreement(model: Model, track: Track, personal: Personal | None = None) -> Agreement:
    return Agreement.of(track.labels, stage(model, track.epochs_uv, track.good, personal).labels)


def score_adaptation(pairs: Sequence[Pair]) -> dict[str, Any]:
    """The ablation, and how well the gate's checks foretell harm."""
    rows = [_score_pair(pair) for pair in progress(pairs, "Adapting")]
    channels = sorted({row["channel"] for row in rows})
    return {
        "unadapted_percent": round(float(np.mean([row["unadapted_percent"] for row in rows])), 2),
        "methods": {name: _summarise(rows, name) for name in rows[0]["gains"]},
        "full_by_channel": {
            name: _summarise([row for row in rows if row["channel"] == name], "full method")
            for name in channels
        },
        "full_by_subject": {
            name: _summarise([row for row in rows if row["subject"] == name], "full method")
            for name in sorted({row["subject"] for row in rows})
        },
        "gate": _gate_evidence([each for row in rows for each in row["candidates"]]),
        "pairs": rows,
    }


def _score_pair(pair: Pair) -> dict[str, Any]:
    model, base = pair.model, pair.model.base_head
    night = as_night(model, pair.learn)
    plain = Pool.of(model, [night], None)
    pool = Pool.of(model, [night], calibration_of([night], model))
    proposals = {
        "paper's": (paper_candidate(base, plain), plain),
        "full method, no gate": (cluster_candidate(base, pool), pool),
    }
    ungated = {name: Personal(each.head, on.calibration) for name, (each, on) in proposals.items()}
    labelled = replace(night, labels=pair.learn.labels[pair.learn.good])
    personals = {
        "none": None,
        "paper's": ungated["paper's"],
        "calibration only": Personal(base, pool.calibration),
        "self-training, no clusters": Personal(
            self_training_candidate(base, pool).head, pool.calibration
        ),
        "full method, no gate": ungated["full method, no gate"],
        "full method": adapt(model, [night]).personal,
        "true labels": adapt(model, [labelled]).personal,
    }
    results = {name: agreement(model, pair.test, personal) for name, personal in personals.items()}
    gains = {
        name: percent(each.accuracy - results["none"].accuracy) for name, each in results.items()
    }
    return {
        "subject": pair.learn.subject,
        "channel": pair.learn.channel,
        "nights": [pair.learn.recording, pair.test.recording],
        "unadapted_percent": percent(results["none"].accuracy),
        "gains": gains,
        "f1_gains": {
            name: percent(each.macro_f1 - results["none"].macro_f1)
            for name, each in results.items()
        },
        "candidates": [
            {"method": name, "gain": gains[name], "checks": judge(each, on, name).checks}
            for name, (each, on) in proposals.items()
        ],
    }


def _summarise(rows: Sequence[dict[str, Any]], method: str) -> dict[str, Any]:
    """A subject's pairs are not independent, so the interval is a t interval over subjects."""
    by_subject = defaultdict(list)
    for row in rows:
        by_subject[row["subject"]].append(row["gains"][method])
    means = np.array([np.mean(gains) for gains in by_subject.values()])
    interval = None
    if len(means) > 1:
        margin = stats.t.ppf(0.975, len(means) - 1) * means.std(ddof=1) / np.sqrt(len(means))
        interval = [round(float(means.mean() + side * margin), 2) for side in (-1, 1)]
    return {
        "gain": round(float(means.mean()), 2),
        "interval_95": interval,
        "f1_gain": round(float(np.mean([row["f1_gains"][method] for row in rows])), 2),
        "worst": min(row["gains"][method] for row in rows),
        "harmed_pairs": sum(row["gains"][method] < _HARM_POINTS for row in rows),
    }


def _gate_evidence(candidates: Sequence[dict[str, Any]]) -> dict[str, Any]:
    def describe(gains: list[float]) -> dict[str, Any]:
        return {
            "candidates": len(gains),
            "gain": round(float(np.mean(gains)), 2) if gains else None,
            "harmful": sum(gain < _HARM_POINTS for gain in gains),
        }

    evidence = {
        f"{name} over {limit.most:g}": describe(
            [each["gain"] for each in candidates if each["checks"][name] > limit.most]
        )
        for name, limit in gate.LIMITS.items()
    }
    for name, passes in (("fails any", False), ("passes all", True)):
        evidence[name] = describe(
            [
                each["gain"]
                for each in candidates
                if (gate.complaint(each["checks"]) is None) == passes
            ]
        )
    return evidence
