"""Several columns of times or epochs: they agree, or the table is refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from tests.files.hypnograms.programs import NAMES, NIGHT, START, at, epochs, runs

COLUMNS = {
    "epoch": lambda onset_s, _: onset_s // 30 + 1,
    "start_epoch": lambda onset_s, _: onset_s // 30 + 1,
    "end_epoch": lambda onset_s, length_s: (onset_s + length_s) // 30,
    "n_epochs": lambda _, length_s: length_s // 30,
    "start_time": lambda onset_s, _: at(onset_s),
    "Start Time": lambda onset_s, _: at(onset_s, "%H:%M"),
    "end_time": lambda onset_s, length_s: at(onset_s + length_s),
    "onset": lambda onset_s, _: onset_s,
    "Start (min)": lambda onset_s, _: onset_s / 60,
    "Start": lambda onset_s, _: onset_s / 60,
    "start_sample": lambda onset_s, _: 256 * onset_s,
    "timestamp": lambda onset_s, _: int(1000 * (START.timestamp() + onset_s)),
    "duration": lambda _, length_s: length_s,
    "epoch_length": lambda *_: 30,
    # When the scorer, who works four times as fast, gave the label.
    "scored time": lambda onset_s, _: at(600 + onset_s // 4),
}
RUNS = list(runs(NIGHT))
STEPS = [(onset_s, 30, label) for onset_s, label in epochs(NIGHT)]


def table(names, rows=RUNS):
    cells = ([*(COLUMNS[name](*span) for name in names), NAMES[label]] for *span, label in rows)
    return [",".join(map(str, row)) for row in ([*names, "stage"], *cells)]


@given(
    st.sampled_from(["epoch", "start_epoch", "start_time", "onset"]).flatmap(
        lambda sure: st.sets(st.sampled_from(sorted(COLUMNS)), max_size=4).flatmap(
            lambda others: st.permutations(sorted({sure, "duration", *others}))
        )
    ),
    st.sampled_from([RUNS, STEPS]),
)
def test_any_mix_of_columns_is_read_rightly_or_refused(tmp_path_factory, names, rows):
    (path := tmp_path_factory.getbasetemp() / "rivals.csv").write_text(
        "\n".join(table(names, rows))
    )
    try:
        labels = read_hypnogram(path, recording_start=START, recording_epochs=900).labels
    except SomnodError as refusal:
        assert "--column" in str(refusal)
    else:
        assert labels.tolist() == NIGHT


@pytest.mark.parametrize("rows", [RUNS, STEPS], ids=["changes", "steps"])
@pytest.mark.parametrize(
    "names",
    [
        "start_epoch,end_epoch,start_time,Start (min)",
        "epoch,end_epoch,start_time,Start",
        "epoch,timestamp,duration",
        "start_epoch,onset,duration,scored time",
        "start_sample,start_time,duration",
        "Start Time,onset,duration",
        "Start,start_sample,onset,duration",
    ],
)
def test_columns_that_agree_or_are_outvoted_are_read(read, caplog, names, rows):
    assert read(table(names.split(","), rows)).labels.tolist() == NIGHT
    assert not caplog.text


@pytest.mark.parametrize(
    ("names", "rows", "problem", "option"),
    [
        ("start_epoch,Start,duration", RUNS, "do not fit its epochs", 1),
        ("epoch,duration,start_sample", RUNS, "do not fit its epochs", 1),
        ("epoch,scored time", STEPS, "do not fit its epochs", 1),
        ("start_time,scored time,duration", RUNS, "start_time and scored time that disagree", 1),
        ("Start (min),scored time", STEPS, "scored time and Start .min. that disagree", 3),
        ("onset,scored time", STEPS, "scored time and onset that disagree", 3),
        ("onset,end_epoch", STEPS, "onsets as times and ends as epochs", 1),
    ],
)
def test_columns_at_odds_are_refused_with_an_option_that_reads_them(
    read, names, rows, problem, option
):
    lines = table(names.split(","), rows)
    with pytest.raises(SomnodError, match=problem) as refusal:
        read(lines)
    assert read(lines, column=str(refusal.value).split("'")[option]).labels.tolist() == NIGHT


@pytest.mark.parametrize("rows", [RUNS, STEPS], ids=["changes", "steps"])
@pytest.mark.parametrize("name", ["Start", "start_sample", "scored time"])
def test_onsets_in_another_unit_than_the_lengths_are_refused(read, name, rows):
    lines = table([name, "duration"], rows)
    with pytest.raises(SomnodError, match=r"onsets that do not fit its lengths.*ignore=NAME"):
        read(lines)
    assert read(lines, column=f"ignore={name}").labels.tolist() == NIGHT


def test_times_may_leap_where_the_recording_paused(read):
    lines = [f"{n},{at(o + 300 * (n > 40))},{NAMES[s]}" for n, (o, _, s) in enumerate(STEPS, 1)]
    labels = read(["epoch,time,stage", *lines], count=106).labels.tolist()
    assert labels == NIGHT[:40] + 10 * [-1] + NIGHT[40:]


def test_events_lie_anywhere_in_their_epochs(read):
    rows = [(o, NAMES[s], 30) for o, _, s in STEPS] + [(o + 29, "Arousal", 3) for o, *_ in RUNS]
    lines = [f"{o // 30 + 1},{o},{length_s},{name}" for o, name, length_s in sorted(rows)]
    assert read(["Epoch,Onset,Duration,Event", *lines]).labels.tolist() == NIGHT
