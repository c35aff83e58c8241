"""What a column of numbers or times is taken for: onsets, ends or lengths."""

import logging

import numpy as np
import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import (
    NAMES,
    NIGHT,
    at,
    ends,
    epochs,
    runs,
)

ODD_TIMES = [f"{at(o, '%Hh%Mm%S')},{NAMES[s]}" for o, s in epochs(NIGHT)]


@pytest.mark.parametrize(
    ("lines", "message", "column"),
    [
        (["Time,Stage", *ODD_TIMES], "'23h40m00' in column Time.*ignore=Time", "ignore=Time"),
        (ODD_TIMES, "in column 1.*ignore=1", "ignore=1"),
        (ends([])(NIGHT), "onset or its end; give --column 'end=2'", "end=2"),
    ],
)
def test_times_that_are_not_understood_name_the_option_that_settles_it(
    read, lines, message, column
):
    with pytest.raises(SomnodError, match=message):
        read(lines, count=200)
    assert read(lines, count=200, column=column).labels.tolist() == NIGHT


def test_a_named_time_after_its_stage_is_an_onset_with_a_warning(read, caplog):
    late = [-1] * 10 + NIGHT[10:]
    hypnogram = read(["stage,time", *(f"{NAMES[s]},{o}" for o, _, s in runs(late))], count=200)
    assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == (late, True)
    assert "could be ends; see --column 'end=time'" in caplog.text
    lines = ends(["stage\ttime"])(NIGHT)
    assert read(lines, count=200, column="stage=Stage,end=time").labels.tolist() == NIGHT


@pytest.mark.parametrize(
    ("header", "count"), [([], 96), ([], 200), *((["stage,time"], n) for n in (95, 96, 200, None))]
)
def test_a_late_list_with_its_times_last_gives_onsets(read, header, count):
    late = [-1] * 10 + NIGHT[10:]
    lines = [*header, *(f"{NAMES[s]},{o}" for o, s in epochs(late))]
    assert read(lines, count=count).labels.tolist() == late


def changes(labels, as_ends=False):
    return [f"{NAMES[s]},{o + d * as_ends}" for o, d, s in runs(labels)]


def test_the_signal_may_show_that_bare_times_are_onsets(read, caplog):
    late, staged = [-1] * 10 + NIGHT[10:], np.array(2 * NIGHT)
    staged[::7] = 2
    assert read(changes(late), count=192, staged=staged).labels.tolist() == late
    assert "as onsets, which fit the signal" in caplog.text
    for lines, model in (
        (changes(late), None),
        (changes(late), np.full(192, 2)),
        (changes(late)[:8], staged),
        (changes(NIGHT, as_ends=True), staged),
        (["stage,time", *changes(NIGHT, as_ends=True)], staged),
        ([f"{o + d},{NAMES[s]}" for o, d, s in runs(NIGHT)], staged),
        (["time,stage", *(f"{at(o + d)},{NAMES[s]}" for o, d, s in runs(NIGHT))], staged),
    ):
        with pytest.raises(SomnodError, match="onset or its end"):
            read(lines, count=192, staged=model)


def test_a_late_list_may_skip_epochs(read):
    labels = [-1] * 10 + np.repeat(NIGHT[:20], 2).tolist() + [-1] * 6 + [2] * 9
    assert read([f"{NAMES[s]},{o}" for o, s in epochs(labels)]).labels.tolist() == labels


def run_lengths(header, times=1):
    return [*header, *(f"{NAMES[s]},{d // 30 * times}" for _, d, s in runs(NIGHT))]


@pytest.mark.parametrize("times", [1, 17])
@pytest.mark.parametrize("name", ["count", "n", "epochs", "n_epochs", "Number of epochs"])
def test_run_lengths_are_read_by_their_name(read, name, times):
    hypnogram = read(run_lengths([f"stage,{name}"], times), count=2000)
    assert hypnogram.labels.tolist() == np.repeat(NIGHT, times).tolist()


@pytest.mark.parametrize(("header", "title"), [([], "2"), (["stage,bout"], "bout")])
def test_other_run_lengths_must_add_up_to_the_recording(read, header, title):
    lines = run_lengths(header)
    assert read(lines).labels.tolist() == NIGHT
    with pytest.raises(SomnodError, match=f"--column 'count={title}' if they count epochs"):
        read(lines, count=200)
    assert read(lines, count=200, column=f"count={title}").labels.tolist() == NIGHT
    assert len(read(lines, count=200, column=f"count={title}", step_s=20).labels) == 64


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("index,stage,duration", "{row},{stage},{seconds}"),
        (",stage,count", "{row},{stage},{count}"),
        ("epoch,stage,bout", "{epoch},{stage},{count}"),
        ("index,when,stage", "{row},{clock},{stage}"),
        ("index,position,stage", "{row},{onset},{stage}"),
        ("time,stage", "{of_day},{stage}"),
    ],
)
def test_a_list_of_changes_keeps_its_lengths(read, header, row):
    lines = [
        row.format(
            row=n,
            epoch=o // 30,
            stage=NAMES[s],
            seconds=d,
            count=d // 30,
            onset=o,
            clock=at(o),
            of_day=(85_200 + o) % 86_400,
        )
        for n, (o, d, s) in enumerate(runs(NIGHT))
    ]
    assert read([header, *lines]).labels.tolist() == NIGHT


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!"])
def test_a_run_without_its_length_moves_nothing(read, cell):
    lines = run_lengths(["stage,count"])
    with pytest.raises(SomnodError, match=r"line 2 has .* where a number belongs"):
        read([lines[0], f"Wake,{cell}", *lines[2:]])


