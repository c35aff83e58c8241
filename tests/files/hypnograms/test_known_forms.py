import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.forms import SCORING_FORMS
from somnod.files.hypnograms import read_hypnogram
from tests.files.hypnograms.programs import (
    NAMES,
    NIGHT,
    RK,
    START,
    WRITERS,
    at,
    epochs,
    nsrr,
    runs,
)
from tests.files.saving import WAYS, saved, seeded, zipped


def test_every_form_has_a_writer():
    assert {form for form, _ in WRITERS.values()} == {form.name for form in SCORING_FORMS}


@pytest.mark.parametrize("late", [0, 10, 11])
@pytest.mark.parametrize("name", WRITERS)
def test_each_program_is_recognised_and_laid_in_place(read, caplog, name, late):
    caplog.set_level(logging.INFO)
    form, write = WRITERS[name]
    labels = [-1] * late + NIGHT[late:]
    assert read(write(labels)).labels.tolist() == labels
    (line,) = [each.message for each in caplog.records if each.levelno == logging.INFO]
    assert f"scored: {form}, " in line
    assert f"{96 - late} epochs scored, laid " in line


@pytest.mark.parametrize("name", WRITERS)
@seeded(10)
@given(
    stretches=st.lists(st.tuples(st.integers(0, 4), st.integers(1, 9)), min_size=6, max_size=12),
    late=st.integers(0, 9),
    way=WAYS,
)
def test_accidents_give_the_same_labels_or_a_refusal(tmp_path_factory, name, stretches, late, way):
    labels = [-1] * late + [label for label, count in [(0, 2), *stretches] for _ in range(count)]
    (path := tmp_path_factory.getbasetemp() / "accident").write_bytes(
        saved(WRITERS[name][1](labels), **way)
    )
    try:
        assert read_hypnogram(path, None, None, START, len(labels)).labels.tolist() == labels
    except SomnodError as refusal:
        # Only editing may spoil a file, or a night too plain to tell its seconds from.
        assert way["edit"] != "none" or "without seconds" in str(refusal)


def test_the_line_says_column_coding_step_and_place(read, caplog):
    caplog.set_level(logging.INFO)
    read(["time,manual", *(f"{at(o + 300)},{RK[s]}" for o, s in epochs(NIGHT[10:]))], coding="rk")
    assert caplog.messages[-1].endswith(
        "list or table, column manual, coding 0=W,1=N1,2=N2,3=N3,5=REM, steps of 30 s, "
        "times taken as starts, 86 epochs scored, laid 5 min after the recording's start, "
        "by its times of day"
    )


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,stage", *(f"{o / 60},{NAMES[s]}" for o, s in epochs(NIGHT))], "not in seconds"),
        (["time,stage", *(f"{o / 60},{NAMES[s]}" for o, _, s in runs(NIGHT))], "not in seconds"),
        (["time,stage", *(f"{o * 100},{NAMES[s]}" for o, s in epochs(NIGHT))], "not in seconds"),
        (
            ["time,stage", *(f"{at(o, '%H:%M')},{NAMES[s]}" for o, _, s in runs(NIGHT))],
            "without seconds",
        ),
        (["timestamps,TP9,AF7,AF8,TP10", "1,2,3,4,5"], r"a recording \(muse-lsl"),
        (["onset,stage", "#DIV/0!,W", "30,W", "60,N1"], "line 2 has '#DIV/0!'"),
        (["onset,duration", "0,30", "30,30"], "cannot tell which column"),
        (nsrr(NIGHT)[:-1], "damaged XML"),
        (["<Scoring/>"], "no known form.*NSRR XML"),
    ],
)
def test_refusals(read, lines, message):
    with pytest.raises(SomnodError, match=message):
        read(lines)


def test_a_zip_may_hold_the_scoring_beside_its_recording(read):
    members = {"night.csv": b"timestamps,TP9,AF7,AF8,TP10\n", "night.xml": saved(nsrr(NIGHT))}
    assert read(zipped(members)).labels.tolist() == NIGHT
    with pytest.raises(SomnodError, match="holds several files"):
        read(zipped({**members, "other.txt": b"W\nN1\n"}))
