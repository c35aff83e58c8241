import csv
import gzip
import io
import os
import subprocess
import sys

import pytest

import somnod as api
from somnod.demo.simulation import simulate_night
from somnod.settings import Settings
from somnod.settings.reader import load_settings
from tests.support.broker import free_port
from tests.support.commands import refusal, somnod, somnod_json
from tests.support.nights import stored_nights, write_edf


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_stage_prints_the_table_and_stores_nothing(nap_edf):
    result = somnod("stage", nap_edf, "--truth", nap_edf.with_suffix(".txt"))
    assert result.stdout.startswith("epoch,onset_s,stage,p_w,p_n1,p_n2,p_n3,p_rem,quality\n0,0,W,")
    assert [row["onset_s"] for row in rows(result.stdout)] == [str(30 * at) for at in range(100)]
    assert "using EEG Fpz-Cz" in result.stderr
    assert "over 100 epochs" in result.stderr
    assert stored_nights(Settings().state_dir) == []


def test_stage_takes_several_files(nap_edf, night_edfs):
    table = rows(somnod("stage", nap_edf, night_edfs[0]).stdout)
    assert [row["file"] for row in table] == [str(nap_edf)] * 100 + [str(night_edfs[0])] * 480


def test_the_python_api_gives_the_commands_stages(nap_edf):
    expected = [row["stage"] for row in rows(somnod("stage", nap_edf).stdout)]
    assert [each.stage for each in api.stage_file(nap_edf)] == expected
    stager, signal_uv = api.LiveStager(100), simulate_night(9, 100)[0]
    live = [
        each
        for at in range(0, len(signal_uv), 7001)
        for each in stager.push(signal_uv[at : at + 7001])
    ]
    assert [each.stage for each in live] == expected
    with pytest.raises(api.SomnodError, match="one channel"):
        stager.push([[1.0], [2.0]])


def test_import_adapt_stage_and_forget(night_edfs, state_dir, tmp_path):
    state = ("--state-dir", state_dir)
    copy = tmp_path / "renamed.gz"
    copy.write_bytes(gzip.compress(night_edfs[0].read_bytes(), 1))
    assert somnod("import", night_edfs[0], copy, *state).stdout.split() == ["20260301-230000"] * 2
    [night] = somnod_json("nights", *state)
    assert (night["epochs"], night["start"][:16], night["adaptation"]) == (
        480,
        "2026-03-01T23:00",
        None,
    )

    shipped = somnod("stage", night_edfs[1]).stdout
    summary = somnod_json(
        "adapt",
        "--labels",
        night_edfs[0].with_suffix(".txt"),
        "--plot",
        tmp_path / "map.png",
        *state,
    )
    assert (summary["verdict"], summary["head"], summary["labelled_epochs"]) == ("accepted", 1, 480)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert somnod("stage", night_edfs[1], *state).stdout != shipped
    assert somnod_json("adapt", "--rollback", *state) == {"head": None}
    assert somnod("stage", night_edfs[1], *state).stdout == shipped
    assert "nothing to roll back" in refusal("adapt", "--rollback", *state)
    assert "accepted" in somnod("nights", *state).stdout
    somnod("forget", "2026-03-01", *state)
    assert stored_nights(state_dir) == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("import missing.edf", "missing.edf"),
        ("import {nap} --channel Oz", "choose one of EEG Fpz-Cz"),
        ("import {nap} --model {nap}", "tinysleepnet"),
        ("run --replay {nap} --speed -1", "--speed"),
        ("run --replay {nap} --device a/#", "device name"),
        ("run --replay {nap} --broker localhost", "mqtt://HOST:PORT"),
        ("run --replay {nap} --config {misspelt}", "did you mean device"),
        ("run --board muse3", "muse_s, "),
        ("run --board muse_s --channel Cz", "TP9, AF7, AF8, TP10"),
        ("run --board cyton", "serial_port"),
        ("run", "somnod setup"),
        ("adapt", "no nights"),
        ("adapt --method magic", "cluster"),
        ("forget", "--all"),
        ("sleep", "choose one of run"),
    ],
)
def test_a_mistake_gives_one_line_and_stores_nothing(
    arguments, words, nap_edf, state_dir, tmp_path
):
    (tmp_path / "misspelt.toml").write_text('devise = "bed"')
    arguments = arguments.format(nap=nap_edf, misspelt=tmp_path / "misspelt.toml").split()
    assert words in refusal(*arguments, "--state-dir", state_dir)
    assert not (state_dir / "somnod.db").exists()