def test_a_row_of_stages_or_times_above_a_row_of_stages_is_refused(read):
    def row(cells):
        return ",".join(map(str, cells))

    stages = row(NAMES[s] for s in NIGHT)
    for above in (row(["N2"] * 96), row(range(300, 3180, 30))):
        with pytest.raises(SomnodError, match="side by side in two rows"):
            read([above, stages])
    for above in ("My night", row(range(96))):
        assert read([above, stages]).labels.tolist() == NIGHT


def test_onsets_in_samples_are_refused_at_the_lowest_rate(read):
    with pytest.raises(SomnodError, match="not in seconds"):
        read(["onset,stage", *(f"{16 * o},{NAMES[s]}" for o, s in epochs(NIGHT))])


def test_numbers_beside_a_list_of_epochs_are_passed_over(read):
    lines = ["stage,count", *(f"{NAMES[s]},{1 + n % 3}" for n, s in enumerate(NIGHT))]
    assert read(lines, count=200).labels.tolist() == NIGHT


@pytest.mark.parametrize("time", [str, at])
def test_a_partial_list_says_that_its_times_were_taken_as_starts(read, caplog, time):
    caplog.set_level(logging.INFO)
    part = [-1] * 10 + NIGHT[10:60]
    rows = [f"{time(o + 30)},{NAMES[s]}" for o, s in epochs(part)]
    # Nothing shows that these are ends, so they lie one epoch late.
    hypnogram = read(["time,stage", *rows])
    assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == ([-1, *part], True)
    assert "times taken as starts" in caplog.messages[-1]
    for header, labels in (("end,stage", part), ("start,stage", [-1, *part])):
        hypnogram = read([header, *rows])
        assert (hypnogram.labels.tolist(), hypnogram.placement.is_guessed) == (labels, False)
        assert "taken as starts" not in caplog.messages[-1]
    assert read(["time,stage", *rows], column="end=time").labels.tolist() == part


def test_a_late_list_whose_last_step_ends_with_the_recording_is_no_guess(read):
    rows = [f"{o},{NAMES[s]}" for o, s in epochs([-1] * 10 + NIGHT[10:])]
    assert not read(["time,stage", *rows]).placement.is_guessed


def test_a_day_number_that_overflows_is_refused(read):
    rows = [f"{45_355 + n / 2880:.7f},W" for n in range(300)]
    with pytest.raises(SomnodError, match="limit is 14"):
        read(["time,stage", *rows, "1e308,W"])


def test_a_number_that_seldom_rises_is_no_onset(read):
    rows = [f"{n},{NAMES[s]},{1 + n // 24}" for n, s in enumerate(NIGHT)]
    assert read(["epoch,stage,cycle", *rows]).labels.tolist() == NIGHT


HOLED = [*NIGHT[:40], -1, -1, -1, *NIGHT[43:]]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("t0,t1,stage", lambda o, d: f"{o},{o + d},"),
        ("Tijd,Duur,Stadium", lambda o, d: f"{o},{d},"),
        ("start,fine,stage", lambda o, d: f"{at(o)},{at(o + d)},"),
        ("onset_ms,duration,stage", lambda o, d: f"{1000 * o},{1000 * d},"),
        ("onset (min),duration,stage", lambda o, d: f"{o / 60},{d / 60},"),
        ("onset (min),duration,event", lambda o, d: f"{o / 60},{d},"),
        ("Start Time  End Time  Sleep Stage", lambda o, d: f"{at(o, '%r')} {at(o + d, '%r')} "),
        ("onset duration stage\n(min) (min)", lambda o, d: f"{o / 60} {d / 60} "),
        ("Onset (min)  Duration (s)  Stage", lambda o, d: f"{o / 60} {d} "),
    ],
)
def test_lengths_keep_a_hole_open_whatever_their_name(read, header, row):
    spans = [*runs(HOLED[:40]), *runs([-1] * 43 + HOLED[43:])]
    assert read([header, *(row(o, d) + NAMES[s] for o, d, s in spans)]).labels.tolist() == HOLED


