"""Adaptation on simulated nights. These test the plumbing and the guards, not accuracy."""

from dataclasses import replace

import numpy as np
import pytest

from somnod.adaptation import gate
from somnod.adaptation.pool import Pool
from somnod.adaptation.procedure import adapt
from somnod.adaptation.refit import refit
from somnod.adaptation.restraint import restrained
from somnod.papers import seam
from somnod.staging.head import Head
from somnod_export.evaluation.mornings import as_night
from tests.support.tracks import only, simulated_track


def test_a_good_night_gives_a_new_head_and_a_map(model, night):
    outcome = adapt(model, [night])
    summary = outcome.summary
    assert (summary.verdict, summary.nights_used, summary.epochs_used, summary.clusters) == (
        "accepted",
        1,
        720,
        20,
    )
    assert not np.allclose(outcome.personal.head.weights, model.base_head.weights, atol=1e-4)
    assert outcome.personal.calibration is None
    assert sum(cluster["size"] for cluster in summary.map["clusters"]) == 720
    assert {"W", "N2", "N3", "REM"} <= {cluster["stage"] for cluster in summary.map["clusters"]}


def test_only_a_strange_headset_is_calibrated(model):
    track = simulated_track(0)
    loud = as_night(model, replace(track, rows=5 * track.epochs_uv))
    calibration = adapt(model, [loud]).personal.calibration
    np.testing.assert_allclose(calibration, np.median(loud.levels, axis=0), atol=0.15)


def test_nothing_carries_over_from_an_earlier_head_so_nothing_can_drift(model, night):
    first = adapt(model, [night]).personal
    again = adapt(model, [as_night(model, simulated_track(0), first)]).personal
    np.testing.assert_allclose(again.head.weights, first.head.weights, atol=0.01)


def test_a_night_that_lost_its_signal_is_still_learnt_from(model, night):
    assert adapt(model, [replace(night, signal=lambda: None)]).summary.verdict == "accepted"


@pytest.mark.parametrize("missing", [3, 4])
def test_a_missing_stage_is_not_invented(model, missing):
    night = as_night(model, only(simulated_track(1), *{0, 1, 2, 3, 4} - {missing}))
    stages = night.probabilities(model, adapt(model, [night]).personal).argmax(axis=1)
    assert np.mean(stages == missing) < np.mean(night.stages(model.base_head) == missing) + 0.01


def test_too_little_sleep_and_bad_signal_are_skipped_with_the_reason(model, night):
    awake = as_night(model, only(simulated_track(0), 0))
    for nights, words in (
        ([awake], "minutes of sleep"),
        ([replace(night, good_share=0.3)], "30%"),
        ([], "no good"),
    ):
        outcome = adapt(model, nights)
        assert (outcome.summary.verdict, outcome.personal) == ("skipped", None)
        assert words in outcome.summary.reason
    assert adapt(model, [night, awake]).night_ids == ("night0",)


def test_the_papers_recipe_uses_five_clusters_and_faces_the_gate(model, night):
    summary = seam.adapt(model, [night], "paper").summary
    assert (summary.method, summary.clusters) == ("paper", 5)
    assert (summary.verdict == "accepted") == (gate.complaint(summary.checks) is None)


BEFORE = np.repeat(np.arange(5), [100, 70, 620, 10, 200])


@pytest.mark.parametrize(
    ("after", "instability", "words"),
    [
        (np.roll(BEFORE, 100), 0, "restage"),
        (np.where(BEFORE == 1, 2, BEFORE), 0, "lose 100%"),
        (np.repeat(np.arange(5), [100, 70, 580, 50, 200]), 0, "hardly there"),
        (BEFORE, 0.4, "unstable"),
        (BEFORE, float("nan"), "unstable"),
    ],
)
def test_each_check_of_the_gate(after, instability, words):
    assert words in gate.complaint(gate.measure(BEFORE, BEFORE, after, instability))
    assert gate.complaint(gate.measure(BEFORE, BEFORE, np.roll(BEFORE, 5), 0.05)) is None


def test_siding_with_the_teacher_is_no_fault():
    taught = np.where(BEFORE == 4, 3, BEFORE)
    assert gate.complaint(gate.measure(BEFORE, taught, taught, 0)) is None


def test_the_tie_decides_how_far_a_refit_moves():
    rng = np.random.default_rng(0)
    features = rng.normal(3, 2, (500, 8)).astype(np.float32)
    base, teacher = (
        Head(rng.standard_normal((5, 8), np.float32) / 4, np.zeros(5, np.float32)) for _ in range(2)
    )
    targets = teacher.probabilities(features)
    for tie, expected in ((1e-7, targets), (1e4, base.probabilities(features))):
        np.testing.assert_allclose(
            refit(base, features, targets, np.ones(500), tie).probabilities(features),
            expected,
            atol=0.02,
        )


def test_deep_sleep_cannot_grow_without_labels(model, night):
    pool, base = Pool.untaught(model, [night]), model.base_head
    eager = Head(base.weights, base.bias + np.array([0, 0, 0, 5, 0], np.float32))
    shares = [np.mean(night.stages(head) == 3) for head in (base, eager, restrained(eager, pool))]
    assert shares[1] > shares[0] + 0.05
    assert shares[2] == pytest.approx(shares[0], abs=0.0051)


def test_pseudo_labels_do_not_inflate_confidence(model, night):
    before, after = (
        night.probabilities(model, each).max(axis=1).mean()
        for each in (None, adapt(model, [night]).personal)
    )
    assert after == pytest.approx(before, abs=0.02)
