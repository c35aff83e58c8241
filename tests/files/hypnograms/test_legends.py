"""The coding that a title spells out, and titles that only seem to."""

import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import NAMES, NIGHT


@pytest.mark.parametrize(
    "legend",
    [
        "0 - Wake\n1 - N1\n2 - N2\n3 - REM\n4 - N3",
        "# 0-W 1-N1 2-N2 3-REM 4-N3",
        "# 0 (Wake), 1 (Stage 1), 2 (Stage 2), 3 (REM), 4 (Stage 3)",
        "# 0 Wake, 1 N1, 2 N2, 3 REM, 4 N3",
        "# Wake=0 N1=1 N2=2 REM=3 N3=4",
        "# Wake=0, Non-REM 1=1, Non-REM 2=2, REM=3, NREM 3=4",
        "# W: 0, N1: 1, N2: 2, REM: 3, N3: 4.",
        "# Legend Wake: 0, N1: 1, N2: 2, Rapid Eye Movement: 3, N3 (SWS): 4",
        "# {'W': 0, 'Sleep stage 1': 1, 'Sleep stage 2': 2, 'R': 3, 'Sleep stage 3/4': 4}",
        "# Sleep stages (Wake=0, N1=1, N2=2, REM=3, N3=4)",
        "# Stage codes W=0, N1=1, N2=2, REM=3 and N3=4",
        "# Scored twice. Wake=0, N1=1, N2=2, REM=3, N3=4",
        "stage (W=0 N1=1 N2=2 R=3 N3=4)",
        "# {0: 'W', 1: 'N1', 2: 'N2', 3: 'REM', 4: 'N3'}",
        "# 0=Wake, 1=NREM stage 1, 2=NREM stage 2, 3=REM, 4=NREM stage 3",
        "# W->0, N1->1, N2->2, REM->3, N3->4",
        "# Wake => 0; Stage 1 => 1; Stage 2 => 2; REM => 3; Stage 3 => 4",
        "# 0 --> W 1 --> N1 2 --> N2 3 --> REM 4 --> N3",
        "# 0\u2192W\n# 1\u2192N1\n# 2\u2192N2\n# 3\u2192REM\n# 4\u2192N3",
        "# 0 <- W, 1 <- N1, 2 <- N2, 3 <- REM, 4 <- N3",
        "# W (0), N1 (1), N2 (2), REM (3), N3 (4)",
        "# Stages: Wake[0] N1[1] N2[2] REM[3] N3[4]",
        "# (0) Wake (1) N1 (2) N2 (3) REM (4) N3",
        "# [0] W, [1] N1, [2] N2, [3] REM, [4] N3",
    ],
)
def test_a_legend_has_many_spellings(read, legend):
    assert read([legend, *("01243"[s] for s in NIGHT)]).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    "legend", ["0: W, 1: N1, 2: N2, 3: REM, 4: N3", "W=0 N1=1 N2=2 REM=3 N3=4"]
)
@pytest.mark.parametrize(
    "title",
    [
        "Subject 3 M",
        "Scorer 1 (MT)",
        "sub-01-a",
        "4 cycles, 2 REM",
        "Cycles with REM=2",
        "Unscored: 0",
        "R&K stage 3 -> N3",
        "Stages 2 -> N2, 3 -> N3, 4 -> N3",
        "Arousals: W (0), N1 (4), N2 (3), N3 (1), REM (2)",
    ],
)
def test_other_titles_do_not_change_a_legend(read, legend, title):
    lines = [f"# {legend}", f"# {title}", *("01243"[s] for s in NIGHT)]
    assert read(lines).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    "title",
    [
        "45 W, 12 N1, 98 N2",
        "Latencies: N1=2, N2=4, N3=9",
        "Bouts: W=3, N1=4, N2=2, N3=1, REM=2",
        "Wake=0, Non-REM=2, REM=4",
        "Converted from R&K (1 -> N1, 2 -> N2, 3 -> N3, 4 -> N3)",
        "Each line is Wake (0), N1 (1), N2 (2), N3/SWS (3), REM (4)",
        "Bouts: W (3), N1 (4), N2 (2), N3 (1), REM (2)",
        "Changes: N1->W: 1, W->N1: 0, N1->N2: 2, N2->N3: 4, N2->REM: 3",
        "Wake: 1 h, N1: 0 h, N2: 4 h, N3: 2 h, REM: 3 h",
        "Latency to N1: 2, Latency to N2: 4, Unscored: 0",
    ],
)
def test_what_only_looks_like_a_legend_is_passed_over(read, caplog, title):
    assert read([f"# {title}", *map(str, NIGHT)]).labels.tolist() == NIGHT
    assert "does not say what its numbers mean" in caplog.text


