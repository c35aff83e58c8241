"""Times that count epochs are refused, and the option that the refusal names reads them."""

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
        ("stage,first_epoch,last_epoch", [(s, at, at + n - 1) for s, at, n in RUNS], None),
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
    if column:
        scoring = read_hypnogram(path, recording_epochs=len(LABELS), column=column)
        assert scoring.labels.tolist() == LABELS
