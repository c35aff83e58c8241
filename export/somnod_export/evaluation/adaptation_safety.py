"""Adaptation where it could go wrong: another headset, missing stages, and many nights."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from somnod.adaptation.nights import NightData
from somnod.adaptation.tuning import Tuning
from somnod.arrays import Floats
from somnod.host.progress import progress
from somnod.nights.stored_nights import RECENT_NIGHTS
from somnod.papers.seam import adapt
from somnod.stages import SCORED_STAGES, Stage, label_of
from somnod.staging.head import Personal
from somnod_export.data.track import Track
from somnod_export.evaluation.mornings import Morning, as_night
from somnod_export.evaluation.pairs import Pair, agreement
from somnod_export.evaluation.staging import other_headset, percent

_NIGHTS_IN_A_ROW = 60
_LONG_RUNS = 3
_ALMOST_NO_N3 = 0.03


def score_other_headset(
    pairs: Sequence[Pair], tunings: Mapping[str | None, Tuning]
) -> dict[str, float | None]:
    """Half of the pairs get a duller headset and half a brighter one, on both nights."""
    rng, rows = np.random.default_rng(0), []
    for number, pair in enumerate(progress(pairs, "Other headset")):
        shift = (0.4, -0.4, 0.5, 0.25) if number % 2 else (2.5, 0.4, 1.0, 0.5)
        first, test = (other_headset(track, rng, *shift) for track in (pair.learn, pair.test))
        personal = Morning.after(pair.model, first, tuning=tunings[first.subject]).learnt()
        results = (
            agreement(pair.model, *each) for each in ((pair.test,), (test,), (test, personal))
        )
        rows.append([each.accuracy for each in results])
    clean, shifted, adapted = np.mean(rows, axis=0)
    return {
        "clean_percent": percent(clean),
        "shifted_percent": percent(shifted),
        "adapted_percent": percent(adapted),
        "won_back_percent": percent((adapted - shifted) / (clean - shifted))
        if clean > shifted
        else None,
    }


def score_missing_stages(pairs: Sequence[Pair]) -> dict[str, dict[str, Any]]:
    """Adapt on a recording that lacks a stage; stage it, and the like part of the other night."""
    excesses: dict[str, list[float]] = defaultdict(list)
    for pair in progress(pairs, "Missing stages"):
        both = (pair.learn, pair.test)
        variants = {
            "cut before the first REM": [
                each.part(np.cumsum(each.labels == label_of(Stage.REM)) == 0) for each in both
            ],
            "awake only": [each.part(each.labels == label_of(Stage.W)) for each in both],
        }
        if np.mean(pair.learn.labels == label_of(Stage.N3)) < _ALMOST_NO_N3:
            variants[f"almost no N3: {pair.learn.subject}"] = list(both)
        for name, tracks in variants.items():
            if all(track.good.any() for track in tracks):
                personal = adapt(pair.model, [as_night(pair.model, tracks[0])]).personal
                excesses[name].append(max(_excess(pair, track, personal) for track in tracks))
    return {
        name: {
            "pairs": len(values),
            "worst_excess_points": max(values),
            "pairs_over_3": sum(each > 3 for each in values),
        }
        for name, values in excesses.items()
    }


def score_many_nights(pairs: Sequence[Pair]) -> list[dict[str, Any]]:
    """Sixty nights in a row, each staged with the last head, for a few subjects and channels.

    Nobody here has sixty nights, so each is the one night through a slightly different headset.
    """
    rng, runs = np.random.default_rng(0), []
    for at in sorted(set(np.linspace(0, len(pairs) - 1, _LONG_RUNS).astype(int))):
        pair, personal, accuracies = pairs[at], None, []
        pooled: deque[NightData] = deque(maxlen=RECENT_NIGHTS)
        for number in progress(range(1, _NIGHTS_IN_A_ROW + 1), f"Nights of {pair.learn.subject}"):
            track = other_headset(
                pair.learn, rng, rng.lognormal(0, 0.12), rng.normal(0, 0.05), 0, rng.uniform(0, 0.1)
            )
            pooled.append(as_night(pair.model, track, personal))
            personal = adapt(pair.model, list(pooled)).personal or personal
            if number in (2, _NIGHTS_IN_A_ROW):
                accuracies.append(percent(agreement(pair.model, pair.test, personal).accuracy))
        runs.append(
            {
                "subject": pair.learn.subject,
                "channel": pair.learn.channel,
                "after_2": accuracies[0],
                "after_60": accuracies[1],
            }
        )
    return runs


def _excess(pair: Pair, track: Track, personal: Personal | None) -> float:
    """The most that any stage's share exceeds both the unadapted one and the expert's."""
    before, after = (agreement(pair.model, track, each).confusion for each in (None, personal))
    stages = len(SCORED_STAGES)
    bound: Floats = np.maximum(before.sum(axis=0)[:stages], before.sum(axis=1))
    return percent(max(0, (after.sum(axis=0)[:stages] - bound).max()) / max(before.sum(), 1))
