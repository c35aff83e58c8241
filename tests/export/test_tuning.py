"""No subject has a say in the settings that it is scored with."""

from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.adaptation.final import final_probabilities
from somnod.adaptation.tuning import SHIPPED, Tuning
from somnod_export.evaluation import mornings, tables, tuning
from somnod_export.evaluation.adaptation import score_adaptation
from somnod_export.evaluation.adaptation_safety import score_other_headset
from somnod_export.evaluation.final_stages import final_gain, score_final_stages
from somnod_export.evaluation.mornings import Mornings
from somnod_export.evaluation.pairs import Pair
from somnod_export.evaluation.staging import stage_together
from somnod_export.evaluation.tuning import Trial, chosen, losses_twice, mean_less_harm
from somnod_export.folds import Case
from tests.support.tracks import simulated_track

STEPS = {"step": (0.5, 0.75, 1)}
START = dict.fromkeys([None, "a", "b", "c"], SHIPPED)


def trials(**gains_by_subject):
    def trial(subject, gains):
        by_step = dict(zip(STEPS["step"], gains, strict=True))
        return Trial(subject, lambda tried: np.array([[by_step[each.step] for each in tried]]))

    return [trial(*each) for each in gains_by_subject.items()]


def steps(so_far=START, **gains):
    best = chosen(so_far, STEPS, trials(**gains), mean_less_harm)
    return {subject: each.step for subject, each in best.items()}


def test_each_subject_gets_what_served_the_others():
    assert steps(a=[9, 0, 0], b=[0, 1, 0], c=[0, 1, 0]) == {
        None: 0.5,
        "a": 0.75,
        "b": 0.5,
        "c": 0.5,
    }


@given(st.integers(0, 999), st.integers(0, 999))
def test_a_subjects_own_gains_never_move_its_choice(seed, own_seed):
    def choice(a_seed):
        """Over two rounds, in which each pair of values has a gain of its own."""

        def trial(subject, its_seed):
            def gain(each):
                rng = np.random.default_rng(
                    [its_seed, ord(subject), each.clusters, int(4 * each.step)]
                )
                return rng.normal(3)

            return Trial(subject, lambda tried: np.array([list(map(gain, tried))]))

        each = [trial("a", a_seed), trial("b", seed), trial("c", seed)]
        first = chosen(START, STEPS, each, mean_less_harm)
        return chosen(first, {"clusters": (10, 20, 40)}, each, mean_less_harm)["a"]

    assert choice(seed) == choice(own_seed)


def test_a_later_round_keeps_each_subjects_own_earlier_choice():
    so_far = START | {"a": replace(SHIPPED, tie=1)}
    best = chosen(so_far, STEPS, trials(a=[0, 0, 0], b=[0, 0, 1]), mean_less_harm)
    assert (best["a"].tie, best["b"].tie) == (1, SHIPPED.tie)


def test_the_two_rules():
    gains = np.array([[4.0], [4.0], [-2.0]])
    assert (losses_twice(gains), mean_less_harm(gains)) == (pytest.approx([4 / 3]), [1])


def test_a_tie_goes_to_the_middle_value():
    assert set(steps(a=[1, 1, 1], b=[2, 2, 2]).values()) == {0.75}


def test_harm_to_one_pair_outweighs_a_little_for_all():
    assert steps(a=[1, 4, 0], b=[1, 4, 0], c=[1, -4, 0])[None] == 0.5


@pytest.mark.parametrize("gains", [{"a": [9, 0, 0]}, {"a": [9, 0, 0], "b": 3 * [np.nan]}])
def test_with_nobody_else_to_go_by_nothing_is_chosen(gains):
    assert steps(**gains)["a"] == SHIPPED.step


def test_every_setting_is_chosen_and_the_shipped_value_is_on_offer(monkeypatch):
    offered = {}
    monkeypatch.setattr(tuning, "chosen", lambda _, values, *__: offered.update(values) or {})
    tuning.tunings_for([], [])
    assert set(offered) == {each.name for each in fields(Tuning)}
    assert all(getattr(SHIPPED, name) in values for name, values in offered.items())


def test_the_search_starts_from_the_middle_and_not_from_what_is_shipped(monkeypatch):
    monkeypatch.setattr(tuning, "chosen", lambda so_far, *_: so_far)
    start = tuning.tunings_for([], [])[None]
    assert (start.reach, start.part_night_factor, start.confidence_slope) == (1.5, 0.7, 3)


