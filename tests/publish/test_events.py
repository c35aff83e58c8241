import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.nights.offline import stage_recording
from somnod.publish.events import EventDetector
from somnod.report.statistics import sleep_statistics
from tests.report.nights import spelt

ONSET = "1111222222"


def events(stages):
    detector = EventDetector()
    return [(at, event) for at, each in enumerate(stages) for event in detector.observe(each)]


@pytest.mark.parametrize(
    ("letters", "expected"),
    [
        ("WW12W1W22?22W", []),
        ("W" * 30 + "3" * 15 + "W" + "1" * 25 + "W" + "R" * 12 + "W" + "2" * 9 + "W", []),
        (ONSET + "WWW2WWWW", [(9, "sleep_onset"), (17, "awake")]),
        (ONSET + "3332233322", [(9, "sleep_onset"), (12, "deep_sleep")]),
        (ONSET + "RRR" + "2" * 10 + "RRR", [(9, "sleep_onset"), (12, "rem"), (25, "rem")]),
        (ONSET + "?" * 50 + "222", [(9, "sleep_onset")]),
        ("11112??22222", [(11, "sleep_onset")]),
        (ONSET + "W" * 8 + "111", [(9, "sleep_onset"), (13, "awake"), (20, "sleep_onset")]),
        (ONSET + "W" * 40 + "3333", [(9, "sleep_onset"), (13, "awake")]),
    ],
)
def test_events_are_debounced(letters, expected):
    assert events(spelt(letters)) == expected


@given(st.lists(st.tuples(st.sampled_from("W123R?"), st.integers(1, 12))))
def test_falling_asleep_and_waking_alternate(runs):
    letters = "".join(letter * count for letter, count in runs)
    names = [name for _, name in events(spelt(letters))]
    turns = [name for name in names if name in ("sleep_onset", "awake")]
    assert turns == (["sleep_onset", "awake"] * len(turns))[: len(turns)]
    assert names[:1] in ([], ["sleep_onset"])


def test_eighty_minutes_of_real_wake_in_bed_are_not_sleep(shared, model):
    """The expert's first sleep is at minute 80."""
    recording = open_recording(shared / "data/full-band/SC4001E0-PSG.edf", ReadOptions())
    stages = [each.stage for each in stage_recording(recording, model)]
    epoch, name = events(stages)[0]
    assert (name, 80 <= epoch / 2 <= 90) == ("sleep_onset", True)
    assert sleep_statistics(stages)["lasting_sleep_latency_min"] == pytest.approx(80, abs=5)
