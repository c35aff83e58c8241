"""Adapting on one night and scoring another, with the daemon's own adaptation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from somnod.adaptation import gate
from somnod.adaptation.candidates import Tuning, cluster_candidate
from somnod.adaptation.offers import OFFERED_EPOCHS, worth_labelling
from somnod.adaptation.pool import Pool
from somnod.adaptation.procedure import judge, learn
from somnod.host.progress import progress
from somnod.papers.cluster_vote import paper_candidate
from somnod.stages import Stage, label_of
from somnod.staging.head import Personal
from somnod_export.evaluation.pairs import HARM_POINTS, Morning, Pair, summarise
from somnod_export.evaluation.staging import percent

FULL_METHOD = "hindsight"
_THREE_HOURS = 360
_RANDOM_DRAWS = 3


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
        "full_by_channel": split("channel", FULL_METHOD),
        "full_by_subject": split("subject", FULL_METHOD),
        "gate": _gate_evidence([each for row in rows for each in row["candidates"]]),
        "pairs": rows,
    }


def _mornings(pair: Pair) -> Iterator[tuple[str, Morning, bool]]:
    """Each case's name, its morning, and whether it is also tried without clusters."""
    morning, lesson = pair.morning, pair.morning.lesson
    views = [replace(view, hindsight=view.unaided) for view in lesson.views]
    yield "own posteriors", replace(morning, lesson=replace(lesson, views=views)), True
    yield FULL_METHOD, morning, True
    if pair.beside:
        yield "second derivation", Morning.after(pair.model, pair.learn, pair.beside), True
    offered = np.isin(lesson.night.indices, worth_labelling(lesson))
    yield f"{OFFERED_EPOCHS} offered labels", morning.labelled(offered), True
    for draw in range(1, _RANDOM_DRAWS + 1):
        # Seeded by the night too, so that each has draws of its own.
        order = np.random.default_rng([draw, len(offered)]).permutation(len(offered))
        drawn = morning.labelled(order[:OFFERED_EPOCHS])
        yield f"{OFFERED_EPOCHS} random labels, draw {draw}", drawn, False
    yield f"{OFFERED_EPOCHS} offered, answered by edits", morning.corrected(offered), False
    is_wake = morning.expert == label_of(Stage.W)
    is_wrong = morning.expert != lesson.teacher.argmax(axis=1)
    yield "wake labelled", morning.labelled(is_wake), False
    yield "missed wake corrected", morning.corrected(is_wake & is_wrong), False
    yield "every mistake corrected", morning.corrected(is_wrong), False
    yield "first three hours labelled", morning.labelled(slice(_THREE_HOURS)), False
    yield "last three hours labelled", morning.labelled(slice(-_THREE_HOURS, None)), False
    yield "all labelled", morning.labelled(slice(None)), False
    place = np.arange(len(pair.learn.labels))
    is_rem = pair.learn.labels == label_of(Stage.REM)
    for name, kept in (
        ("half a night", place < len(place) // 2),
        ("half a night without REM", (place < len(place) // 2) & ~is_rem),
    ):
        if (part := pair.learn.part(kept)).good.any():
            half = Morning.after(pair.model, part)
            yield name, half, False
            yield f"{name}, labelled", half.labelled(slice(None)), False


def _score_pair(pair: Pair, tuning: Tuning) -> dict[str, Any]:
    base, lesson, usual = pair.model.base_head, pair.morning.lesson, pair.morning.usual
    plain, taught = (
        Pool.untaught(pair.model, [lesson.night]),
        Pool.taught([lesson], pair.learn.channel),
    )
    assert taught
    paper, default = paper_candidate(base, plain), cluster_candidate(base, taught, tuning)
    personals = {"none": None, "paper's": Personal(paper.head)}
    for name, morning, is_ablated in _mornings(pair):
        if is_ablated:
            outcome = learn([morning.lesson], morning.usual, replace(tuning, clusters=0))
            personals[f"{name}, no clusters"] = outcome.personal
        personals[name] = learn([morning.lesson], morning.usual, tuning).personal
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
