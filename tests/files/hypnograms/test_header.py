"""Which name heads which column, where they are not equally many."""

import random

import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import NAMES, NIGHT, at, epochs, runs, since


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Sleep stage  Start  End", "{stage} {onset} {end}"),
        ("Scored as Start End", "{stage} {onset} {end}"),
        ("Date Elapsed Time Stage", "{day} {elapsed} {clock} {stage}"),
        ("Date Start time Stage", "{day} {clock} {stage}"),
        ("phase end notes", "{row} {code} {end_date}"),
        ("End phase notes", "{row} {end} {stage}"),
        ("End time Sleep phase", "{row} {end} {code}"),
        ("Time End time Stage", "{onset} {end} {stage}"),
        ("End time,Sleep phase", "{row},{end_date},{stage}"),
        ("arousal,stage,onset,notes", "{row},{flag},{code},{onset},"),
        ("Epoch end_min,Stage", "{end_minutes},{stage}"),
        ("# Stop duration value notes", "{end} 30 {code}"),
        ("# end stage\n# Times are local", "{end} {stage}"),
        ("# onset stage\n# end header", "{onset} {stage}"),
        ("Time series\n# end stage", "{end_date} {stage}"),
        ("# Ende,Stadium", "{end_date},{stage}"),
        ("# end,stage,arousal_index", "{end},{stage},{flag}"),
        ("# stage,end,response_time", "{stage},{end},n/a"),
        ("onset,value,phase", "{onset},{code},2"),
        ("onset end value sample", "{onset} {end} {stage} {row}00"),
        ("Time,Stage\n(end of calibration),", "{clock},{stage}"),
        ("Epoch # onset (min) Sleep phase", "{row} 1{row:02} {minutes} {stage}"),
        ("Hora End time Stage", "{onset} {end} {stage}"),
        ("Time(min) Heart rate Stage", "{row} {minutes} 66 {stage}"),
        ("Time Stage Scored_at", "{clock} {stage} {end_date}"),
        ("Time (end of epoch),Stage", "{end_date},{stage}"),
        ("Time (stop time),Stage", "{end_date},{stage}"),
        ("Time,Stage\n(end of each epoch),", "{end_date},{stage}"),
        ("Stage,Onset\n,msec", "{stage},{onset}000"),
        ("Clock,End,Sleep\ntime,time,stage", "{onset},{end},{stage}"),
        ("Time,End,Sleep\nfrom,time,stage", "{onset},{end},{stage}"),
        ("Time (epoch end),Stage", "{end_date},{stage}"),
        ("# Time (end of epoch) Stage", "{end_date} {stage}"),
        ("# Time (stop time) Stage", "{end_date} {stage}"),
        ("Time [end, s] Stage", "{end} {stage}"),
        ("Time (end),Stage", "{end},{stage}"),
        ("Onset,Duration,Stage\nin min,in min,code", "{minutes},0.5,{stage}"),
        ("Start time  Sleep stage\n(min)  (-)", "{minutes}  {stage}"),
        ("Weekend recording", "{onset} {stage}"),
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
        ("      Date      End stage  Heart Rate", "{end_date}  {stage:>4}          66"),
        ("subject,end,phase", "{row},101,{end_date},{stage}"),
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
            code=s,
            flag=n % 2,
            onset=o,
            day=at(o, "%F"),
            clock=at(o),
            elapsed=since(o),
            end_minutes=(o + 30) / 60,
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


def test_an_empty_column_of_notes_does_not_cost_the_header(read):
    lines = ["End Stage Notes", *(f"{o + 30} {NAMES[s]}" for o, s in epochs(NIGHT))]
    assert read(lines, count=200).labels.tolist() == NIGHT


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
        ("Scored in Start", "{stage} {onset}", "onset=2"),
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


