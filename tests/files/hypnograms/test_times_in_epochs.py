"""Times that count epochs or samples are read so, or refused with an option that reads them."""

from itertools import permutations

import pytest

from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram

RUNS = [("W", 1, 7), ("N1", 8, 3), ("N2", 11, 41), ("N3", 52, 23), ("REM", 75, 16)]
LABELS = [label for label, (*_, count) in enumerate(RUNS) for _ in range(count)]
EPOCHS = [(name, first + at, 1) for name, first, count in RUNS for at in range(count)]


@pytest.mark.parametrize(
    ("header", "rows", "column"),
    [
        ("stage,first_epoch,n_epochs", RUNS, "epoch=first_epoch,count=n_epochs"),
        ("stage,duration", [(s, n) for s, _, n in RUNS], "count=duration"),
        ("stage,duration", [(s, n) for s, _, n in EPOCHS], "count=duration"),
        ("stage,onset,duration", EPOCHS, "epoch=onset,count=duration"),
    ],
)
def test_epochs_are_not_taken_for_seconds_nor_dropped(tmp_path, header, rows, column):
    path = tmp_path / "scored.csv"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    with pytest.raises(SomnodError, match=r"epoch=.*count=NAME"):
        read_hypnogram(path, recording_epochs=len(LABELS))
    scoring = read_hypnogram(path, recording_epochs=len(LABELS), column=column)
    assert scoring.labels.tolist() == LABELS


@pytest.mark.parametrize("rows", [RUNS, EPOCHS], ids=["changes", "epochs"])
@pytest.mark.parametrize(("first", "last"), [(0, -1), (-1, -2), (-1, -1)])
def test_spans_of_epochs_are_read_if_named_or_whole_and_else_asked_about(read, rows, first, last):
    lines = [f"{s},{at + first},{at + n + last}" for s, at, n in rows]
    assert read(["stage,first_epoch,last_epoch", *lines], count=900).labels.tolist() == LABELS
    lines = ["Stage,From,To", *lines]
    assert read(lines, count=len(LABELS)).labels.tolist() == LABELS
    with pytest.raises(SomnodError, match="--column 'epoch=From,end=To' if they count epochs"):
        read(lines, count=900)
    assert read(lines, count=900, column="epoch=From,end=To").labels.tolist() == LABELS


def test_spans_of_epochs_need_no_header(read):
    assert read([f"{at},{at + n - 1},{s}" for s, at, n in RUNS], count=90).labels.tolist() == LABELS


@pytest.mark.parametrize("rows", [RUNS, EPOCHS], ids=["changes", "epochs"])
def test_durations_may_count_samples(read, rows):
    lines = ["onset,duration,stage", *(f"{30 * at - 30},{7680 * n},{s}" for s, at, n in rows)]
    assert read(lines, count=900).labels.tolist() == LABELS


SPAN_COLUMNS = {
    "start_epoch": lambda first, _: first,
    "end_epoch": lambda first, count: first + count - 1,
    "n_epochs": lambda _, count: count,
    "start_time": lambda first, _: 30 * (first - 1),
    "end_time": lambda first, count: 30 * (first + count - 1),
    "duration": lambda _, count: 30 * count,
}


@pytest.mark.parametrize("rows", [RUNS, EPOCHS], ids=["changes", "epochs"])
@pytest.mark.parametrize("width", [2, 3, 4])
def test_any_mix_of_epochs_and_seconds_is_read_rightly_or_refused(read, rows, width):
    for names in permutations(SPAN_COLUMNS, width):
        if set(names) == {"start_epoch", "start_time"}:
            continue  # These do not say how long the last stage is.
        lines = [",".join(["stage", *names])]
        for stage, *span in rows:
            lines.append(",".join([stage, *(str(SPAN_COLUMNS[name](*span)) for name in names)]))
        try:
            assert read(lines, count=len(LABELS)).labels.tolist() == LABELS, names
        except SomnodError:
            assert "start_time" not in names or not {"end_time", "duration"} & set(names), names


def test_epochs_are_read_when_the_times_beside_them_are_left_out(read):
    lines = ["start_epoch,start_time,stage", *(f"{at},{30 * at - 30},{s}" for s, at, _ in EPOCHS)]
    del lines[1]
    assert read(lines, count=90, column="ignore=start_time").labels.tolist() == [-1, *LABELS[1:]]


def test_an_epochs_length_is_not_its_stages(read):
    rows = [f"{s},{30 * at - 30},30,{n}" for s, at, n in RUNS]
    lines = ["stage,onset,epoch_length,n_epochs", *rows]
    assert read(lines, count=len(LABELS)).labels.tolist() == LABELS


@pytest.mark.parametrize("name", ["epoch_length", "Epoch duration (s)"])
def test_an_epochs_length_beside_changes_is_asked_about(read, name):
    lines = [f"stage,onset,{name}", *(f"{s},{30 * at - 30},30" for s, at, _ in RUNS)]
    with pytest.raises(SomnodError, match="only an epoch's length") as refusal:
        read(lines)
    until_next, only_those = str(refusal.value).split("'")[2:5:2]
    assert read(lines, column=until_next).labels.tolist() == LABELS[:75]
    assert [each for each in read(lines, column=only_those).labels if each >= 0] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("every", [30, 60])
def test_one_epoch_in_every_so_many_is_not_stretched(read, every):
    lines = ["onset,duration,stage", *(f"{30 * every * at},30,N{at + 1}" for at in range(3))]
    assert sum(read(lines, count=900).labels >= 0) == 3


def test_windows_may_slide(read):
    rows = (f"{at},30,{EPOCHS[at // 30][0]}" for at in range(0, 30 * 89 + 1, 10))
    assert read(["onset,duration,stage", *rows], count=90).labels.tolist() == LABELS


def test_a_few_counts_may_rise(read):
    assert (
        read(["stage,n_epochs", "W,2", "N1,3", "N2,5"]).labels.tolist() == [0, 0, 1, 1, 1] + [2] * 5
    )


@pytest.mark.parametrize("unit_s", [30, 60])
def test_durations_have_the_unit_in_which_they_reach_the_next_onset(read, unit_s):
    rows = [f"{s},{30 * at - 30},{30 * n / unit_s}" for s, at, n in RUNS]
    assert read(["stage,onset,duration", *rows], count=900).labels.tolist() == LABELS


def test_minutes_may_stand_beside_a_spreadsheets_days(read):
    rows = [f"{s},{45355 + (85_170 + 30 * at) / 86_400:.8f},{n / 2}" for s, at, n in RUNS]
    assert read(["stage,start,duration", *rows]).labels.tolist() == LABELS
