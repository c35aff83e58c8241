"""Adapting on one night and scoring another, with the daemon's own adaptation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from somnod.adaptation import gate
from somnod.adaptation.candidates import cluster_candidate
from somnod.adaptation.pool import Pool
from somnod.adaptation.procedure import judge
from somnod.adaptation.tuning import Tuning
from somnod.host.progress import progress
from somnod.papers.cluster_vote import paper_candidate
from somnod.staging.head import Personal
from somnod_export.evaluation import mornings
from somnod_export.evaluation.pairs import HARM_POINTS, Pair, summarise
from somnod_export.evaluation.staging import percent

_ABLATED = (mornings.OWN_POSTERIORS, mornings.HINDSIGHT, mornings.SECOND, mornings.OFFERED)
_SCENARIOS = (
    *_ABLATED,
    *mornings.RANDOM,
    mornings.WAKE_LABELLED,
    mornings.WAKE_CORRECTED,
    mornings.WAKE_AND_OFFERED,
    *mornings.EDITS,
    mornings.START_LABELLED,
    *mornings.PART_LABELLED,
    mornings.ALL_LABELLED,
    *mornings.PART_RECORDED,
)


def score_adaptation(pairs: Sequence[Pair], tunings: Mapping[str | None, Tuning]) -> dict[str, Any]:
    """The ablation, and how well the gate's checks foretell harm."""
    rows = [_score_pair(pair, tunings[pair.learn.subject]) for pair in progress(pairs, "Adapting")]
    methods = dict.fromkeys(name for row in rows for name in row["gains"])

    def split(key: str, method: str) -> dict[str, Any]:
        parts = {name: [row for row in rows if row[key] == name] for name in {r[key] for r in rows}}
        return {name: _summarise(parts[name], method) for name in sorted(parts)}

    return {
        "unadapted_percent": round(float(np.mean([row["unadapted_percent"] for row in rows])), 2),
        "methods": {name: _summarise(rows, name) for name in methods},
        "full_by_channel": split("channel", mornings.HINDSIGHT.name),
        "full_by_subject": split("subject", mornings.HINDSIGHT.name),
        "gate": _gate_evidence([each for row in rows for each in row["candidates"]]),
        "pairs": rows,
    }


def _score_pair(pair: Pair, tuning: Tuning) -> dict[str, Any]:
    night = mornings.Mornings(pair.model, pair.learn, pair.beside)
    unlabelled = night.of(mornings.HINDSIGHT, tuning)
    assert unlabelled
    base, lesson, usual = pair.model.base_head, unlabelled.lesson, unlabelled.usual
    plain, taught = (
        Pool.untaught(pair.model, [lesson.night]),
        Pool.taught([lesson], pair.learn.channel),
    )
    assert taught
    paper, default = paper_candidate(base, plain), cluster_candidate(base, taught, tuning)
    personals = {"none": None, "paper's": Personal(paper.head)}
    for scenario in _SCENARIOS:
        if scenario in _ABLATED and (morning := night.of(scenario, replace(tuning, clusters=0))):
            personals[f"{scenario.name}, no clusters"] = morning.learnt()
        if morning := night.of(scenario, tuning):
            personals[scenario.name] = morning.learnt()
    results = {name: pair.tested(personal) for name, personal in personals.items()}
    before = results["none"]
    return {
        "subject": pair.learn.subject,
        "channel": pair.learn.channel,
        "nights": [pair.learn.recording, pair.test.recording],
        "unadapted_percent": percent(before.accuracy),
        "gains": {name: percent(each.accuracy - before.accuracy) for name, each in results.items()},
        "f1_gains": {
            name: percent(each.macro_f1 - before.macro_f1) for name, each in results.items()
        },
        "candidates": [
            {
                "gain": percent(pair.tested(personal).accuracy - before.accuracy),
                "checks": judge(candidate, pool, "").checks,
            }
            for candidate, pool, personal in (
                (paper, plain, Personal(paper.head)),
                (default, taught, replace(usual, head=default.head)),
            )
        ],
    }


def _summarise(rows: Sequence[dict[str, Any]], method: str) -> dict[str, Any]:
    rows = [row for row in rows if method in row["gains"]]
    f1_gain = round(float(np.mean([row["f1_gains"][method] for row in rows])), 2)
    return summarise([(row["subject"], row["gains"][method]) for row in rows]) | {
        "f1_gain": f1_gain
    }


def _gate_evidence(candidates: Sequence[dict[str, Any]]) -> dict[str, Any]:
    def describe(gains: list[float]) -> dict[str, Any]:
        return {
            "candidates": len(gains),
            "gain": round(float(np.mean(gains)), 2) if gains else None,
            "harmful": sum(gain < HARM_POINTS for gain in gains),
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