def test_a_short_header_that_suits_two_scorings_is_refused_unless_it_names_the_rows(read):
    rows = [f"{at},{s},{(s + 1) % 5},{(s + 2) % 5}" for at, s in enumerate(NIGHT, 1)]
    assert read(["Row,Manual,Auto", *rows], coding="aasm").labels.tolist() == NIGHT
    with pytest.raises(SomnodError, match=r"'k Manual Auto' does not fit.*--column stage=NUMBER"):
        read(["k,Manual,Auto", *rows], coding="aasm")
    assert read(["k,Manual,Auto", *rows], coding="aasm", column="stage=2").labels.tolist() == NIGHT


def test_a_title_with_a_wide_gap_is_no_header(read):
    rows = (f"{at(o)} {NAMES[s]}" for o, s in epochs(NIGHT))
    with pytest.raises(SomnodError, match="does not fit its columns"):
        read(["End of study report.  Scored by JD", *rows])


TIMES = [str, at, *(lambda s, p=p: at(s, p) for p in ("%F %X", "%F %X %z", "%d %b %Y %X"))]


@pytest.mark.parametrize("seed", range(4))
def test_unnamed_row_numbers_dates_and_empty_notes_may_come_together(read, seed):
    rng, late = random.Random(seed), [-1] * 10 + NIGHT[10:]
    for _ in range(25):
        time, part, first = rng.choice(TIMES), rng.choice([" ", "  ", ",", "\t"]), rng.randrange(2)
        names = [*rng.choice([["start"], ["end"], ["start", "end"], ["end", "duration"]]), "stage"]
        rng.shuffle(names)
        names = ["subject"] * rng.randrange(2) + names + ["notes"] * rng.randrange(2)
        is_numbered, lines = rng.randrange(2), [part.join(names)]
        for row, (s, label) in enumerate(epochs(late), first):
            cells = {"start": time(s), "end": time(s + 30), "duration": "30", "notes": ""}
            cells |= {"stage": NAMES[label], "subject": "S07"}
            lines.append(part.join([str(row)] * is_numbered + [cells[name] for name in names]))
        assert read(lines).labels.tolist() == late, lines[:2]


@pytest.mark.parametrize(
    ("header", "row"),
    [("Stage End", "{end} {stage}"), ("Stop Phase", "{end} {stage} ok")],
    ids=["in the wrong order", "short of a name"],
)
def test_a_header_of_ends_that_does_not_fit_is_refused_with_an_option_that_works(read, header, row):
    rows = [row.format(end=at(o + d, "%F %X"), stage=NAMES[s]) for o, d, s in runs(NIGHT)]
    with pytest.raises(SomnodError, match=r"does not fit its columns.*--column end=1"):
        read([header, *rows])
    assert read([header, *rows], column="end=1").labels.tolist() == NIGHT


def test_a_header_may_be_several_names_short_between_commas(read):
    rows = (f"{o + 30},{NAMES[s]},0.9,ok" for o, s in epochs(NIGHT))
    assert read(["end,stage", *rows], count=200).labels.tolist() == NIGHT


def test_a_title_whose_words_happen_to_be_names_heads_nothing(read, caplog):
    rows = (f"{at(o)} {NAMES[s]} 0.9 ok" for o, s in epochs(NIGHT))
    assert read(["Scored according to AASM", *rows]).labels.tolist() == NIGHT
    assert "is taken as a title" in caplog.text


@pytest.mark.parametrize("part", [",", " "])
@pytest.mark.parametrize("stage", ["{}.0", "{}.000000e+00", "1{}"])
@pytest.mark.parametrize("first", ["", "epoch", "k"])
def test_a_header_that_fits_stays_in_place_however_stages_are_spelled(read, first, stage, part):
    rows = ([str(n), stage.format(s), str(n % 2)] for n, s in enumerate(NIGHT))
    lines = list(map(part.join, [[first, "stage", "arousal"], *rows]))
    coding = "10=W,11=N1,12=N2,13=N3,14=REM" if stage == "1{}" else "aasm"
    assert read(lines, coding=coding).labels.tolist() == NIGHT


