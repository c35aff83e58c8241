import json
import math

import pytest
import yasa
from hypothesis import given, settings
from hypothesis import strategies as st

from somnod.files.hypnograms import read_hypnogram
from somnod.report.statistics import sleep_statistics
from somnod.stages import NO_LABEL, SCORED_STAGES, Stage
from tests.report.nights import spelt

RUNS = st.lists(st.tuples(st.sampled_from(Stage), st.integers(1, 40)), min_size=1, max_size=25)
HYPNOGRAMS = RUNS.map(lambda runs: [stage for stage, count in runs for _ in range(count)])
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def assert_agrees_with_yasa(stages):
    names = ["UNS" if stage is Stage.UNSCORED else str(stage) for stage in stages]
    theirs = yasa.Hypnogram(names, freq="30s").sleep_statistics()
    expected = {
        "time_in_bed_min": theirs["TIB"],
        "total_sleep_min": theirs["TST"],
        "efficiency_percent": theirs["SE"],
        "onset_latency_min": theirs["SOL"],
        "rem_latency_min": theirs.get("Lat_REM", math.nan) - theirs["SOL"],
        "wake_after_onset_min": theirs["WASO"],
        "unscored_min": theirs.get("UNS", 0),
        "w_min": theirs["WAKE"],
    }
    for stage in ("N1", "N2", "N3", "REM"):
        expected[f"{stage.lower()}_min"] = theirs[stage]
        expected[f"{stage.lower()}_percent"] = theirs[f"%{stage}"]
    ours = sleep_statistics(stages)
    for name, value in expected.items():
        rounding = 0.0501 if name.endswith("percent") else 0
        assert ours[name] == (None if math.isnan(value) else pytest.approx(value, abs=rounding))


@SEEDED
@given(HYPNOGRAMS.filter(lambda stages: set(stages) != {Stage.UNSCORED}))
def test_agrees_with_yasa_on_generated_hypnograms(stages):
    assert_agrees_with_yasa(stages)


def test_agrees_with_yasa_on_expert_hypnograms(shared):
    paths = sorted((shared / "data").glob("*/*-Hypnogram.edf"))
    assert len(paths) >= 27
    for path in paths:
        labels = read_hypnogram(path).labels
        assert_agrees_with_yasa(
            [Stage.UNSCORED if label == NO_LABEL else SCORED_STAGES[label] for label in labels]
        )


@pytest.mark.parametrize(
    ("letters", "latency_min"),
    [
        ("WW" + "2" * 19 + "W" + "2" * 19, None),
        ("WW" + "3" * 30 + "W" + "1" * 30, None),
        ("2W" + "1" * 25 + "2", 1),
        ("W?" + "2" * 10 + "????" + "2" * 10, 1),
        ("2" * 11 + "?????" + "2" * 20, 8),
    ],
)
def test_lasting_sleep_is_ten_minutes_without_wake_and_with_some_n2(letters, latency_min):
    assert sleep_statistics(spelt(letters))["lasting_sleep_latency_min"] == latency_min


def test_a_night_worked_out_on_paper():
    assert sleep_statistics(spelt("W?W122W?W3?3RRW2WWW?")) == {
        "time_in_bed_min": 10,
        "total_sleep_min": 4,
        "efficiency_percent": 40,
        "onset_latency_min": 1.5,
        "lasting_sleep_latency_min": None,
        "rem_latency_min": 4.5,
        "wake_after_onset_min": 1.5,
        "awakenings": 2,
        "coverage_percent": 80,
        "unscored_min": 2,
        "w_min": 4,
        "n1_min": 0.5,
        "n2_min": 1.5,
        "n3_min": 1,
        "rem_min": 1,
        "n1_percent": 12.5,
        "n2_percent": 37.5,
        "n3_percent": 25,
        "rem_percent": 25,
        "note": None,
    }


@pytest.mark.parametrize(
    ("letters", "sleep_min", "words"),
    [
        ("", None, "Nothing was recorded"),
        ("????", None, "None of this night could be scored"),
        ("WWWW", 0, "No sleep was found"),
        ("W???", 0, "mostly unscored"),
        ("2???", 0.5, "mostly unscored"),
    ],
)
def test_a_night_with_little_to_count_says_so(letters, sleep_min, words):
    statistics = sleep_statistics(spelt(letters))
    assert words in statistics["note"]
    assert statistics["total_sleep_min"] == sleep_min
    assert statistics["rem_latency_min"] is None


@SEEDED
@given(HYPNOGRAMS)
def test_the_parts_add_up_and_are_strict_json(stages):
    statistics = json.loads(json.dumps(sleep_statistics(stages), allow_nan=False))
    parts = sum(statistics[f"{stage.lower()}_min"] for stage in Stage)
    assert parts == statistics["time_in_bed_min"] == len(stages) / 2
