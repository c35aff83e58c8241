"""The same scoring with its times and columns spelled in other ways."""

from datetime import datetime

import pytest

from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from tests.files.hypnograms.programs import NAMES, NIGHT, START, at, epochs, runs, since

WHOLE = 2 * NIGHT
LATE = [-1] * 10 + WHOLE[10:]
DAY_NUMBER = 45_355 + (23 * 60 + 40) / 1440


def read(tmp_path, lines, start=START, **options):
    (path := tmp_path / "scored.csv").write_text("\n".join(lines))
    return read_hypnogram(path, None, None, start, len(WHOLE), **options).labels.tolist()


LATE_ROWS = {
    "epoch,end,stage": lambda s: f"{s // 30 - 9},{s + 30}",
    "Epoch,End,Stage": lambda s: f"{s // 30 - 9},{at(s + 30, '%H:%M')}",
    "End,Stage": lambda s: at(s + 30, "%H:%M"),
    "End (min),Stage": lambda s: (s + 30) // 60,
    "end_epoch,stage": lambda s: s // 30 + 1,
    "End of epoch,stage": lambda s: s + 30,
    "finish,stage": lambda s: s + 30,
    "Bis,Von,Stadium": lambda s: f"{at(s + 30)},{at(s)}",
    "Epoch,Hora,Stage": lambda s: f"{s // 30 - 9},{at(s)}",
    "epoch,pos_s,stage": lambda s: f"{s // 30 - 9},{s}",
    "offset,duration,stage": lambda s: f"{s},30",
    "Offset,Stage": since,
    "Clock,Seconds,Stage": lambda s: f"{at(s, '%H:%M')},{s - 300}",
    "Time,Stage": lambda s: at(s, "%H.%M"),
    "Start,Stage": lambda s: f"{(DAY_NUMBER + s / 86_400) % 1:.8f}",
    "Start,Duration,Stage": lambda s: f"{DAY_NUMBER + s / 86_400:.8f},{30 / 86_400:.8f}",
    "subject,onset,stage": lambda s: f"subject01,{s}",
}


@pytest.mark.parametrize("header", LATE_ROWS)
def test_times_are_never_passed_over(tmp_path, header):
    rows = [f"{LATE_ROWS[header](s)},{NAMES[label]}" for s, label in epochs(LATE)]
    assert read(tmp_path, [header, *rows]) == LATE


@pytest.mark.parametrize("zone", ["CET-1", "JST-9", "PST8"])
@pytest.mark.parametrize("date", ["1970-01-01", "01.01.1970", "1/1/70", "1899-12-30"])
def test_a_day_zero_reads_the_same_in_every_zone(tmp_path, local_zone, zone, date):
    local_zone(zone)
    rows = [f"{date} {since(s)},30,{NAMES[label]}" for s, label in epochs(LATE)]
    start = datetime(2024, 3, 4, 21).astimezone()
    assert read(tmp_path, ["onset,duration,description", *rows], start) == LATE


@pytest.mark.parametrize("header", ["Stage,End time", "Stage,Time"])
@pytest.mark.parametrize("time", [at, since, lambda s: at(s, "%Y-%m-%d %H:%M:%S")])
def test_ends_may_be_on_a_clock(tmp_path, header, time):
    rows = [f"{NAMES[label]},{time(s + length_s)}" for s, length_s, label in runs(WHOLE)]
    assert read(tmp_path, [header, *rows]) == WHOLE


@pytest.mark.parametrize("labels", [WHOLE, LATE], ids=["whole", "late"])
def test_ends_without_seconds_get_them_back_from_durations(tmp_path, labels):
    rows = [f"{at(s + d, '%H:%M')},{d},{NAMES[label]}" for s, d, label in runs(labels)]
    assert read(tmp_path, ["End,Duration,Stage", *rows]) == labels


def test_a_list_of_ends_may_skip_epochs(tmp_path):
    labels = [*LATE[:50], -1, -1, -1, *LATE[53:]]
    rows = [f"{NAMES[label]},{s + 30}" for s, label in epochs(labels)]
    assert read(tmp_path, ["stage,end", *rows]) == labels


CHANGES = {
    "index,end,stage": lambda n, s, d: f"{n},{s + d}",
    "epoch,duration,stage": lambda n, s, d: f"{s // 30 + 1},{d}",
    "epoch,epochs,stage": lambda n, s, d: f"{s // 30 + 1},{d // 30}",
    "dateTime,seconds,level": lambda n, s, d: f"{at(s, '%FT%T')},{d}",
    "minutes,stage": lambda n, s, d: d / 60,
    "# epoch and onset": lambda n, s, d: f"{s // 30 + 1},{s}",
    "# epoch and clock": lambda n, s, d: f"{s // 30 + 1},{at(s)}",
}