@pytest.mark.parametrize("part", [",", "\t"])
@pytest.mark.parametrize(
    "title", ["Epoch length: 30 s", "Time in bed 48 min", "Start of recording"]
)
def test_a_title_above_numbered_rows_is_no_header(read, title, part):
    rows = (f"{n}{part}{NAMES[s]}" for n, s in enumerate(NIGHT, 1))
    assert read([title, *rows]).labels.tolist() == NIGHT


def test_a_short_row_of_units_above_numbered_rows_is_no_header(read):
    rows = (f"{o // 30 + 1},{o + 30},{NAMES[s]}" for o, s in epochs(NIGHT))
    assert read(["Epoch,End,Stage", ",seconds", *rows], count=200).labels.tolist() == NIGHT


@pytest.mark.parametrize("name", ["stage_prob", "score", "model1_conf"])
def test_a_second_name_like_a_stages_may_head_any_numbers(read, name):
    rows = (f"{o + 30} {NAMES[s]} 0.{500 + o}" for o, s in epochs(NIGHT))
    assert read([f"end stage {name}", *rows], count=200).labels.tolist() == NIGHT


def test_probabilities_do_not_count_against_unnamed_row_numbers(read):
    rows = (f"{o // 30 + 1},{at(o)},30,{s},0.{500 + o}" for o, s in epochs(NIGHT))
    assert read(["Time,duration,description,stage_prob", *rows]).labels.tolist() == NIGHT


def test_a_header_that_fits_in_two_ways_is_refused(read):
    lines = ["total length lux stage", *(f"{d} 20 {NAMES[s]}" for _, d, s in runs(NIGHT))]
    with pytest.raises(SomnodError, match=r"does not fit its columns.*--column duration=NUMBER"):
        read(lines)
    assert read(lines, column="duration=1").labels.tolist() == NIGHT


@pytest.mark.parametrize("name", ["Start of stage", "Time of event", "End of stage"])
def test_a_name_above_its_cells_may_end_in_a_stages_word(read, name):
    rows = (f"{at(o + d * ('End' in name)):18}{d:<12}{NAMES[s]}" for o, d, s in runs(NIGHT))
    assert read([f"{name:18}Duration    Stage", *rows]).labels.tolist() == NIGHT


def test_names_that_pandas_prints_end_where_their_cells_do(read):
    rows = (f"{o // 30:<3} {at(o + 30, '%F %X')} {NAMES[s]:>5} {66:11}" for o, s in epochs(NIGHT))
    header = f"{'end':>23} stage  Heart rate"
    assert read([header, *rows], count=200).labels.tolist() == NIGHT


def test_a_column_of_artefacts_is_no_part_of_the_stages_name(read):
    rows = (f"{o + 30} {s} {o % 7 // 6}" for o, s in epochs(NIGHT))
    assert read(["end stage artifact", *rows], count=200).labels.tolist() == NIGHT


@pytest.mark.parametrize("header", ["Stop,Phase", "end,value"])
def test_two_names_of_which_one_is_an_end_may_head_numbered_rows(read, header):
    rows = (f"{n},{at(o + d)},{NAMES[s]}" for n, (o, d, s) in enumerate(runs(NIGHT), 1))
    assert read([header, *rows]).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    ("title", "part"),
    [
        ("Sleep stages", " "),
        ("Status,finished", ","),
        ("Sleep lab, Room A, End of night export", ","),
    ],
)
def test_a_plain_title_needs_no_warning(read, caplog, title, part):
    rows = (
        part.join([str(n), at(o), str(o), "30", NAMES[s]])
        for n, (o, s) in enumerate(epochs(NIGHT), 1)
    )
    assert read([title, *rows]).labels.tolist() == NIGHT
    assert "WARNING" not in caplog.text


def test_a_title_with_as_many_words_as_there_are_columns_is_no_header(read):
    rows = (f"{n} {o} 30 {NAMES[s]}" for n, (o, s) in enumerate(epochs(NIGHT), 1))
    assert read(["Sleep stages for John Smith", *rows]).labels.tolist() == NIGHT


