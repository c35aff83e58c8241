"""Several columns of times or epochs: they agree, or the table is refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from tests.files.hypnograms.programs import NAMES, NIGHT, START, at, epochs, runs, since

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
    "time_asleep": lambda onset_s, _: 30 * sum(map(bool, NIGHT[: onset_s // 30])),
    # When the scorer, who works four times as fast, gave the label.
    "scored time": lambda onset_s, _: at(600 + onset_s // 4),
}
LOOKALIKES = {"epoch_s": COLUMNS["onset"], "slow time": lambda onset_s, _: 2 * onset_s}
RUNS = list(runs(NIGHT))
STEPS = [(onset_s, 30, label) for onset_s, label in epochs(NIGHT)]


def table(names, rows=RUNS):
    cells = (
        [*((COLUMNS | LOOKALIKES)[name](*span) for name in names), NAMES[label]]
        for *span, label in rows
    )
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
        "epoch_s,start_time,duration",
        "onset,duration,time_asleep",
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
        ("onset,slow time", STEPS, "onset and slow time that disagree", 1),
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


@pytest.mark.parametrize("name", ["start_time", "onset", "Start (min)"])
def test_times_that_do_not_fall_on_epochs_give_way_with_a_warning(read, caplog, name):
    assert read(table(["scored time", name], STEPS)).labels.tolist() == NIGHT
    assert f"taking the times in {name}, not those in scored time" in caplog.text


def test_a_pause_that_only_the_clock_shows_is_kept(read, caplog):
    lines = [f"{at(o + 300 * (o >= 1200))},{o},{NAMES[s]}" for o, _, s in STEPS]
    labels = read(["Time,Elapsed,Stage", *lines], count=106).labels.tolist()
    assert labels == NIGHT[:40] + 10 * [-1] + NIGHT[40:]
    assert "which differ by 5 min" in caplog.text


def test_two_clocks_that_both_fit_are_refused(read):
    lines = [f"{at(o + 600)},{at(o + 900)},{NAMES[s]}" for o, _, s in STEPS]
    with pytest.raises(SomnodError, match="time_a and time_b that disagree"):
        read(["time_a,time_b,stage", *lines], count=900)


@pytest.mark.parametrize("late", [0, 80])
def test_of_two_zones_the_recordings_is_taken(read, caplog, late):
    lines = [f"{at(o - 3600)},{at(o)},{NAMES[s]}" for o, _, s in STEPS[late:]]
    assert (
        read(["time_there,time_here,stage", *lines]).labels.tolist() == late * [-1] + NIGHT[late:]
    )
    assert "which differ by 1 h" in caplog.text


@pytest.mark.parametrize(
    ("header", "stopwatch_s"), [("Time,Elapsed", 0), ("Time,Elapsed", 120), ("Clock,Time", 120)]
)
def test_a_clock_places_the_stopwatch_beside_it(read, caplog, header, stopwatch_s):
    lines = [f"{at(o + 120)},{since(o + stopwatch_s)},{NAMES[s]}" for o, _, s in STEPS]
    assert read([f"{header},Stage", *lines], count=100).labels.tolist() == 4 * [-1] + NIGHT
    assert not caplog.text


def test_a_time_that_holds_the_next_onset_is_an_end(read):
    lines = [f"{at(o)},{at(o + d)},{NAMES[s]}" for o, d, s in RUNS[:-1]]
    assert read(["time_from,time_to,stage", *lines]).labels.tolist() == NIGHT[:-1]


def test_rounded_lengths_give_way_to_ends_and_alone_are_refused(read):
    lines = ["Start,End,Duration,Stage"]
    lines += [f"{o},{o + d},{round(d / 60)},{NAMES[s]}" for o, d, s in RUNS]
    assert read(lines).labels.tolist() == NIGHT
    with pytest.raises(SomnodError, match="unit"):
        read(lines, column="duration=Duration")


def test_a_clock_may_be_on_some_rows_only(read):
    lines = [f"{o},{'' if o % 60 else at(o + 60)},{NAMES[s]}" for o, _, s in STEPS]
    assert read(["Onset,Time,Stage", *lines], count=98).labels.tolist() == [-1, -1, *NIGHT]


def test_events_need_no_epoch(read):
    rows = [(o, o // 30 + 1, NAMES[s], 30) for o, _, s in STEPS]
    rows += [(o + 9, "", "Arousal", 3) for o, *_ in RUNS]
    lines = [f"{epoch},{at(o)},{length_s},{name}" for o, epoch, name, length_s in sorted(rows)]
    assert read(["Epoch,Time,Duration,Event", *lines]).labels.tolist() == NIGHT


def test_epochs_may_be_numbered_again_after_some_were_dropped(read):
    left = [-1 if at % 5 == 2 else label for at, label in enumerate(NIGHT)]
    lines = [f"{n},{o},30,{NAMES[s]}" for n, (o, s) in enumerate(epochs(left))]
    assert read(["epoch,onset,duration,stage", *lines]).labels.tolist() == left


def test_a_clock_is_read_beside_hours_that_are_too_coarse(read):
    rows = (f"{at(o)},{o / 3600:.2f},{NAMES[s]}" for o, s in epochs(NIGHT))
    assert read(["Start Time,Time (h),Stage", *rows]).labels.tolist() == NIGHT


@pytest.mark.parametrize("start", [START, START.replace(hour=0, minute=10)])
def test_a_date_does_not_make_elapsed_time_a_time_of_day(read, start):
    rows = (f"{at(o, '%F', start)},{since(o)},{NAMES[s]}" for o, s in epochs(NIGHT))
    assert read(["Date,Elapsed,Stage", *rows], start).labels.tolist() == NIGHT


def test_a_date_that_the_user_ignores_is_not_used(read):
    rows = (f"2001-01-01,{at(o)},{NAMES[s]}" for o, s in epochs(NIGHT))
    assert not read(["Date,Time,Stage", *rows], column="ignore=Date").placement.is_guessed


def test_a_date_that_turns_while_the_time_runs_on_is_refused(read):
    start = START.replace(hour=23, minute=50)
    rows = [f"{at(o, '%F', start)},{since(o)},{NAMES[s]}" for o, s in epochs(NIGHT)]
    with pytest.raises(SomnodError, match=r"changes its date at 0?0:10:00.*'elapsed=Time'"):
        read(["Date,Time,Stage", *rows], start)
    assert read(["Date,Time,Stage", *rows], start, column="elapsed=Time").labels.tolist() == NIGHT
    rows = [f"{at(o, '%F,%X', start)},{NAMES[s]}" for o, s in epochs(NIGHT)]
    assert read(["Date,Time,Stage", *rows], start).labels.tolist() == NIGHT


def test_exact_hours_are_read_beside_a_clock_without_seconds(read):
    start = START.replace(second=0)
    rows = (
        f"{o / 3600:.6f},{d / 3600:.6f},{at(o, '%H:%M', start)},{NAMES[s]}"
        for o, d, s in runs(NIGHT)
    )
    assert read(["Onset (h),Duration (h),Clock,Stage", *rows], start).labels.tolist() == NIGHT
