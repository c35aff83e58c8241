"""Which rows of a table are stages, and the order in which they come."""

import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import NAMES, NIGHT, at, epochs, runs, since

LATE = [-1] * 10 + NIGHT[10:]
TIMES = {
    "start,stage": at,
    "time,stage": lambda o: f"{(85_200 + o) / 86_400 % 1:.8f}",
    "Time,Stage": lambda o: at(o, "%H:%M"),
    "end,stage": lambda o: o + 30,
    "# seconds": str,
    "# seconds and a duration": lambda o: f"{o},30",
    "# epochs": lambda o: o // 30 + 1,
}


def rows(header):
    return [f"{TIMES[header](o)},{NAMES[s]}" for o, s in epochs(LATE)]


@pytest.mark.parametrize("header", TIMES)
def test_the_newest_row_may_come_first(read, header):
    assert read([header, *rows(header)[::-1]]).labels.tolist() == LATE


@pytest.mark.parametrize("header", ["start,stage", *list(TIMES)[-3:]])
def test_rows_may_be_sorted_by_stage(read, header):
    lines = sorted(rows(header), key=lambda row: row.split(",")[-1], reverse=True)
    assert read([header, *lines]).labels.tolist() == LATE


def test_a_falling_number_that_is_no_time_turns_nothing_round(read):
    lines = [f"{100 - n},{NAMES[s]}" for n, s in enumerate(NIGHT)]
    assert read(["battery,stage", *lines]).labels.tolist() == NIGHT


@pytest.mark.parametrize(("spelled", "other"), [(NAMES, "position,R"), (range(5), "arousal,1")])
def test_rows_of_another_kind_are_no_stages(read, spelled, other):
    lines = [f"{o},30,stage,{spelled[s]}\n{o + 4},20,{other}" for o, s in epochs(LATE)]
    assert read(["onset,duration,type,value", *lines]).labels.tolist() == LATE


def test_a_time_that_is_scored_twice_is_a_warning(read, caplog):
    lines = ["onset,stage", *(f"{o},{NAMES[s]}" for o, s in epochs(NIGHT)), "30,N1"]
    assert read(lines).labels.tolist() == [0, 1, *NIGHT[2:]]
    assert "97 stages for 96 times, and they differ; the later" in caplog.text


@pytest.mark.parametrize(
    "lines",
    [
        [",0", *(f"{n},{s}" for n, s in enumerate(NIGHT))],
        [",0", *(f"{n},{NAMES[s]}" for n, s in enumerate(NIGHT))],
        ["0", *(NAMES[s] for s in NIGHT)],
        [",0,1,2", *(f"{n},{o},{d},{NAMES[s]}" for n, (o, d, s) in enumerate(runs(NIGHT)))],
    ],
)
def test_the_numbers_that_pandas_writes_for_names_are_no_stages(read, lines):
    assert read(lines).labels.tolist() == NIGHT


def test_a_zero_that_may_head_a_list_of_numbers_is_a_warning(read, caplog):
    read(list(map(str, NIGHT)))
    assert "header" not in caplog.text
    read(["0", *map(str, NIGHT)])
    assert "if its first line is a header" in caplog.text


@pytest.mark.parametrize("labels", [NIGHT, LATE], ids=["whole", "late"])
@pytest.mark.parametrize("row", ["{onset},{stage}", "{clock},{stage}", "{onset},30,{stage}"])
def test_numbers_for_names_are_no_row_above_even_times(read, caplog, labels, row):
    lines = [row.format(onset=o, clock=at(o), stage=s) for o, s in epochs(labels)]
    header = "0,1,2" if "30" in row else "0,1"
    assert read([header, *lines], coding="aasm").labels.tolist() == labels
    assert "WARNING" not in caplog.text


def test_a_first_row_that_may_be_numbers_for_names_is_data(read, caplog):
    labels = [1, *NIGHT[1:]]
    assert read([f"{o},{s}" for o, s in epochs(labels)]).labels.tolist() == labels
    assert "numbers the columns" not in caplog.text
    assert read([f"{o},{s}" for o, _, s in runs(labels)]).labels.tolist() == labels
    assert "taking line 1 as data; if it only numbers the columns" in caplog.text
    read(["0,1", *(f"{n},{s}" for n, s in enumerate(NIGHT, 1))])
    assert "one label too many" in caplog.text


@pytest.mark.parametrize(
    "words",
    ["Wake,Stage S1,Stage S2,Stage S3,REM", "Stage Awake,Stage 1,Stage 2,Stage 3,Stage REM"],
)
def test_the_word_stage_before_a_name_is_no_kind_of_row(read, words):
    lines = [f"{words.split(',')[s]} {o} {d}" for o, d, s in runs(NIGHT)]
    assert read(lines).labels.tolist() == NIGHT


