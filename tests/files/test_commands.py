"""What `stage`, `import` and `adapt --labels` make of files, as a user sees it."""

import json
import subprocess
import sys

import numpy as np
import pytest

from somnod import stage_file
from somnod.cli.main import main
from somnod.demo.simulation import simulate_night
from tests.files.recordings import programs
from tests.files.recordings.writers import UNIX_START, edf_bytes, table, write
from tests.support.nights import stored_nights

SIGNAL = simulate_night(1, 9)[0].round(2)


@pytest.fixture
def somnod(monkeypatch, capsys):
    """Runs a command in this process, and gives its standard output and error."""

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["somnod", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert ending.value.code == status, err
        return out, err

    return run


@pytest.fixture
def hourly(tmp_path):
    """A night of nine epochs in three files, whose ends fall within epochs."""
    lines = table((UNIX_START + np.arange(len(SIGNAL)) / 100).round(2), SIGNAL)
    spans = {"b": lines[10_000:20_000], "a": lines[:10_000], "c": lines[20_000:], "whole": lines}
    return [write(tmp_path / name, ["time,Fp1 (uV)", *rows]) for name, rows in spans.items()]


def test_consecutive_files_stage_as_the_whole_would(somnod, hourly):
    *parts, whole = hourly
    out, err = somnod("stage", *parts, "--join")
    rows = [line.rpartition(",") for line in out.splitlines()]
    assert [row[0] for row in rows] == somnod("stage", whole)[0].splitlines()
    assert "".join(row[2][-1] for row in rows[1:]) == "aaabbbbcc"
    assert (
        err.count("as one night: CSV, 100 Hz, using Fp1, from 2024-03-14 23:59:30, 4 min 30") == 1
    )
    (night,) = json.loads(somnod("stage", *parts, "--join", "--json")[0])
    assert len(night["epochs"]) == 9


def test_without_join_each_file_gives_what_it_gives_alone(somnod, hourly):
    parts = hourly[:3]
    out, err = somnod("stage", *parts, "--json")
    assert json.loads(out) == [json.loads(somnod("stage", each, "--json")[0]) for each in parts]
    assert f"{parts[1]}: {parts[0]} continues it, but each file is taken as a night of its" in err
    assert "give --join" in err


def test_consecutive_files_import_as_one_night(somnod, hourly, state_dir):
    *parts, whole = hourly
    out, _ = somnod("import", *parts, "--join", "--state-dir", state_dir)
    assert out == somnod("import", whole, "--state-dir", state_dir)[0] == "20240314-235930\n"
    assert len(stored_nights(state_dir)) == 1


def test_files_stored_one_by_one_are_not_stored_again(somnod, hourly, state_dir):
    parts, state = hourly[:3], ("--state-dir", state_dir)
    somnod("import", parts[0], *state)
    assert "or leave out --join" in somnod("import", *parts, *state, "--join", status=2)[1]
    ids, _ = somnod("import", *parts, *state)
    assert ids.split() == ["20240315-000110", "20240314-235930", "20240315-000250"]
    again, err = somnod("import", *parts, *state, "--join")
    assert (sorted(again.split()), len(stored_nights(state_dir))) == (sorted(ids.split()), 3)
    assert "already stored, file by file" in err
    assert all(night in err for night in ids.split())
    assert "give --join" not in err


def test_a_night_stored_from_one_electrode_is_not_stored_again(somnod, tmp_path, state_dir):
    (path := tmp_path / "a.edf").write_bytes(edf_bytes({"F4": SIGNAL, "M1": SIGNAL[::-1]}, 100))
    first, _ = somnod("import", path, "--channel", "F4", "--state-dir", state_dir)
    again, err = somnod("import", path, "--state-dir", state_dir)
    assert again == first
    assert "already stored, from F4 alone" in err


def test_import_says_where_it_took_the_start_from(somnod, tmp_path, state_dir):
    path = write(tmp_path / "a", ["Fp1", *table(SIGNAL)])
    _, err = somnod("import", path, "--rate", 100, "--state-dir", state_dir)
    assert "has no start time; taking the time it was saved" in err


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
