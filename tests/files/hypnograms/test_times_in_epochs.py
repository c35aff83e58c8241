"""Times that count epochs or samples are read so, or refused with an option that reads them."""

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
