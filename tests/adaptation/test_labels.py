"""What the wearer's labels teach, and what they must not, on simulated nights."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.adaptation import gate
from somnod.adaptation.candidates import epoch_weights
from somnod.adaptation.clusters import Clustering
from somnod.adaptation.offers import worth_labelling
from somnod.adaptation.pool import Pool
from somnod.adaptation.procedure import learn
from somnod.adaptation.pseudo_labels import spread
from somnod.adaptation.rehearsal import rehearsed
from somnod.adaptation.tuning import Tuning
from somnod.staging.head import Head, softmax
from somnod_export.evaluation.mornings import Morning
from somnod_export.evaluation.staging import stage
from tests.support.tracks import only, simulated_track


def learnt(morning, labels=None, **changes):
    night = morning.lesson.night
    night = replace(night, labels=night.labels if labels is None else labels, **changes)
    return learn([replace(morning.lesson, night=night)], morning.usual, Tuning())


def next_night(model, personal):
    track = simulated_track(2)
    return stage(model, track.epochs_uv, track.good, personal)


def test_labels_teach_the_wearers_own_scoring_and_more_teach_more(model, morning):
    own = np.where(morning.expert == 3, 2, morning.expert)  # This scorer sees no deep sleep here.
    truth, lightened = simulated_track(2).labels, []
    for count in (0, 400, 720):
        labels = np.where(np.arange(720) < count, own, -1)
        outcome = learnt(morning, labels, is_scoring_checked=True)
        assert (outcome.summary.labelled_epochs, outcome.personal.is_taught) == (count, count > 0)
        stages = next_night(model, outcome.personal).labels
        assert np.mean(stages[truth != 3] == truth[truth != 3]) > 0.9
        lightened.append(np.mean(stages[truth == 3] == 2))
    assert lightened[0] + 0.05 < lightened[1] < 0.5 < lightened[2]


def test_wake_labels_train_no_other_stage_away(model, morning):
    """This wearer counts all N1 as wake, and their labels say nothing else."""
    outcome = learnt(morning, np.where(morning.expert <= 1, 0, -1))
    assert (outcome.summary.verdict, outcome.personal.is_taught) == ("accepted", False)
    plain, taught = (
        next_night(model, each).probabilities
        for each in (learnt(morning).personal, outcome.personal)
    )
    truth = simulated_track(2).labels
    assert taught[truth == 1, 0].mean() > plain[truth == 1, 0].mean() + 0.05
    for label in (2, 3, 4):
        assert taught[truth == label, label].mean() > plain[truth == label, label].mean() - 0.05


@pytest.mark.parametrize(
    ("labelled", "recorded", "moves"),
    [
        (slice(0), 720, [0.5]),
        (slice(None, None, 18), 720, [0.75]),
        (slice(360), 720, [0.75, 0.5, 0.3]),
        (slice(-360, None), 720, [0.75, 0.5, 0.3]),
        (slice(None), 720, [0.75]),
        (slice(0), 480, [0.5 * 0.4 * 0.3]),
        (slice(400), 480, [0.75 * 0.4]),
    ],
)
def test_a_part_of_a_night_moves_the_head_less(model, monkeypatch, labelled, recorded, moves):
    steps, move = [], Head.moved_toward
    monkeypatch.setattr(Head, "moved_toward", lambda *given: steps.append(given[2]) or move(*given))
    learnt(Morning.after(model, simulated_track(0).part(slice(recorded))).labelled(labelled))
    assert steps == pytest.approx(moves)


def moved(model, outcome):
    return outcome.personal.head.weights - model.base_head.weights


def test_a_stretch_of_labels_takes_nothing_from_what_the_night_teaches(model, morning):
    plain, taught = (moved(model, learnt(morning.labelled(slice(n)))) for n in (0, 100))
    assert 0 < np.linalg.norm(taught - plain) < 0.5 * np.linalg.norm(plain)


def test_many_short_nights_never_show_that_deep_sleep_is_absent(model):
    short = Morning.after(model, only(simulated_track(0), 0, 1, 2, 4).part(slice(440)))
    pool = Pool.taught(8 * [short.lesson], "EEG")
    wanted, _ = rehearsed(np.log(pool.unaided), pool.posteriors, pool)
    assert pool.has_enough_sleep
    assert pool.posteriors[:, 3].mean() < 0.04 < 0.055 < wanted[:, 3].mean()


def test_a_wearer_whose_nights_are_all_short_is_learnt_in_the_end(model):
    short = Morning.after(model, simulated_track(0).part(slice(540)))
    few, many = (moved(model, learn(n * [short.lesson], short.usual, Tuning())) for n in (3, 6))
    assert np.linalg.norm(many) > 4 * np.linalg.norm(few)


@pytest.mark.parametrize("stage", [0, 3, 4])
def test_labels_that_were_picked_by_stage_speak_only_for_their_own_epochs(morning, stage):
    is_picked, is_sampled = morning.expert == stage, np.arange(720) % 36 == 5
    pool = Pool.taught([morning.labelled(is_picked | is_sampled).lesson], "EEG")
    np.testing.assert_array_equal(pool.is_labelled, is_sampled & ~is_picked)
    np.testing.assert_array_equal(pool.corrections == stage, is_picked)


def test_wake_labels_do_not_spread_by_way_of_another_nights_answers(morning):
    wake, answers = (
        morning.labelled(rows).lesson for rows in (morning.expert == 0, slice(0, None, 18))
    )
    assert Pool.taught([wake, answers], "EEG").is_labelled.sum() == 40


def test_a_whole_scoring_is_fair_however_much_wake_it_finds(morning):
    sleepless = replace(morning, expert=np.where(np.arange(720) < 500, 0, morning.expert))
    assert (sleepless.labelled(slice(None)).lesson.fair_labels == sleepless.expert).all()


def test_parts_of_different_nights_together_span_a_night(morning):
    halves = [morning.labelled(rows).lesson for rows in (slice(360), slice(360, None))]
    assert Pool.taught(halves, "EEG").labels_span_a_night
    assert not Pool.taught(halves[:1] * 2, "EEG").labels_span_a_night


@pytest.mark.parametrize(("nights", "weight"), [(1, 2), (14, 8)])
def test_a_few_labels_neither_rule_a_night_nor_drown_in_a_fortnight(morning, nights, weight):
    lessons = [morning.labelled(slice(0, None, 18)).lesson] + [morning.lesson] * (nights - 1)
    assert set(epoch_weights(Pool.taught(lessons, "EEG"))) == {1, weight}


def test_hours_of_sleep_marked_as_wake_vouch_for_nothing():
    assert gate.trust_in(np.zeros(900, int)) == 0


def test_a_labelled_part_without_rem_does_not_train_rem_away(model):
    part = Morning.after(model, only(simulated_track(0), 0, 1, 2, 3).part(slice(380)))
    outcome, is_rem = learnt(part, part.expert), simulated_track(2).labels == 4
    before, after = (
        next_night(model, each).probabilities[is_rem, 4].mean() for each in (None, outcome.personal)
    )
    assert after > before - 0.05


@pytest.mark.parametrize(
    "spoil", [np.array([0, 2, 3, 4, 1]).take, lambda labels: np.roll(labels, 20)]
)
def test_labels_in_the_wrong_coding_or_at_the_wrong_time_are_rejected(morning, spoil):
    outcome = learnt(morning, spoil(morning.expert))
    assert (outcome.summary.verdict, outcome.personal) == ("rejected", None)


def corrected(morning, labels):
    indices = tuple(np.flatnonzero(labels >= 0))
    night = replace(morning.lesson.night, labels=labels, corrected=indices)
    return replace(morning.lesson, night=night)


def test_corrections_disagree_with_the_model_by_nature_and_reject_no_scoring(morning):
    labels = np.full(720, -1)
    for was, becomes in ((4, 0), (3, 1)):
        labels[np.flatnonzero(morning.expert == was)[:30]] = becomes
    assert learnt(morning, labels).summary.verdict == "rejected"
    edited = tuple(np.flatnonzero(labels >= 0))
    labels[:24] = morning.expert[:24]
    summary = learnt(morning, labels, corrected=edited).summary
    assert (summary.verdict, summary.labelled_epochs) == ("accepted", 84)


def test_corrected_mistakes_teach_without_turning_the_head_against_the_rest(model, morning):
    """Every third epoch of N2, N3 and REM is corrected to the next, and the rest are right."""
    is_picked = (np.arange(720) % 3 == 0) & (morning.expert >= 2)
    lesson = corrected(morning, np.where(is_picked, 2 + (morning.expert - 1) % 3, -1))
    outcome, truth = learn([lesson], morning.usual, Tuning()), simulated_track(2).labels
    assert not gate.labels_vouch(Pool.taught([lesson], "EEG").labels)
    assert (outcome.summary.labelled_epochs, outcome.personal.is_taught) == (is_picked.sum(), False)
    plain, taught = (next_night(model, each.personal) for each in (learnt(morning), outcome))
    assert np.mean(taught.labels == truth) > np.mean(plain.labels == truth) - 0.1
    deep = [each.probabilities[truth == 3, 4].mean() for each in (plain, taught)]
    assert deep[1] > 2 * deep[0]


def test_only_single_edits_that_often_confirm_the_teacher_are_a_sample(morning):
    seen, labels = morning.lesson.teacher.argmax(axis=1), np.full(720, -1)
    labels[:400:10] = seen[:400:10]
    labels[:100:10] = (seen[:100:10] + 1) % 5
    answers = labels.copy()
    labels[500:560] = 0
    np.testing.assert_array_equal(corrected(morning, labels).fair_labels, answers)
    labels[:320:10] = (seen[:320:10] + 1) % 5
    assert (corrected(morning, labels).fair_labels == -1).all()


def test_corrections_of_the_live_stages_are_no_sample_though_hindsight_agrees(morning):
    labels = np.full(720, -1)
    labels[:400:10] = morning.lesson.teacher.argmax(axis=1)[:400:10]
    lesson = corrected(morning, labels)
    np.testing.assert_array_equal(lesson.fair_labels, labels)
    night = replace(lesson.night, overruled=lesson.night.corrected)
    assert (replace(lesson, night=night).fair_labels == -1).all()


@pytest.mark.parametrize(("plain_nights", "weights"), [(0, {1}), (1, {1, 2}), (13, {1, 3})])
def test_corrections_weigh_more_only_among_nights_without_any(morning, plain_nights, weights):
    lesson = corrected(morning, np.where(np.arange(720) < 40, 0, -1))
    pool = Pool.taught([lesson] + [morning.lesson] * plain_nights, "EEG")
    assert set(epoch_weights(pool)) == weights


def test_answers_that_all_go_to_the_second_choice_are_not_foreign(morning):
    scores, labels = morning.lesson.teacher, np.full(720, -1)
    offered = worth_labelling(morning.lesson)
    labels[offered] = scores[offered].argsort(axis=1)[:, -2]
    assert not gate.labels_are_foreign(labels, scores)


def test_the_offered_epochs_are_doubtful_and_not_yet_labelled(morning):
    offered = worth_labelling(morning.lesson)
    sureness = softmax(morning.lesson.teacher).max(axis=1)
    assert len(set(offered)) == 40
    assert sureness[offered].mean() < sureness.mean() - 0.02
    assert not set(offered) & set(worth_labelling(morning.labelled(offered).lesson))
    assert list(worth_labelling(morning.labelled(slice(3, None)).lesson)) == [0, 1, 2]


def test_the_offered_epochs_gather_where_the_teacher_is_in_doubt(morning):
    [view], is_doubtful = morning.lesson.views, morning.expert == 3
    hindsight = np.log(np.where(is_doubtful[:, None], 0.2, [0.996, 0.001, 0.001, 0.001, 0.001]))
    lesson = replace(morning.lesson, views=[replace(view, hindsight=hindsight)])
    assert is_doubtful[worth_labelling(lesson)].mean() > 0.6 > 2 * is_doubtful.mean()


def test_an_answer_spreads_through_its_cluster():
    posteriors = np.tile([0.05, 0.05, 0.45, 0.4, 0.05], (60, 1))
    labels = np.full(60, -1)
    labels[[0, 1, 20, 21]] = 3, 3, 2, 2
    informed = spread(posteriors, [Clustering(np.arange(60) // 20, 3)], labels, 1.0)
    assert informed[10, 3] > 0.5 > 0.3 > informed[30, 3]
    assert informed[50, 3] == pytest.approx(0.4, abs=0.05)


@given(st.integers(0, 999), st.sets(st.integers(0, 4), min_size=1))
def test_a_stage_that_the_labels_lack_keeps_its_probability(seed, named):
    rng = np.random.default_rng(seed)
    posteriors = softmax(rng.normal(0, 2, (50, 5)))
    labels = np.where(rng.random(50) < 0.4, rng.choice(sorted(named), 50), -1)
    informed = spread(posteriors, [Clustering(np.arange(50) % 4, 4)], labels, 1.0)
    lacking = sorted(set(range(5)) - named)
    np.testing.assert_allclose(informed[:, lacking], posteriors[:, lacking])
    np.testing.assert_allclose(informed.sum(axis=1), 1)
