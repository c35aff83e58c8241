"""Hindsight, the equaliser and the other derivations, on simulated nights: plumbing and guards."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.adaptation.equaliser import Equaliser
from somnod.adaptation.final import final_probabilities
from somnod.adaptation.hindsight import in_hindsight, two_way_inputs
from somnod.adaptation.procedure import learn
from somnod.adaptation.tuning import Tuning
from somnod.staging.head import log_softmax, softmax
from somnod.staging.levels import FOLDED_COUNT, all_levels
from somnod_export.evaluation.mornings import Morning
from somnod_export.evaluation.staging import other_headset, stage
from tests.support.tracks import only, simulated_track


def seen(view):
    return view.features.embedding, view.levels, view.unaided


def test_what_comes_after_an_epoch_counts(model, morning):
    embedding, levels, live = seen(morning.lesson.views[0])
    order = np.r_[:300, 719:299:-1]
    whole = in_hindsight(model, embedding, levels, live)
    reordered = in_hindsight(model, embedding[order], levels[order], live[order])
    assert np.abs(whole[295] - reordered[295]).max() > 0.05


def test_an_evening_awake_changes_nothing_that_the_network_is_told_of_the_sleep(morning):
    embedding, levels, live = seen(morning.lesson.views[0])
    live = log_softmax(20 * live)
    rows = np.r_[np.resize(np.flatnonzero(live.argmax(axis=1) == 0), 400), :720]
    plain = two_way_inputs(embedding, levels, live)
    late = two_way_inputs(embedding[rows], levels[rows], live[rows])[400:]
    np.testing.assert_allclose(late[:, :-5], plain[:, :-5], atol=0.05)


def test_a_short_sleep_keeps_its_live_stages(model, morning):
    embedding, levels, live = (each[:150] for each in seen(morning.lesson.views[0]))
    np.testing.assert_array_equal(in_hindsight(model, embedding, levels, live), live)


@pytest.mark.parametrize("missing", [3, 4])
def test_hindsight_cannot_invent_deep_sleep_or_rem(model, missing):
    track = only(simulated_track(1), *{0, 1, 2, 3, 4} - {missing})
    view = Morning.after(model, track).lesson.views[0]
    eager = SimpleNamespace(two_way=lambda inputs: model.two_way(inputs) + 9 * np.eye(5)[missing])
    before = np.mean(view.unaided.argmax(axis=1) == missing)
    assert np.mean(in_hindsight(eager, *seen(view)).argmax(axis=1) == missing) <= before + 0.01


def test_a_model_without_a_two_way_network_still_has_hindsight(morning):
    view = morning.lesson.views[0]
    final = in_hindsight(SimpleNamespace(two_way=None), *seen(view))
    assert not np.allclose(final, view.unaided, atol=0.05)
    assert np.mean(final.argmax(axis=1) == view.unaided.argmax(axis=1)) > 0.9


@given(st.integers(0, 999), st.booleans())
def test_the_networks_inputs_are_finite_whatever_the_night(seed, is_constant):
    rng = np.random.default_rng(seed)
    embedding, levels = (rng.random((40, size), np.float32) for size in (12, 18))
    levels[rng.random(40) < rng.choice([0, 0.5, 1]), FOLDED_COUNT:] = 0
    live = log_softmax(rng.normal(0, 30, (40, 5)))
    assert np.isfinite(two_way_inputs(embedding * (not is_constant), levels, live)).all()


def test_the_equaliser_leaves_a_usual_night_and_undoes_most_of_a_strange_one(model):
    usual = np.array([model.info["two_way"]["sleep_levels"]["mean"]])
    assert Equaliser.toward_training(model, usual + 0.3).strangeness == 0
    strange = other_headset(simulated_track(0), np.random.default_rng(0), 4, 0.6, 1, 0)
    epochs_uv = strange.epochs_uv[strange.labels > 0]
    equaliser = Equaliser.toward_training(model, all_levels(epochs_uv))
    before, after = (
        np.abs(np.median(all_levels(each), axis=0)[:7] - usual).mean()
        for each in (epochs_uv, equaliser.filtered(epochs_uv))
    )
    assert equaliser.strangeness == 1
    assert after < before / 2


@pytest.fixture(scope="module")
def two(model):
    """A second derivation that is bad for an hour."""
    track = simulated_track(0)
    second = other_headset(track, np.random.default_rng(0), 0.8, 0.1, 0, 0.5)
    good = (np.arange(720) < 300) | (np.arange(720) >= 420)
    return Morning.after(model, track, replace(second, channel="B", good=good))


def with_second(morning, hindsight):
    first, second = morning.lesson.views
    return replace(morning.lesson, views=[first, replace(second, hindsight=hindsight)])


@pytest.mark.parametrize("asleep", [0, 50])
def test_a_derivation_that_is_sure_only_of_wake_does_not_wake_the_night(two, asleep):
    first, second = two.lesson.views
    drowned = np.tile([12.0, 0, 0, 0, 0], (len(second.rows), 1))
    drowned[:asleep] = [0, 0, 0.5, 0, 0]
    stages = with_second(two, log_softmax(drowned)).teacher.argmax(axis=1)
    assert np.mean(stages == first.hindsight.argmax(axis=1)) > 0.95


def test_awake_one_derivations_false_sleep_does_not_win(two):
    awake, wrong = (np.tile([6.0, 0, 0, 0, 0], (len(each.rows), 1)) for each in two.lesson.views)
    wrong[:100] = [0, 0, 4, 0, 0]
    first, second = with_second(two, log_softmax(wrong)).views
    lesson = replace(two.lesson, views=[replace(first, hindsight=log_softmax(awake)), second])
    assert not lesson.teacher.argmax(axis=1).any()


def test_each_derivation_gets_a_head_and_the_other_teaches_it(model, two):
    first, second = two.lesson.views
    personal = learn([two.lesson], two.usual, Tuning()).personal
    assert personal.derivations == ("EEG", "B")
    assert not np.allclose(personal.other_heads[0].weights, personal.head.weights, atol=1e-3)
    biased = with_second(two, log_softmax(second.hindsight + np.array([0, 3, 0, 0, 0])))
    swayed = learn([biased], two.usual, Tuning()).personal
    light = [
        each.head.probabilities(first.features.head_input)[:, 1].mean()
        for each in (personal, swayed)
    ]
    assert light[1] > 1.05 * light[0]


def test_where_a_derivation_is_bad_the_other_teaches_alone(two):
    alone = two.lesson.views[0].hindsight
    np.testing.assert_allclose(two.lesson.teacher[300:420], alone[300:420], atol=1e-4)


def test_an_unsure_derivation_weighs_little(two):
    first, second = two.lesson.views
    teacher = with_second(two, log_softmax(0.1 * second.hindsight)).teacher
    np.testing.assert_allclose(softmax(teacher), softmax(first.hindsight), atol=0.02)


def test_labels_show_up_a_derivation_that_is_sure_and_wrong(two):
    first, second = two.lesson.views
    wrong = np.roll(second.hindsight, 1, axis=1)
    agreements = [
        np.mean(with_second(each, wrong).teacher.argmax(axis=1) == first.hindsight.argmax(axis=1))
        for each in (two, two.labelled(slice(None, None, 20)))
    ]
    assert agreements[0] < 0.98 < agreements[1]


def test_a_derivation_that_was_hardly_ever_good_keeps_the_shipped_head(model):
    track = simulated_track(0)
    loose = replace(track, channel="loose", good=np.arange(720) < 30)
    morning = Morning.after(model, loose, track)
    personal = learn([morning.lesson], morning.usual, Tuning()).personal
    assert personal.head is model.base_head
    assert personal.other_heads[0] is not model.base_head
    assert stage(model, track.epochs_uv, track.good, personal).good.all()


def test_a_taught_head_and_an_opinion_each_have_a_say(morning):
    leaning = softmax(morning.lesson.teacher + np.array([0, 4, 0, 0, 0]))
    plain = final_probabilities(morning.lesson)[:, 1].mean()
    assert final_probabilities(morning.lesson, by_head=leaning)[:, 1].mean() > 1.3 * plain
    assert final_probabilities(morning.lesson, opinion=leaning)[:, 1].mean() > 1.3 * plain


def test_a_night_on_which_only_the_second_derivation_was_good_is_counted(two):
    only_second = replace(two.lesson, views=[replace(two.lesson.views[0], derivation="B")])
    assert learn([only_second, two.lesson], two.usual, Tuning()).summary.nights_used == 2
