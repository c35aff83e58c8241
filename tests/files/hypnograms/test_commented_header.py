"""Which comment is a scoring's header, and which is a remark."""

import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import NAMES, NIGHT, at, epochs, runs


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# end stage", "{end} {stage}"),
        ("# Scored twice\n% end,stage", "{end},{stage}"),
        ("# Date Time Score HR", "{row} {date} {stage} 73"),
        ("# Stages up to the end", "{date} {stage}"),
    ],
)
def test_a_comment_is_the_header_if_it_names_every_column(read, header, row):
    late = [-1] * 10 + NIGHT[10:]
    rows = (
        row.format(row=n, end=o + 30, date=at(o, "%F %X"), stage=NAMES[s])
        for n, (o, s) in enumerate(epochs(late))
    )
    assert read([header, *rows]).labels.tolist() == late


@pytest.mark.parametrize("top", ["onset stage", "# onset stage", "# Night one"])
def test_a_commented_header_further_down_costs_no_rows(read, top):
    rows = [f"{o} {NAMES[s]}" for o, s in epochs(NIGHT)]
    assert read([top, *rows[:9], "# onset stage", *rows[9:]]).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    "row", ["{onset} {end} {stage}", "{onset} {stage}", "{clock} {stage}", "{stage},{onset}"]
)
@pytest.mark.parametrize(
    "remark",
    [
        "Per-epoch sleep stages",
        "Epochs and stages",
        "Begin hypnogram",
        "Epoch labels",
        "End of hypnogram",
        "Full-length hypnogram",
        "time stage",
        "Epoch times stage",
        "Stage legend\n# W = wake",
        "Finished, scored by AB",
        "Sleep stages, time in seconds",
        "Scored until lights on",
        "Scored until morning",
        "END OF HEADER",
        "West End Sleep Clinic",
        "STOP-BANG low risk",
        "DC offset removed",
        "No offset",
        "End time corrected manually",
    ],
)
def test_a_remark_in_a_comment_heads_nothing(read, caplog, remark, row):
    rows = (row.format(onset=o, end=o + 30, clock=at(o), stage=NAMES[s]) for o, s in epochs(NIGHT))
    assert read([f"# {remark}", *rows], count=200).labels.tolist() == NIGHT
    assert "does not fit" not in caplog.text


@pytest.mark.parametrize("part", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "header",
    [
        "# end stage\n",
        "# end stage\n# -----",
        "# Columns: end stage",
        "# end(hh:mm:ss) stage",
        "# end-time scorer1",
        "# end, stage",
        "# epoch-end,sleep-stage",
        "# EndTime stage",
    ],
)
@pytest.mark.parametrize("pattern", ["%X", "%F %X"])
def test_a_commented_header_need_not_be_written_as_the_rows_are(read, header, part, pattern):
    rows = (f"{at(o + d, pattern)}{part}{NAMES[s]}" for o, d, s in runs(NIGHT))
    assert read([*header.split("\n"), *rows]).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    ("header", "more"), [("# end stage", " ok"), ("# stage end", ""), ("# Stop value", "")]
)
def test_a_comment_that_names_ends_and_does_not_fit_is_refused(read, header, more):
    lines = [header, *(f"{at(o + d)} {NAMES[s]}{more}" for o, d, s in runs(NIGHT))]
    with pytest.raises(SomnodError, match=r"commented header .* does not fit.*--column end=1"):
        read(lines)
    assert read(lines, column="end=1").labels.tolist() == NIGHT