@pytest.mark.parametrize("header", CHANGES)
def test_a_list_of_changes_scores_every_epoch(tmp_path, header):
    rows = [f"{CHANGES[header](n, s, d)},{NAMES[k]}" for n, (s, d, k) in enumerate(runs(WHOLE))]
    assert read(tmp_path, [header, *rows]) == WHOLE


def test_changes_by_epoch_number_alone_are_not_read_in_silence(tmp_path, caplog):
    read(tmp_path, ["epoch,stage", *(f"{s // 30},{NAMES[k]}" for s, _, k in runs(WHOLE))])
    assert "epochs between are left unscored" in caplog.text
    with pytest.raises(SomnodError, match="ends in epochs"):
        read(tmp_path, ["stage,end_epoch", *(f"{NAMES[k]},{s // 30}" for s, _, k in runs(WHOLE))])


def test_changes_with_ends_alone_say_where_they_were_taken_to_begin(tmp_path, caplog):
    rows = [f"{NAMES[label]},{s + d}" for s, d, label in runs(LATE)]
    assert read(tmp_path, ["stage,end", "?,300", *rows]) == LATE
    assert read(tmp_path, ["*Duration_sec,5760", *rows]) == [LATE[10]] * 10 + LATE[10:]
    assert "first stage" not in caplog.text
    read(tmp_path, ["stage,end", *rows])
    assert "from the recording's start, for 6 min; if it began later, add a row" in caplog.text


def test_late_changes_without_a_header_are_asked_about(tmp_path):
    labels = [*LATE[:-3], 0, 0, 0]
    lines = [f"{NAMES[label]},{s}" for s, _, label in runs(labels)]
    with pytest.raises(SomnodError, match="--column 'end=2' or --column 'onset=2'"):
        read(tmp_path, lines)
    assert read(tmp_path, lines, column="onset=2") == labels[:-2]


def test_onsets_on_a_clock_may_follow_their_stage(tmp_path):
    rows = [f"{NAMES[label]},{at(s)}" for s, _, label in runs(LATE)]
    assert read(tmp_path, ["Stage,Time", *rows]) == LATE


def test_a_persons_column_in_unknown_words_is_not_passed_over(tmp_path):
    words = ["Vaken", "Dvala", "Lätt", "Djup", "Dröm"]
    with pytest.raises(SomnodError, match=r"'manual'.*--column"):
        read(tmp_path, ["auto,manual", *(f"{NAMES[each]},{words[each]}" for each in WHOLE)])


def test_two_scorings_in_one_column_are_refused(tmp_path):
    rows = [
        f"{s},30,{NAMES[stage]}" for s, label in epochs(WHOLE) for stage in (label, min(label, 3))
    ]
    with pytest.raises(SomnodError, match="one scorer"):
        read(tmp_path, ["onset,duration,stage", *rows])


OTHER_COLUMNS = {
    "scorer": lambda s: 1,
    "rater": lambda s: "R",
    "corrected": lambda s: int(s % 7 == 0),
    "file": lambda s: f"sub01_at{s}.npy",
    "saved": lambda s: at(s // 10),
    "trend": lambda s: s % 7,
}


@pytest.mark.parametrize("name", OTHER_COLUMNS)
def test_other_columns_are_no_scorings_and_no_times(tmp_path, name):
    rows = [f"{s // 30},{NAMES[label]},{OTHER_COLUMNS[name](s)}" for s, label in epochs(WHOLE)]
    assert read(tmp_path, [f"epoch,stage,{name}", *rows]) == WHOLE


def test_a_late_list_may_score_the_last_part_epoch(tmp_path):
    rows = [f"{s},{NAMES[label]}" for s, label in epochs([*LATE, 0])]
    assert read(tmp_path, ["time,stage", *rows]) == [*LATE, 0]


def test_a_sparse_scoring_labels_only_its_filled_rows(tmp_path):
    stages = {2: "", 10: "N2", 11: "W", 64: "", 90: "REM", 150: ""}
    rows = [f"{30 * n},30,{stage},{at(30 * n)}" for n, stage in stages.items()]
    labels = read(tmp_path, ["onset,duration,stage,time", *rows])
    assert {n: label for n, label in enumerate(labels) if label >= 0} == {10: 2, 11: 0, 90: 4}