@pytest.mark.parametrize("names", [NAMES, range(5)], ids=["names", "numbers"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Duration,Stage", "{length},{stage}"),
        ("Duration,Stage", "{length_as_time},{stage}"),
        ("Stage\tDuration", "{stage}\t{length}"),
        ("# duration stage", "{length} {stage}"),
        ("End,Stage", "{end},{stage}"),
        ("Time,Stage", "{clock},{stage}"),
    ],
)
def test_an_unknown_first_stage_keeps_its_place(read, caplog, header, row, names):
    spans = [(0, 300, "Biocal"), *((o, d, names[s]) for o, d, s in runs(LATE))]
    lines = [
        row.format(length=d, length_as_time=since(d), end=o + d, clock=at(o), stage=s)
        for o, d, s in spans
    ]
    labels = read([header, *lines], coding="aasm").labels.tolist()
    assert labels[:80] == LATE[:80]
    assert "no known stage: 'Biocal'" in caplog.text


@pytest.mark.parametrize("word", ["Calibrate", "Night terror", "Total body movement", "Patient up"])
def test_an_unknown_first_stage_may_sound_like_a_setting(read, caplog, word):
    lines = [f"{word},300", *(f"{NAMES[s]},{d}" for _, d, s in runs(LATE))]
    assert read(["Stage,Duration", *lines]).labels.tolist() == LATE
    assert f"no known stage: {word!r}" in caplog.text
    read(["# no header", *lines], column="duration=2")
    assert f"taking '{word} 300' as a title" in caplog.text


@pytest.mark.parametrize("line", ["Biocal,5 min", "Biocal", "Biocal,300,lights on"])
def test_a_line_that_is_passed_over_below_the_header_is_named(read, caplog, line):
    lines = [f"{NAMES[s]},{d}" for _, d, s in runs(NIGHT)]
    assert read(["Stage,Duration", ",[s]", "---,---", *lines]).labels.tolist() == NIGHT
    assert "WARNING" not in caplog.text
    read(["Stage,Duration", line, *lines])
    assert f"passing over line 2, {line.replace(',', ' ')!r}, below its header" in caplog.text


@pytest.mark.parametrize("part", [",", "\t"])
@pytest.mark.parametrize(("word", "label"), [("W", 0), ("?", -1)])
def test_the_first_label_of_a_list_may_have_a_note(read, caplog, part, word, label):
    lines = [f"{word}{part}Lights off", *(NAMES[s] + part for s in NIGHT[1:])]
    assert read([f"Stage{part}Notes", *lines]).labels.tolist() == [label, *NIGHT[1:]]
    assert "WARNING" not in caplog.text
    read(lines)
    assert "taking line 1 as a title" in caplog.text


def test_a_first_row_of_movement_is_no_unit_and_one_with_no_stage_is_named(read, caplog):
    lines = [f"{NAMES[s]},Supine" for s in NIGHT[1:]]
    assert read(["Stage,Position", "M,", *lines]).labels.tolist() == [-1, *NIGHT[1:]]
    read(["Stage,Position", ",Upright", *lines])
    assert "passing over line 2" in caplog.text


@pytest.mark.parametrize("beside", ["Supine", "0.93"])
def test_an_unknown_first_stage_without_a_time_is_refused(read, beside):
    lines = [f"{name},{beside}" for name in ["Biocal", *(NAMES[s] for s in NIGHT[1:])]]
    with pytest.raises(SomnodError, match="line 2 has 'Biocal', which is no stage"):
        read(["Stage,Other", *lines])
    assert read(["Stage,Other", *lines], coding="Biocal=?").labels.tolist() == [-1, *NIGHT[1:]]


def test_with_no_header_a_line_like_the_rows_is_named_as_a_title(read, caplog):
    assert read(["Weight,102", *(f"{NAMES[s]},0.93" for s in NIGHT)]).labels.tolist() == NIGHT
    assert "taking 'Weight 102' as a title" in caplog.text


@pytest.mark.parametrize("title", ["Sample rate: 256", "Heart rate,60", "Sleeper 12"])
def test_another_number_in_a_title_is_no_step(read, title):
    assert read([title, *(NAMES[s] for s in NIGHT)]).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    "title",
    ["Rate: 60", "Label rate: 60", "Signal: hyp, Rate: 60", "Sampling rate: 60 s", "time_step=60"],
)
def test_a_title_may_state_the_step(read, title):
    assert read([title, *(NAMES[s] for s in NIGHT)], count=None).labels.tolist()[::2] == NIGHT


@pytest.mark.parametrize("title", ["Hypnogram", "Scorer,AB"])
@pytest.mark.parametrize(
    "setting", ["Start time,23:40:00", "Lights off,23:40:00", "Epoch length,30", "Weight,102"]
)
def test_a_setting_below_a_title_is_no_row(read, title, setting):
    lines = [f"{NAMES[s]},{o}" for o, s in epochs(NIGHT)]
    assert read([title, setting, *lines]).labels.tolist() == NIGHT
