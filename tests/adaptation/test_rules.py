"""The limits and shares that docs/adaptation.md states, each at its edge."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from somnod.adaptation import candidates, gate
from somnod.adaptation.candidates import Candidate, cluster_candidate
from somnod.adaptation.clusters import Clustering, cluster_space
from somnod.adaptation.final import final_probabilities, is_opinion_outlandish
from somnod.adaptation.hindsight import in_hindsight
from somnod.adaptation.pool import Pool
from somnod.adaptation.procedure import adapt_by, judge, learn
from somnod.adaptation.rehearsal import rehearsed
from somnod.adaptation.tuning import Tuning
from somnod.nights.restaging import restage
from somnod.staging.head import Head, Personal, log_softmax, softmax
from somnod_export.evaluation.mornings import Morning
from tests.support.tracks import only, simulated_track


@pytest.fixture(scope="module")
def pool(morning):
    return Pool.taught([morning.lesson], "EEG")


def leaning(head, label, by=6):
    return Head(head.weights, head.bias + by * np.eye(5, dtype=np.float32)[label])


def labels_of(*counts):
    given = np.repeat(np.arange(len(counts)), counts)
    return np.pad(given, (0, 720 - len(given)), constant_values=-1)


@pytest.mark.parametrize(
    ("asleep", "good_share", "counts", "is_used"),
    [
        (360, 0.6, [0], True),
        (359, 1, [0], False),
        (720, 0.59, [0], False),
        (0, 0.1, [10, 10], True),
        (0, 0.1, [10, 9], False),
        (0, 0.1, [99], False),
    ],
)
def test_what_a_night_needs(model, night, asleep, good_share, counts, is_used):
    scores = np.eye(5)[2 * (np.arange(720) < asleep)]
    head = SimpleNamespace(scores=lambda features: scores, probabilities=lambda features: scores)
    night = replace(night, good_share=good_share, labels=labels_of(*counts), signal=lambda: None)
    stand_in = SimpleNamespace(base_head=head, level_count=model.level_count)
    nights = [replace(night, is_scoring_checked=True)]
    outcome = adapt_by(lambda pool: Candidate(head), stand_in, nights, "test")
    assert (outcome.personal is not None) == is_used


@pytest.mark.parametrize(("asleep", "is_judged"), [(179, False), (180, True)])
def test_hindsight_needs_90_minutes_of_sleep(model, pool, asleep, is_judged):
    live = log_softmax(np.eye(5)[2 * (np.arange(720) < asleep)])
    final = in_hindsight(model, pool.features.embedding, pool.levels, live)
    assert np.allclose(final, live) != is_judged


def test_hindsight_sees_a_strange_night_through_the_equaliser(model):
    track = simulated_track(0).part(slice(240))
    [view] = Morning.after(model, replace(track, rows=5 * track.epochs_uv)).lesson.views
    unequalised = in_hindsight(model, view.features.embedding, view.levels, view.unaided)
    assert view.strangeness == 1
    assert np.abs(softmax(view.hindsight) - softmax(unequalised)).max() > 0.1


def test_clusters_see_16_components_the_levels_and_an_epochs_neighbours():
    embedding = np.random.default_rng(0).random((50, 30))
    points = cluster_space(embedding, np.eye(50)[:, [20]])
    assert points.shape == (50, 17)
    assert np.flatnonzero(points[:, -1] > 0).tolist() == [19, 20, 21]


def test_six_clusterings_vote_and_carry_the_labels(model, pool, monkeypatch):
    members, seeds = np.arange(720) // 360, []
    monkeypatch.setattr(
        Clustering,
        "k_means",
        lambda points, count, seed: seeds.append(seed) or Clustering(members, 2),
    )
    posteriors = np.array([[0.05, 0.05, 0.8, 0.05, 0.05], [0.05, 0.05, 0.05, 0.8, 0.05]])[members]
    posteriors[[5, 365]] = 0.05, 0.05, 0.425, 0.425, 0.05
    pool = replace(pool, posteriors=posteriors)
    targets = cluster_candidate(model.base_head, pool, Tuning()).targets
    assert len(set(seeds)) == 6
    assert targets[5, 2] > 1.5 * targets[5, 3]
    assert targets[365, 3] > 1.5 * targets[365, 2]
    labels = np.full(720, -1)
    labels[10:30], labels[370:390] = 3, 2
    targets = cluster_candidate(model.base_head, replace(pool, labels=labels), Tuning()).targets
    assert targets[[5, 365]].argmax(axis=1).tolist() == [3, 2]


def test_labels_do_not_change_how_much_each_stage_weighs(model, pool, monkeypatch):
    fits = []
    monkeypatch.setattr(candidates, "refit", lambda base, *given: fits.append(given) or base)
    labels = np.where(np.cumsum(pool.unadapted == 0) <= 20, pool.unadapted, -1)
    pool = replace(pool, labels=np.where(labels == 0, 0, -1))
    targets = cluster_candidate(model.base_head, pool, Tuning(clusters=0)).targets
    weights = fits[0][2]
    np.testing.assert_allclose(weights @ targets, targets.sum(axis=0), rtol=0.1)
    assert weights[pool.is_labelled].mean() > 1.6 * weights[pool.unadapted == 0].min()


@pytest.mark.parametrize(
    ("missing", "is_whole", "is_kept"), [(3, True, False), (3, False, True), (4, True, True)]
)
def test_only_deep_sleep_is_learnt_to_be_absent_and_only_from_a_whole_night(
    pool, missing, is_whole, is_kept
):
    targets = np.eye(5)[np.where(pool.unadapted == missing, 2, pool.unadapted)]
    wanted, _ = rehearsed(np.log(pool.unaided), targets, SimpleNamespace(has_whole_night=is_whole))
    assert (wanted[:, missing].mean() > 0.05) == is_kept


def test_the_head_goes_all_the_way_for_a_strange_headset(model, pool, monkeypatch):
    steps = []
    monkeypatch.setattr(candidates, "refit", lambda base, *_: base)
    monkeypatch.setattr(Head, "moved_toward", lambda head, to, step: steps.append(step) or head)
    cluster_candidate(model.base_head, replace(pool, strangeness=1.0), Tuning(clusters=0))
    assert steps == [1]


@pytest.mark.parametrize(("label", "growth"), [(3, 0.005), (4, 0.01)])
def test_a_refit_is_restrained_unless_labels_vouch(model, monkeypatch, label, growth):
    base, lesson = (
        model.base_head,
        Morning.after(model, only(simulated_track(1), 0, 1, 2, 3)).lesson,
    )
    monkeypatch.setattr(candidates, "refit", lambda *_: leaning(base, label, 9))
    monkeypatch.setattr(Pool, "has_whole_night", True)
    pool = Pool.taught([lesson], "EEG")

    def grown():
        head = cluster_candidate(base, pool, Tuning(clusters=0)).head
        return np.mean(lesson.night.stages(head) == label) - np.mean(pool.unadapted == label)

    assert grown() <= growth + 1e-6
    monkeypatch.setattr(candidates, "labels_vouch", lambda labels: True)
    assert grown() > 0.05


def test_a_refit_is_made_no_surer(model, pool, monkeypatch):
    base = model.base_head
    monkeypatch.setattr(candidates, "refit", lambda *_: Head(3 * base.weights, 3 * base.bias))
    head = cluster_candidate(base, pool, Tuning(clusters=0)).head
    sureness = head.probabilities(pool.features.head_input).max(axis=1).mean()
    assert sureness <= pool.unaided.max(axis=1).mean()


@pytest.mark.parametrize(
    ("counts", "verdict"),
    [([40, 40, 40], "accepted"), ([40, 40, 39], "rejected"), ([99, 99], "rejected")],
)
def test_the_checks_give_way_to_120_labels_of_three_stages(model, pool, counts, verdict):
    wild = Candidate(leaning(model.base_head, 1))
    assert judge(wild, replace(pool, labels=labels_of(*counts)), "test").verdict == verdict


def test_a_derivation_whose_head_fails_keeps_the_shipped_one(model, morning, monkeypatch):
    [view] = morning.lesson.views
    lesson = replace(morning.lesson, views=[view, replace(view, derivation="B")])
    proposed = [leaning(model.base_head, 1, by) for by in (6, 0.01)]
    monkeypatch.setattr(candidates, "_fitted", lambda *_: proposed.pop(0))
    usual = replace(morning.usual, derivations=("EEG", "B"))
    personal = learn([lesson], usual, Tuning(clusters=0)).personal
    assert personal.head is model.base_head is not personal.other_heads[0]


def test_the_gates_limits():
    limits = {name: limit.most for name, limit in gate.LIMITS.items()}
    assert limits == {"changed": 0.15, "collapse": 0.7, "instability": 0.2, "invention": 0.02}


def test_a_taught_head_has_half_the_say_and_an_opinion_two_fifths():
    lesson, other = (
        SimpleNamespace(teacher=np.log([[0.5, 0.5]]), tuning=Tuning(), has_hindsight=True),
        np.array([[0.6, 0.4]]),
    )
    for said, share in (({"by_head": other}, 0.5), ({"opinion": other}, 0.4)):
        [[one, two]] = final_probabilities(lesson, **said)
        assert np.log(one / two) / np.log(0.6 / 0.4) == pytest.approx(share, abs=0.01)


def test_beside_hindsight_only_a_head_that_labels_taught_has_a_say(model, night):
    personal = Personal(leaning(model.base_head, 4))
    plain, untaught, taught = (
        restage(model, night, each, 100).probabilities[:, 4].mean()
        for each in (None, personal, replace(personal, is_taught=True))
    )
    assert plain == untaught < taught / 1.2


@pytest.mark.parametrize(("differing", "is_left_out"), [(60, False), (61, True)])
def test_an_opinion_may_differ_on_three_fifths_of_the_epochs(differing, is_left_out):
    lesson = SimpleNamespace(teacher=np.eye(5)[np.zeros(100, int)])
    assert is_opinion_outlandish(lesson, np.eye(5)[1 * (np.arange(100) < differing)]) == is_left_out