@pytest.fixture(scope="module")
def night(model):
    track = simulated_track(0)
    return Mornings(model, track, replace(simulated_track(0), channel="EOG", rows=track.rows[::-1]))


@pytest.mark.parametrize(
    ("scenario", "change"),
    [
        (mornings.HINDSIGHT, {"live_share": 0.5}),
        (mornings.HINDSIGHT, {"wake_bias": 0}),
        (mornings.HINDSIGHT, {"clusters": 10}),
        (mornings.HINDSIGHT, {"vote_weight": 0.7}),
        (mornings.HINDSIGHT, {"tie": 0.025}),
        (mornings.HINDSIGHT, {"step": 1}),
        (mornings.ALL_LABELLED, {"labelled_tie": 0.01}),
        (mornings.OFFERED, {"labelled_step": 0.5}),
        (mornings.OFFERED, {"label_weight": 1}),
        (mornings.OFFERED, {"reach": 0.1}),
        (mornings.PART_LABELLED[0], {"narrow_factor": 1}),
        (mornings.PART_RECORDED[1], {"part_night_factor": 0.1}),
        (mornings.EDITS[0], {"answer_agreement": 1.1}),
        (mornings.SECOND, {"confidence_slope": 0}),
    ],
    ids=lambda each: each.name if isinstance(each, tuple) else next(iter(each)),
)
def test_each_setting_moves_the_head_in_its_scenario(night, scenario, change):
    heads = [
        night.of(scenario, each).learnt().head for each in (SHIPPED, replace(SHIPPED, **change))
    ]
    assert not np.array_equal(heads[0].weights, heads[1].weights)


def test_a_pairs_trial_scores_the_other_night_and_skips_what_it_lacks(model):
    pair = Pair(model, simulated_track(0), simulated_track(1))
    scenarios = [mornings.ALL_LABELLED, mornings.SECOND]
    [[taught, unmoved], lacking] = tuning._next_gains(
        pair, scenarios, [SHIPPED, replace(SHIPPED, labelled_tie=1e6)]
    )
    assert taught > 1 > abs(unmoved)
    assert np.isnan(lacking).all()


def test_each_figure_uses_the_subjects_own_settings(model, monkeypatch):
    monkeypatch.setattr("somnod_export.evaluation.adaptation._SCENARIOS", [mornings.HINDSIGHT])
    pair, own = Pair(model, simulated_track(0), simulated_track(1)), replace(SHIPPED, tie=0.5)
    used, learnt = [], mornings.Morning.after.__func__

    def after(cls, *arguments, **named):
        morning = learnt(cls, *arguments, **named)
        used.append(morning.lesson.tuning)
        return morning

    monkeypatch.setattr(mornings.Morning, "after", classmethod(after))
    score_adaptation([pair], {"sim": own})
    score_other_headset([pair], {"sim": own})
    score_final_stages([Case(replace(pair.learn, source_rate_hz=20), model)], {"sim": own})
    assert used == 3 * [own]


def test_the_second_opinions_share_is_its_say(night):
    opinion = np.full((len(night.track.labels), 5), 0.2)
    lessons = (
        night.of(mornings.HINDSIGHT, replace(SHIPPED, opinion_share=s)).lesson for s in (0, 1)
    )
    none, whole = (final_probabilities(lesson, opinion=opinion) for lesson in lessons)
    assert np.ptp(whole) < 0.01 < np.ptp(none)


def test_a_night_that_yasa_skipped_leaves_a_gap_in_the_table():
    text = tables.records("Nights", {"a": {"live": 1}, "b": {"live": 2, "yasa": 3}})
    assert [line.split() for line in text.splitlines()[2:]] == [["a", "1", "-"], ["b", "2", "3"]]


def test_two_derivations_final_stages_are_set_against_both_live(model, night):
    lesson, track = night.of(mornings.SECOND, SHIPPED).lesson, night.track
    live = stage_together(model, [track, night.beside]).labels
    gain = np.mean(lesson.teacher.argmax(axis=1) == track.labels) - np.mean(live == track.labels)
    assert final_gain(model, track, lesson) == pytest.approx(100 * gain, abs=0.02)
