"""Which of several columns holds the stages."""

import numpy as np
import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import (
    NAMES,
    NIGHT,
    bids,
)


def scorers(*names, codes=False):
    spelled = range(5) if codes else NAMES
    rows = [
        ",".join(map(str, [n, *(spelled[(s + k * (n % 7 == 0)) % 5] for k in range(len(names)))]))
        for n, s in enumerate(NIGHT)
    ]
    return [",".join(["epoch", *names]), *rows]


@pytest.mark.parametrize("codes", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        ("manual", "auto"),
        ("stage", "yasa"),
        ("ExpertStage", "stage"),
        ("consensus", "scorer1", "ai"),
    ],
)
def test_the_persons_column_is_taken_and_named(read, caplog, names, codes):
    hypnogram = read(scorers(*names, codes=codes))
    assert (hypnogram.labels.tolist(), hypnogram.column) == (NIGHT, names[0])
    assert f"taking column {names[0]!r} as the person's" in caplog.text


@pytest.mark.parametrize("codes", [False, True])
@pytest.mark.parametrize("names", [("scorer_1", "scorer_2"), ("stage", "anna"), ("anna", "ben")])
def test_two_peoples_columns_are_asked_about(read, names, codes):
    lines = scorers(*names, codes=codes)
    with pytest.raises(SomnodError, match=f"'{names[0]}' and '{names[1]}'.*--column"):
        read(lines)
    assert read(lines, column=names[0].upper()).labels.tolist() == NIGHT
    assert read(lines, column="3").labels.tolist() != NIGHT
    with pytest.raises(SomnodError, match="no column 'carl'; give --column as one of epoch"):
        read(lines, column="carl")


def test_a_machines_column_is_marked(read):
    lines = bids(NIGHT)
    assert (read(lines).column, read(lines).by_machine) == ("stage_hum", False)
    machine = read(lines, column="stage_ai")
    assert (machine.labels[:6].tolist(), machine.by_machine) == ([-1, 1, 2, 3, 4, 3], True)
    alone = read(["\t".join(np.delete(line.split("\t"), 5)) for line in lines])
    assert (alone.labels.tolist(), alone.by_machine) == (machine.labels.tolist(), True)


@pytest.mark.parametrize(("name", "cell"), [("scorer", "1"), ("subject", "S1"), ("position", "R")])
def test_numbered_stages_outrank_a_column_that_never_changes(read, name, cell):
    rows = [f"{30 * n},{label},{cell}" for n, label in enumerate(NIGHT)]
    assert read([f"onset,description,{name}", *rows]).labels.tolist() == NIGHT
