"""What `stage`, `import` and `adapt --labels` make of files, as a user sees it."""

import os
import subprocess
import sys

import numpy as np
import pytest

from somnod import stage_file
from somnod.demo.simulation import simulate_night
from tests.files.recordings import programs
from tests.files.recordings.writers import UNIX_START, clock_cells, table, write
from tests.support.nights import stored_nights

SIGNAL = simulate_night(1, 9)[0].round(2)


def test_a_shifted_scoring_is_not_learnt_from(somnod, night_edfs, tmp_path, state_dir):
    night, state = night_edfs[0], ("--state-dir", state_dir)
    somnod("import", night, *state)
    stages = [result.stage.value for result in stage_file(night)]
    late = write(tmp_path / "late.txt", stages[10:])
    _, err = somnod("adapt", "--labels", late, *state, status=2)
    assert "clearly better 5 min later" in err
    assert "--offset 300 to move it" in err
    assert "clearly better 5 min later" in somnod("stage", night, "--truth", late)[1]
    _, err = somnod("adapt", "--labels", late, "--offset", 300, *state)
    assert "laid 5 min after the recording's start, by --offset" in err
    start = stored_nights(state_dir)[0].start
    stated = write(tmp_path / "stated.txt", [f"Start time: {start:%F %T}", *stages[10:]])
    assert "warning: " + f"{stated} fits" in somnod("adapt", "--labels", stated, *state)[1]
    rows = [f"{30 * at},{stage}" for at, stage in enumerate(stages[12:], 2)]
    timed = write(tmp_path / "timed.csv", ["time,stage", *rows])
    _, err = somnod("adapt", "--labels", timed, *state, status=2)
    assert "times taken as starts" in err
    assert "--offset 360 to move it" in err


def test_control_characters_never_reach_the_terminal(somnod, tmp_path, state_dir):
    escapes = "\x1b[31m\x1b]0;title\x07\x9b\u202e"
    lines = table(np.arange(4000) / 100, SIGNAL[:4000])
    path = write(tmp_path / f"a{escapes}\r\t.csv", [f"time,EEG {escapes}", *lines, f"40,{escapes}"])
    scoring = write(
        tmp_path / f"b{escapes}", [f"onset,stage{escapes}", "0,W", f"30,x{escapes}" + " " * 999]
    )
    settings = write(tmp_path / f"c{escapes}", ['"\\u001b[31m" = 1'])
    for arguments, status in (
        (["stage", path, path], 0),
        (["stage", path, "--truth", scoring, "--json"], 0),
        (["stage", path, "--channel", "none"], 2),
        (["stage", f"missing{escapes}"], 2),
        (["stage", path, "--config", settings], 2),
        (["import", path, "--state-dir", state_dir], 0),
    ):
        shown = "".join(somnod(*arguments, status=status))
        assert shown.replace("\n", "").isprintable()
        assert "\\x1b[31m" in shown
    assert stored_nights(state_dir)[0].montage.isprintable()


def test_the_text_parser_is_loaded_only_for_text(tmp_path):
    rows = np.arange(256 * 31)
    (edf := tmp_path / "a").write_bytes(programs.edf(rows))
    script = (
        "import sys, somnod\nfor path in sys.argv[1:]:\n somnod.stage_file(path)\n"
        " print(*sorted({'pyarrow', 'pandas', 'pyxdf'} & set(sys.modules)))"
    )
    command = [
        sys.executable,
        "-c",
        script,
        edf,
        write(tmp_path / "b", programs.mind_monitor(rows)),
    ]
    assert subprocess.check_output(command, text=True).splitlines() == ["", "pyarrow"]


def test_a_live_run_has_no_times_to_ignore(somnod, state_dir):
    _, errors = somnod(
        "run", "--board", "none", "--ignore-times", "--state-dir", state_dir, status=2
    )
    assert "go with --replay" in errors


@pytest.mark.parametrize("is_timed", [True, False], ids=["no date", "no time"])
def test_adapt_lays_a_dated_scoring_on_an_undated_night_as_stage_does(
    somnod, tmp_path, state_dir, is_timed
):
    signal = simulate_night(1, 40)[0].round(2)
    stamps = clock_cells(len(signal), 100, "%X.%f") if is_timed else np.arange(len(signal)) / 100
    night = write(tmp_path / "night.csv", ["time,Fp1", *table(stamps, signal)])
    # Saved just as the scoring ends, which would seem to overlap it.
    os.utime(night, (0, UNIX_START + (9e6 if is_timed else 900)))
    stages = [result.stage.value for result in stage_file(night)]
    scoring = write(tmp_path / "scored", ["start,stage", *table(clock_cells(40, 1 / 30), stages)])
    somnod("import", night, "--state-dir", state_dir)
    for command in (["stage", night, "--truth"], ["adapt", "--state-dir", state_dir, "--labels"]):
        _, err = somnod(*command, scoring)
        assert "40 epochs scored, laid at the recording's start" in err
        assert "does not overlap" not in err