@pytest.mark.parametrize("row", [0, -1])
def test_unnamed_times_are_not_dropped_for_one_that_is_missing(read, row):
    lines = [f"{NAMES[s]},{o},ok" for o, s in epochs(HOLED)]
    lines[row] = "Wake,n/a,ok"
    with pytest.raises(SomnodError, match="'n/a' where a number belongs"):
        read(lines)


def test_a_latency_is_an_onset(read):
    def lines(rate_hz):
        rows = enumerate(epochs(HOLED), 1)
        return ["number,latency,type", *(f"{n},{o * rate_hz},{NAMES[s]}" for n, (o, s) in rows)]

    assert read(lines(1)).labels.tolist() == HOLED
    with pytest.raises(SomnodError, match="not in seconds"):
        read(lines(500))


def test_a_stage_of_two_words_may_come_before_its_time(read):
    words = ["Wake", "Stage 1", "Stage 2", "Stage 3 sleep", "REM"]
    assert read([f"{words[s]} {o}" for o, s in epochs(NIGHT)]).labels.tolist() == NIGHT


def test_a_latency_beside_other_times_may_be_a_delay(read):
    lines = ["time,stage,latency", *(f"{o},{NAMES[s]},{20 + o % 7}" for o, s in epochs(HOLED))]
    assert read(lines).labels.tolist() == HOLED


def test_hours_to_two_decimals_are_too_coarse(read):
    def lines(decimals):
        return ["hours,stage", *(f"{o / 3600:.{decimals}f},{NAMES[s]}" for o, s in epochs(NIGHT))]

    with pytest.raises(SomnodError, match=r"rounded to 36 s .* --column 'ignore=hours'"):
        read(lines(2))
    assert read(lines(2), column="ignore=hours").labels.tolist() == NIGHT
    assert read(lines(3)).labels.tolist() == NIGHT
    assert read(["hours,stage", "0,W", "0.25,N2", "0.5,W"]).labels.tolist()[29:31] == [0, 2]


@pytest.mark.parametrize("spelled", [at, str], ids=["clock", "seconds"])
def test_an_end_may_be_the_start_of_the_last_epoch(read, caplog, spelled):
    rows = [f"{spelled(o)},{spelled(o + d - 30)},{NAMES[s]}" for o, d, s in runs(NIGHT)]
    assert read(["start,end,stage", *rows]).labels.tolist() == NIGHT
    assert "each end is taken as a last epoch" in caplog.text


def test_every_other_epoch_is_not_stretched_to_the_next(read):
    rows = [f"{o},{o + 30},{NAMES[s]}" for o, s in list(epochs(NIGHT))[::2]]
    assert set(read(["start,end,stage", *rows]).labels[1::2]) == {-1}


def test_ends_without_seconds_reach_the_next_stage(read):
    rows = [f"{at(o)},{at(o + d, '%H:%M')},{NAMES[s]}" for o, d, s in runs(NIGHT)]
    assert read(["start,end,stage", *rows]).labels.tolist() == NIGHT


def test_an_end_after_midnight_may_bear_the_date_of_its_start(read):
    rows = [f"{at(o, '%F')},{at(o + d)},{d},{NAMES[s]}" for o, d, s in runs(NIGHT)]
    assert read(["Date,end_time,duration,stage", *rows]).labels.tolist() == NIGHT


def test_unnamed_durations_that_miss_the_next_onsets_are_a_warning(read, caplog):
    rows = [f"{o},{NAMES[s]},{61 + o % 7}" for o, s in epochs(NIGHT)]
    assert read(rows, column="ignore=3").labels.tolist() == NIGHT
    assert read([f"{o},{NAMES[s]},30" for o, s in epochs(NIGHT)][::2]).labels[2] == NIGHT[2]
    assert "as durations" not in caplog.text
    read(rows)
    assert "taking column 3 as durations, though they miss" in caplog.text


@pytest.mark.parametrize("unit_s", [1, 30, 60])
def test_unnamed_durations_that_reach_the_next_stage_need_no_warning(read, caplog, unit_s):
    lines = [f"{o},{d / unit_s:g},{NAMES[s]}" for o, d, s in runs(NIGHT)]
    if unit_s == 1:
        events = (f"{o + 11.5},12.3,Arousal" for o, _, _ in runs(NIGHT))
        lines = [line for pair in zip(lines, events, strict=True) for line in pair]
    assert read(lines).labels.tolist() == NIGHT
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("header", ["stage,time", "# stage,time"])
def test_a_lone_time_that_comes_again_and_does_not_rise_is_a_length(read, header):
    assert read([header, *(f"{NAMES[s]},{d}" for _, d, s in runs(NIGHT))]).labels.tolist() == NIGHT
