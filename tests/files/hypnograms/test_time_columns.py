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
    since,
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


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Sleep stage  Start  End", "{stage} {onset} {end}"),
        ("Stage Onset(min)", "{stage} {minutes}"),
        ("Onset (min)  Stage label", "{minutes:11}  {stage}"),
        ("Scored as    End of epoch", "{stage:13} {end}"),
        ("Stage Start  End", "{stage} {onset}  {end}"),
        ("Epoch End       Stage  Comment", "{row} {end} {stage}"),
        ("end stage", "{row} {end_date} {stage}"),
        ("end stage", "{end_date} {zone} {stage}"),
        ("end stage", "0 days {end_elapsed} {stage}"),
        ("start end stage", "{row} {date} {end_date} {stage}"),
        ("Row,Start,End,Stage", "{row},{onset},{end},{stage},ok"),
        ("onset,stage", "{row},{onset},{stage}"),
        ("end zone stage", "{end_date} {zone} {stage}"),
        ("end,stage,heart rate", "{row},{end_date},{stage},60"),
        ("id,onset,stage", "{row},101,{onset},{stage}"),
        ('"ID" "onset" "end" "stage"', '"{row}" "S01" {onset} {end} "{stage}"'),
        ("end stage", "{row} 0 days {end_elapsed} {stage}"),
        ("  Onset(min) Stage", "{row} {minutes} {stage}"),
        ("stage end", "{stage} {end_date}"),
        ("onset stage", "{date} {stage}"),
        ("Stage Start End", "Stage {stage} {onset} {end}"),
        ('"onset" "stage"', '"{row}" {onset} "{stage}"'),
        ("   onset  end  stage", "{row} {onset} {end} {stage}"),
    ],
)
def test_names_parted_by_spaces_never_head_the_wrong_columns(read, caplog, header, row):
    late = [-1] * 10 + NIGHT[10:]
    lines = [
        row.format(
            row=n,
            stage=NAMES[s],
            onset=o,
            minutes=o / 60,
            end=o + 30,
            date=at(o, "%F %X"),
            end_date=at(o + 30, "%F %X"),
            zone=at(o + 30, "%z"),
            end_elapsed=since(o + 30),
        )
        for n, (o, s) in enumerate(epochs(late))
    ]
    assert read([header, *lines]).labels.tolist() == late
    assert "does not fit" not in caplog.text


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


def test_an_empty_column_of_notes_does_not_cost_the_header(read):
    lines = ["End Stage Notes", *(f"{o + 30} {NAMES[s]}" for o, s in epochs(NIGHT))]
    assert read(lines, count=200).labels.tolist() == NIGHT


def test_hours_to_two_decimals_are_too_coarse(read):
    def lines(decimals):
        return ["hours,stage", *(f"{o / 3600:.{decimals}f},{NAMES[s]}" for o, s in epochs(NIGHT))]

    with pytest.raises(SomnodError, match=r"rounded to 36 s .* --column 'ignore=hours'"):
        read(lines(2))
    assert read(lines(2), column="ignore=hours").labels.tolist() == NIGHT
    assert read(lines(3)).labels.tolist() == NIGHT
    assert read(["hours,stage", "0,W", "0.25,N2", "0.5,W"]).labels.tolist()[29:31] == [0, 2]


@pytest.mark.parametrize("header", ["Epoch start Phase", "Time elapsed Result"])
def test_a_name_of_two_words_does_not_make_the_last_one_of_notes(read, header):
    assert read([header, *(f"{o} {s}" for o, s in epochs(NIGHT))]).labels.tolist() == NIGHT


@pytest.mark.parametrize("stage", ["Phase", "Value", "Stage"])
def test_ends_stay_ends_above_an_empty_column_of_notes(read, stage):
    lines = [f"End {stage} Notes", *(f"{at(o + d)} {NAMES[s]}" for o, d, s in runs(NIGHT))]
    assert read(lines).labels.tolist() == NIGHT


def test_a_header_of_ends_is_not_dropped(read):
    lines = ["End of period Phase Type", *(f"{at(o + d)} {NAMES[s]}" for o, d, s in runs(NIGHT))]
    with pytest.raises(
        SomnodError, match=r"'End of period Phase Type' does not fit.*--column end=1"
    ):
        read(lines)
    assert read(lines, column="end=1").labels.tolist() == NIGHT


@pytest.mark.parametrize(
    "header", ["Time of day Stage", "Onset in minutes Score", "Start of epoch Scored as"]
)
def test_a_header_of_a_time_and_a_stage_is_not_dropped(read, header):
    lines = [header, *(f"{at(o)} {NAMES[s]}" for o, s in epochs(NIGHT))]
    with pytest.raises(SomnodError, match=rf"'{header}' does not fit.*--column onset=1"):
        read(lines)
    assert read(lines, column="onset=1").labels.tolist() == NIGHT


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("Scored as Start End", "{stage} {onset} {end}", "onset=2"),
        ("Epoch and its stage", "{onset} {stage}", "onset=1"),
        ("Epoch and its stage", "{number} {stage}", "epoch=1"),
    ],
)
def test_the_option_that_a_refused_header_names_fits_its_table(read, header, row, column):
    rows = [
        row.format(stage=NAMES[s], onset=o, end=o + 30, number=o // 30) for o, s in epochs(NIGHT)
    ]
    with pytest.raises(SomnodError, match=f"--column {column}"):
        read([header, *rows])
    assert read([header, *rows], column=column).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    "line",
    [
        "Scored according to AASM",
        "End of scoring v2",
        "Hypnogram of the weekend",
        "Sleep stages by epoch",
        "Hypnogram: time and stage",
    ],
)
def test_any_other_line_that_does_not_fit_is_a_title_with_a_warning(read, caplog, line):
    assert read([line, *(f"{at(o)} {NAMES[s]}" for o, s in epochs(NIGHT))]).labels.tolist() == NIGHT
    assert f"{line!r} does not fit its columns" in caplog.text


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


@pytest.mark.parametrize("part", [",", " "])
def test_a_stated_end_is_no_header(read, part):
    rows = (f"{at(o)}{part}{NAMES[s]}" for o, s in epochs(NIGHT))
    assert read([f"End time{part}00:28:00", *rows]).labels.tolist() == NIGHT


def test_minutes_that_count_up_are_no_row_numbers(read):
    minutes = NIGHT[::2]
    rows = (f"{at},{NAMES[s]},0.9" for at, s in enumerate(minutes))
    assert read(["Time (min),Stage", *rows]).labels.tolist()[::2] == minutes


@pytest.mark.parametrize("first", [0, 1])
def test_an_unnamed_last_column_does_not_move_the_scorers_names(read, first):
    rows = (f"{at},{NAMES[s]},W,0.9" for at, s in enumerate(NIGHT, first))
    assert read(["Row,Manual,Auto", *rows]).labels.tolist() == NIGHT


def test_a_subjects_id_does_not_pass_for_the_name_of_unnamed_row_numbers(read):
    rows = (f"{at},S01,{NAMES[s]},W" for at, s in enumerate(NIGHT, 1))
    assert read(["id,manual,auto", *rows]).labels.tolist() == NIGHT


def test_a_title_with_a_wide_gap_is_no_header(read):
    rows = (f"{at(o)} {NAMES[s]}" for o, s in epochs(NIGHT))
    with pytest.raises(SomnodError, match="does not fit its columns"):
        read(["End of study report.  Scored by JD", *rows])