def test_wrong_units_give_a_message_and_no_hypnogram(tmp_path):
    volts = write_edf(tmp_path / "night.edf", simulate_night(0, 20)[0] / 1000)
    assert "--unit" in refusal("stage", volts)


def test_setup_by_flags_tries_everything_and_check_agrees(tmp_path, broker, state_dir):
    config = tmp_path / "new" / "somnod.toml"
    answers = (
        "setup",
        "--config",
        config,
        "--board",
        "Synthetic",
        "--channel",
        "C3-Cz",
        "--state-dir",
        state_dir,
    )
    failed = somnod(*answers, "--broker", f"mqtt://127.0.0.1:{free_port()}", status=2)
    assert "check that it is running" in failed.stderr
    assert not config.exists()
    somnod(*answers, "--broker", broker.url, "--no-check")
    findings = somnod_json("check", "--config", config)
    parts = [
        "settings",
        "system",
        "model",
        "brainflow",
        "board",
        "link",
        "contact",
        "broker",
        "disk",
    ]
    assert [(each["part"], each["status"]) for each in findings] == [(part, "ok") for part in parts]


def test_setup_asks_again_after_a_mistake_and_keeps_the_password_private(tmp_path):
    config = tmp_path / "somnod.toml"
    config.write_text('device = "loft"')
    typed = "muse9\nmuse_s\n00-55-da-b0-12-ab\nCz\n\nhttp://pi\nmqtt://127.0.0.1\nme\nsecret\n"
    result = somnod("setup", "--config", config, "--no-check", input=typed, start_new_session=True)
    assert all(words in result.stderr for words in ("no board", "no channel", "must be mqtt://"))
    settings = load_settings(config)
    assert (settings.device, settings.board.mac_address) == ("loft", "00:55:DA:B0:12:AB")
    assert settings.board.channel == "AF7-TP10+AF8-TP9"
    assert "secret" not in config.read_text()
    assert settings.mqtt.password_file.read_text() == "secret"
    assert settings.mqtt.password_file.stat().st_mode & 0o077 == 0


def test_check_says_how_to_mend(state_dir):
    state_dir.mkdir()
    (state_dir / "somnod.db").write_text("not a database" * 100)
    findings = somnod_json("check", "--state-dir", state_dir, "--model", "big", status=2)
    failed = {each["part"]: each["detail"] for each in findings if each["status"] == "failed"}
    assert "tinysleepnet" in failed["model"]
    assert "somnod setup" in failed["board"]
    assert "saves every row that can be read" in failed["disk"]


SPY = """
import os, runpy, sys
class Spy:
    def find_spec(self, name, *_):
        if name == "onnxruntime":
            print("telemetry off:", os.environ.get("ORT_DISABLE_TELEMETRY"), file=sys.stderr)
        if name.split(".")[0] in {forbidden}:
            raise ImportError(name + " is not allowed here")
sys.meta_path.insert(0, Spy())
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


def spied(forbidden, *arguments):
    environment = {
        key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"
    }
    command = [
        sys.executable,
        "-c",
        SPY.format(forbidden=set(forbidden.split())),
        *map(str, arguments),
    ]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_the_live_process_stays_light_and_replays_without_brainflow(nap_edf, state_dir, broker):
    heavy = "torch scipy sklearn matplotlib rich flask brainflow"
    result = spied(
        heavy,
        "somnod",
        "run",
        "--replay",
        nap_edf,
        "--speed",
        0,
        "--state-dir",
        state_dir,
        "--broker",
        broker.url,
    )
    assert result.returncode == 0, result.stderr
    assert "telemetry off: 1" in result.stderr


def test_help_needs_no_numpy_and_the_workstation_turns_telemetry_off_too(tmp_path):
    assert "stage" in spied("numpy", "somnod", "--help").stdout
    assert "telemetry off: 1" in spied("flask", "somnod_export", "evaluate", tmp_path).stderr


@pytest.mark.parametrize("name", ["openbci_v3_2016.txt", "openbci_v4.txt", "openbci_v6_sample.txt"])
def test_blinks_and_clenched_jaws_are_not_called_sleep(shared, name):
    assert {each.stage for each in api.stage_file(shared / "files" / name)} <= {"W", "unscored"}


def test_a_still_muse_wearer_is_awake_from_the_second_epoch(shared):
    # The first is called N2, which the model card lists as a limit.
    assert [each.stage for each in api.stage_file(shared / "files/muselsl.csv")[1:]] == ["W"] * 3