@pytest.mark.parametrize(
    "titles",
    [
        ["W=0 N1=1 N2=2", "REM=3 N3=4", "Cycles: REM=2"],
        ["0 W", "1 N1", "2 N2", "3 REM", "4 N3", "Cycle 2 REM"],
        ["0: W", "1: N1", "2: N2", "3: REM", "4: N3", "Cycle 2: REM"],
        ["R&K: 0=W, 1=S1, 2=S2, 3=S3, 4=S4, 5=REM", "0=W", "1=N1", "2=N2", "3=REM", "4=N3"],
        ["Now 0=W, 1=N1, 2=N2, 3=REM, 4=N3", "Was 0=W, 1=N1, 2=N2, 3=N3, 4=REM"],
        ["Wake (0), Drowsy (1), N2 (2), REM (3), Delta (4)"],
        ["Wake=0, Drowsy=1, Spindly=2, REM=3, Delta=4"],
        ["0: Wake, 1: Drowsy, 2: Spindly, 3: REM, 4: Delta"],
    ],
)
def test_a_legend_that_is_not_understood_is_refused(read, titles):
    lines = [*(f"# {title}" for title in titles), *("01243"[s] for s in NIGHT)]
    with pytest.raises(SomnodError, match=r"has a legend that.*--coding"):
        read(lines)
    assert read(lines, coding="0=W,1=N1,2=N2,3=REM,4=N3").labels.tolist() == NIGHT


def test_a_code_that_is_usually_unscored_may_be_a_legends_stage(read):
    rows = [(1, -1, -2, -3, 0)[s] for s in NIGHT]
    legend = "# Sleep stages ({}=-1, N2=-2, N3=-3, REM=0, Wake=1)"
    assert read([legend.format("N1"), *map(str, rows)]).labels.tolist() == NIGHT
    with pytest.raises(SomnodError, match=r"has a legend that.*--coding"):
        read([legend.format("Drowsy"), *map(str, rows)])
    whole = ["# W=0, N1=1, N2=2, N3=3, REM=4, Lead off=-1", "-1", *map(str, NIGHT[1:])]
    assert read(whole).labels.tolist() == [-1, *NIGHT[1:]]


@pytest.mark.parametrize("title", ["Subject 9", "Date: 3/9/2024", "Time in bed 9 h"])
def test_a_number_in_another_title_is_no_part_of_a_legend(read, title):
    night = [-1, *(2 if s == 1 else s for s in NIGHT[1:])]
    lines = [f"# {title}", "# 0=Wake, 2=N2, 3=N3, 4=REM", "9", *map(str, night[1:])]
    assert read(lines).labels.tolist() == night
    with pytest.raises(SomnodError, match="has a legend that"):
        read(["# Drowsy: 9", *lines[1:]])


@pytest.mark.parametrize("name", ["No data", "missing", "off head", "Artefact/Movement"])
def test_a_legend_of_four_stages_may_name_its_unscored_code(read, name):
    night = [-1, *(2 if s == 1 else s for s in NIGHT[1:])]
    assert (
        read([f"# 0=Wake, 2=N2, 3=Deep, 4=REM, -1={name}", *map(str, night)]).labels.tolist()
        == night
    )


def test_numbers_in_brackets_may_be_totals_so_an_unusual_legend_of_them_warns(read, caplog):
    read(["# W (0), N1 (1), N2 (2), N3 (3), REM (4)", *map(str, NIGHT)])
    assert not caplog.text
    read(["# Arousals: W (0), N1 (4), N2 (3), N3 (1), REM (2)", *map(str, NIGHT)])
    assert "taking a title as its legend" in caplog.text


@pytest.mark.parametrize(
    "other", ["W -> 0, N1 -> 1, N2 -> 2, REM -> 3, N3 -> 4", "0 W, 1 a, 2 b, 3 REM, 4 c"]
)
def test_a_second_legend_that_is_passed_over_is_a_warning(read, caplog, other):
    lines = ["# 0=W, 1=N1, 2=N2, 3=N3, 4=REM", f"# {other}", *map(str, NIGHT)]
    assert read(lines).labels.tolist() == NIGHT
    assert "it has two legends that differ" in caplog.text


def test_a_names_last_word_is_not_its_meaning(read):
    with pytest.raises(SomnodError, match="--coding"):
        read(["# Wake or artifact: 0, N1: 1, N2: 2, N3: 3, REM: 4", *map(str, NIGHT)])


def test_totals_do_not_recode_rows_that_name_stages(read):
    lines = ["# N2: 3", "# Movement: 2", "# Unscored: 1", *("W123R"[s] for s in NIGHT)]
    assert read(lines).labels.tolist() == NIGHT


def test_a_name_before_its_code_may_end_in_sleep(read):
    legend = "# Wake=0, N1=1, N2=2, REM sleep=3, Deep sleep=4"
    assert read([legend, *("01243"[s] for s in NIGHT)]).labels.tolist() == NIGHT


@pytest.mark.parametrize(
    ("legend", "code", "label"),
    [
        ("0=W 1=N1 2=N2 3=N3 4=REM 9 (unscored)", "9", -1),
        ("0=W, 1=N1, 2=N2, 3=N3, 4=REM, 7 - artefact", "7", -1),
        ("0=W, 1=N1, 2=N2, 3=N3, 4=REM, 8 - awake", "8", 0),
        ("0=W, 1=N1, 2=N2, N3=3, REM=4", "4", 4),
    ],
)
def test_one_entry_of_a_legend_may_be_in_another_style(read, legend, code, label):
    assert read([f"# {legend}", code, *map(str, NIGHT[1:])]).labels.tolist() == [label, *NIGHT[1:]]


@pytest.mark.parametrize("between", ["\n# ", ", "])
def test_a_tab_may_part_a_code_from_its_name(read, between):
    legend = between.join(f"{4 - s}\t{name}" for s, name in enumerate(NAMES))
    assert read([f"# {legend}", *(str(4 - s) for s in NIGHT)]).labels.tolist() == NIGHT