def test_a_header_that_is_several_names_short_is_a_warning(read, caplog):
    read(["end,stage", *(f"{o + 30},{NAMES[s]},0.9,ok" for o, s in epochs(NIGHT))])
    assert "though it is short of names" in caplog.text


@pytest.mark.parametrize(
    ("header", "more"), [("Start End Stage Scored by", " AB"), ("Epoch End Stage", "")]
)
def test_loose_names_may_head_onsets_and_ends(read, header, more):
    rows = (f"{o} {o + 30} {NAMES[s]}{more}" for o, s in epochs(NIGHT))
    assert read([header, *rows]).labels.tolist() == NIGHT


def test_a_title_that_says_end_never_makes_ends_of_onsets(read):
    lines = ["West End Sleep Clinic", *(f"{o} {NAMES[s]}" for o, s in epochs(NIGHT))]
    with pytest.raises(SomnodError, match="delete it if it is no header"):
        read(lines)
    with pytest.raises(SomnodError, match=r"ends that begin at 0.*onset=NAME"):
        read(lines, column="end=1")
    assert read(lines, column="onset=1").labels.tolist() == NIGHT


@pytest.mark.parametrize("time", [str, at])
@pytest.mark.parametrize(("header", "ahead_s"), [("time stage", 0), ("# end stage", 1)])
def test_times_a_second_apart_are_no_row_numbers(read, time, header, ahead_s):
    rows = (f"{time(s + ahead_s)} {NAMES[NIGHT[s // 30]]}" for s in range(30 * 24))
    assert read([header, *rows], count=24).labels.tolist() == NIGHT[:24]


@pytest.mark.parametrize("count", [3, 5, 8, 12])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("onset duration stage", "{onset} {length} {code}"),
        ("duration stage", "{length} {code}"),
        ("# stage,epoch,time,duration", "{code},{number},{onset},{length}"),
    ],
)
def test_a_nap_may_have_few_rows_whose_lengths_all_differ(read, header, row, count):
    labels, lines = [], [header]
    for number, steps in enumerate([12, 5, 9, 2, 7, 3, 11, 4, 8, 1, 10, 6][:count]):
        cells = {"onset": 30 * len(labels), "length": 30 * steps, "code": number % 5}
        lines.append(row.format(number=number + 1, **cells))
        labels += [number % 5] * steps
    assert read(lines, coding="aasm").labels.tolist() == labels


@pytest.mark.parametrize("header", ["Stage Minutes", "# stage minutes"])
def test_a_bare_unit_may_head_lengths(read, header):
    rows = (f"{NAMES[s]} {d / 60}" for _, d, s in runs(NIGHT))
    assert read([header, *rows]).labels.tolist() == NIGHT


def test_a_second_row_of_names_tells_scorers_apart(read):
    lines = ["Time,Stage,Stage", ",Anna,Ben", *(f"{o},N2,{NAMES[s]}" for o, s in epochs(NIGHT))]
    assert read(lines, column="Stage Ben").labels.tolist() == NIGHT


@pytest.mark.parametrize("mark", ["# ", ""])
@pytest.mark.parametrize("note", ["Stop scoring here", "End stage renal disease"])
def test_a_note_that_begins_like_a_header_of_ends_is_not_taken_for_one(read, mark, note):
    lines = [mark + note, *(f"{at(o)} {NAMES[s]}" for o, s in epochs(NIGHT))]
    with pytest.raises(SomnodError, match="delete it if it is no header"):
        read(lines)


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("End of Sleep\nepoch (s) stage", "end"),
        ("# End stage renal disease", "onset"),
        ("West End Sleep Clinic", "onset"),
    ],
)
def test_a_header_that_does_not_fit_leaves_open_whether_times_are_onsets_or_ends(
    read, header, role
):
    lines = [header, *(f"{o + 30 * (role == 'end')} {NAMES[s]}" for o, s in epochs(NIGHT))]
    with pytest.raises(SomnodError, match=f"--column {role}=1 if its times are {role}s"):
        read(lines)
    assert read(lines, column=f"{role}=1").labels.tolist() == NIGHT
