from datetime import time, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from somnod.nights.figures import refresh_figures
from somnod.report.opening import opening
from somnod.report.record import read_record
from somnod.report.statistics import sleep_statistics
from somnod.report.usual import usual_before
from tests.report.nights import START, add_night, spelt
from tests.support.household import minutes, sleep


def told(store, letters, **columns):
    night_id = add_night(store, spelt(letters), **columns)
    refresh_figures(store, night_id)
    night = store.nights.get(night_id)
    return opening(read_record(store, night), usual_before(store, night, time(12)))


def add_earlier(store, days_ago, letters, **columns):
    columns = {"kind": "main", "statistics": sleep_statistics(spelt(letters))} | columns
    add_night(store, [], START - timedelta(days=days_ago), **columns)


def night_of(hours, awake_min):
    return minutes("W", 12) + sleep(1) + minutes("W", awake_min) + sleep(hours - 1)


def test_a_first_night_is_described_and_compared_with_nothing(store):
    letters = minutes("W", 12) + sleep(1) + "WW?WW" + sleep(2) + minutes("W", 20) + sleep(1) + "W"
    assert told(store, letters) == (
        [],
        [
            "You slept 4 h 00 min. It took 12 min to fall asleep.",
            "You woke twice, for 22 min in all; the longest was 20 min, at 02:24.",
            "After 5 more whole nights, this will say what is usual for you.",
        ],
    )


@pytest.mark.parametrize(
    ("hours", "awake_min", "length", "waking"),
    [
        (3, 40, "less than", "more time awake than usual"),
        (4, 20, "within", "usual for you"),
        (5, 1, "more than", "less time awake than usual"),
    ],
)
def test_the_usual_range_is_of_the_wearers_earlier_whole_nights(
    store, hours, awake_min, length, waking
):
    for ago in range(1, 6):
        add_earlier(store, ago, night_of(3.25 + ago / 4, 5 + 5 * ago))
    odd = night_of(9, 200)
    add_earlier(store, 6, odd, is_someone_elses=True)
    add_earlier(store, 7, odd, end_reason="battery")
    add_earlier(store, 8, odd + "?" * 500)
    add_earlier(store, 9, odd, kind="nap")
    add_earlier(store, 100, odd)
    add_earlier(store, -1, odd)
    first, second = told(store, night_of(hours, awake_min)).sentences
    assert f", {length} your usual 3 h 36 min to 4 h 24 min." in first
    assert second.endswith(f"That is {waking}.")
    assert "usual" not in " ".join(told(store, sleep(4), end_reason="link").sentences)


@pytest.mark.parametrize(
    ("before", "words"),
    [
        (minutes("?", 10) + "WW", "It took 11 min to fall asleep."),
        (minutes("?", 60) + "WW", "The signal was too poor to say when you fell asleep."),
        ("WW11" + minutes("W", 18), "It took 1 min to fall asleep."),
        (
            "WW11" + minutes("W", 58),
            "You dozed off after 1 min, but lasting sleep took 1 h 00 min.",
        ),
    ],
    ids=["short gap", "long gap", "short doze", "doze"],
)
def test_neither_a_gap_nor_a_doze_passes_for_the_time_to_fall_asleep(store, before, words):
    assert told(store, before + sleep(1)).sentences[0].endswith(words)


def test_poor_signal_and_doubt_are_said(store):
    [caveat] = told(store, sleep(3) + minutes("?", 30)).caveats
    assert caveat.startswith("The signal was poor for 30 min (mostly: no signal arrived).")
    night = store.nights.get(add_night(store, spelt("2" * 100)))
    for doubted, caveats in ((24, 0), (25, 1)):
        chances = np.tile([0.2, 0.1, 0.5, 0.1, 0.1], (doubted, 1))
        store.epochs.set_final(night.id, np.arange(doubted), chances)
        found = opening(read_record(store, night), None).caveats
        assert ["unsure of the stage for 25%" in each for each in found] == [True] * caveats


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("W123R?", max_size=12))
def test_any_night_opens_with_words(store, letters):
    caveats, sentences = told(store, letters)
    assert caveats or sentences
    assert not any(each in " ".join(caveats + sentences) for each in (" None ", "–", "epoch"))
