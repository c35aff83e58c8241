"""A header on more than one line, of which only the upper names ends."""

import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import NAMES, NIGHT, at, epochs


@pytest.mark.parametrize("time", [str, at, lambda s: at(s, "%F %X")], ids=["s", "clock", "date"])
@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("End,Sleep\ntime,stage", "{end},{stage}", "end=1"),
        ("Stop,\nTime,Stage", "{end},{stage}", "end=1"),
        ("End,Sleep,SpO2\ntime,stage,(%)", "{end},{stage},96", "end=1"),
        ("End,Sleep,Sleep\ntime,stage,onset", "{end},{stage},", "end=1"),
        ("Interval end,Scorer 1\ntime,stage", "{end},{stage}", "end=1"),
        ("Epoch end  Sleep\ntime  stage", "{end}  {stage}", "end=1"),
        ("# End,Sleep\n# time,stage", "{end},{stage}", "end=1"),
        ("End,Sleep\ntime,stage", "{row},{end},{stage}", "end=2"),
        ("Finish,Sleep\ntime,stage", "{end},{stage}", "end=1"),
        ("Sleep\tEpoch end\nstage\ttime", "{stage}\t{end}", "end=2"),
        ("End   Sleep\ntime  stage\n----  -----", "{end}  {stage}", "end=1"),
        ("       End\nStage  time", "{stage}  {end}", "end=2"),
        ("Epoch;End;Sleep\nno;time;stage", "{row};{end};{stage}", "end=2"),
    ],
)
def test_ends_named_in_the_upper_line_of_a_header_are_no_onsets(read, header, row, column, time):
    rows = enumerate(epochs(NIGHT), 1)
    lines = [header, *(row.format(row=n, end=time(o + 30), stage=NAMES[s]) for n, (o, s) in rows)]
    with pytest.raises(SomnodError, match=f"upper line.*--column {column}"):
        read(lines)
    assert read(lines, column=column).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    "header",
    [
        "Start,Sleep\ntime,stage",
        "End time,06:00\ntime,stage",
        "End,unknown\nstart,stage",
        "End of header\ntime,stage",
        "West End Sleep Clinic\ntime,stage",
        "End time:,n/a\ntime,stage",
        "--- END ---\ntime,stage",
        "Status,Stop\ntime,stage",
        "Site,West End\ntime,stage",
    ],
)
def test_a_title_is_not_the_upper_line_of_a_header_of_ends(read, header):
    assert (
        read([header, *(f"{at(o)},{NAMES[s]}" for o, s in epochs(NIGHT))]).labels.tolist() == NIGHT
    )


def test_both_options_for_a_wrapped_header_count_a_date_as_a_column_and_no_other_settles_it(read):
    def lines(after_s):
        rows = (f"{at(o + after_s, '%F %X')} {NAMES[s]}" for o, s in epochs(NIGHT))
        return ["End End Sleep", "date time stage", *rows]

    for column in (None, "stage=3"):
        with pytest.raises(SomnodError, match=r"--column end=2.*--column onset=2"):
            read(lines(30), column=column)
    assert read(lines(30), column="end=2").labels.tolist() == NIGHT
    assert read(lines(0), column="onset=2").labels.tolist() == NIGHT


@pytest.mark.parametrize(
    "header",
    ["End,Sleep\n---,---\ntime,stage", "End,\nclock,Sleep\ntime,stage", "Time,Sleep\n(end),stage"],
    ids=["with a rule inside", "on three lines", "an end only when joined"],
)
def test_a_name_of_ends_may_be_spread_over_the_lines_of_a_header(read, header):
    lines = [header, *(f"{at(o + 30)},{NAMES[s]}" for o, s in epochs(NIGHT))]
    with pytest.raises(SomnodError, match=r"upper line.*--column end=1"):
        read(lines)
    assert read(lines, column="end=1").labels.tolist() == NIGHT
