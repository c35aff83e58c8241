from functools import partial

import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from somnod.errors import SomnodError
from somnod.signal.epochs import Epocher
from somnod.signal.montage import find_derivation, parse_montage
from somnod.staging.head import Personal, softmax
from somnod.staging.stager import Stager

FIND = partial(find_derivation, labels=["A", "B", "C+", "A+C"])
BLOCK = np.stack([simulate_night(0, 40)[0], simulate_night(1, 40)[0]])
BLOCK[0, 30_000:36_000] = BLOCK[1, 33_000:42_000] = np.nan


def epochs_of(channel):
    return Epocher(100, parse_montage(channel, FIND)).push(BLOCK)


def chances(staged):
    return np.array([np.ones(5) if e.probabilities is None else e.probabilities for e in staged])


@pytest.mark.parametrize(
    ("text", "label", "combines"),
    [
        ("a + b", "A+B", True),
        ("A-B+B", "A-B+B", True),
        ("A, B", "A,B", False),
        ("A+C", "A+C", False),
        ("A,C+", "A,C+", False),
        ("A+a", "A", False),
    ],
)
def test_plus_combines_a_comma_stands_in_and_a_whole_label_wins(text, label, combines):
    montage = parse_montage(text, FIND)
    assert (montage.label, montage.combines) == (label, combines)


@pytest.mark.parametrize(
    ("text", "words"), [("A+B,A", "mixes"), ("A+", "no channel"), ("A+Z", "Z")]
)
def test_a_wrong_montage_is_refused(text, words):
    with pytest.raises(SomnodError, match=words):
        parse_montage(text, FIND)


def test_combining_averages_log_probabilities_and_falls_back_to_the_good_one(model):
    one, other, both = (Stager(model).stage(epochs_of(each)) for each in ("A", "B", "A+B"))
    expected = softmax((np.log(chances(one)) + np.log(chances(other))) / 2)
    expected[10], expected[11], expected[12:14] = chances(other)[10], 1, chances(one)[12:14]
    np.testing.assert_allclose(chances(both), expected, atol=1e-4)
    assert [each.epoch.derivation for each in both[9:13]] == ["A", "B", "A", "A"]
    assert [at for at, each in enumerate(both) if each.stage == "unscored"] == [11]


@pytest.mark.parametrize("at", [0, 11, 13, 25])
def test_a_restart_and_single_epochs_change_nothing(model, at):
    epochs, before, after = epochs_of("A+B"), Stager(model), Stager(model)
    staged = before.stage(epochs[:at])
    after.resume(before.carried_state())
    staged += [each for epoch in epochs[at:] for each in after.stage([epoch])]
    np.testing.assert_allclose(chances(staged), chances(Stager(model).stage(epochs)), atol=1e-4)


def test_each_derivation_has_its_own_calibration(model):
    def staged(channel, *calibrations):
        personal = Personal(model.base_head, np.repeat(calibrations, model.level_count))
        return chances(Stager(model, personal).stage(epochs_of(channel)))[10]

    np.testing.assert_allclose(staged("A+B", 1.0, 2.0), staged("B", 2.0), atol=1e-4)
    np.testing.assert_allclose(staged("A+B", 1.0), staged("B", np.nan), atol=1e-4)
    assert np.abs(staged("B", 2.0) - staged("B", np.nan)).max() > 1e-4


def test_more_than_two_derivations_weigh_the_same(model):
    names = ("A", "B", "A-B")
    logs = [np.log(chances(Stager(model).stage(epochs_of(each)[:10]))) for each in names]
    together = chances(Stager(model).stage(epochs_of("+".join(names))[:10]))
    np.testing.assert_allclose(together, softmax(np.mean(logs, axis=0)), atol=1e-4)
