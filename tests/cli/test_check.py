"""`check` against BrainFlow's real drivers. `boards/test_finding.py` has each cause's words."""

import json
import subprocess
from dataclasses import replace

import psutil
import pytest

from somnod.alarm.reach import choose_sound
from somnod.boards.board import Board
from somnod.boards.ports import holder_of
from somnod.cli.diagnosis import alarm
from somnod.cli.diagnosis.headset import check, try_headset
from somnod.settings import AlarmSettings, MqttSettings, Settings
from somnod.store.live import read_live
from somnod.store.store import Store
from tests.support.commands import somnod, wait_for
from tests.support.logins import login_broker


def by_part(findings):
    return {each["part"]: each for each in findings}


def test_a_report_has_the_facts_and_no_secret(bedside, night, config_for, tmp_path):
    headset, settings = bedside.add("muse", night, speed=5, loss=0.04)
    headset.signal_uv[3] = 0
    (tmp_path / "password").write_text("hunter2")
    with login_broker(tmp_path / "broker", "alice", "hunter2") as broker:
        config = config_for(settings, mqtt=MqttSettings(broker.url, "alice", tmp_path / "password"))
        report = somnod("check", "--config", config, "--json").stdout
    assert "hunter2" not in report
    assert "alice" not in report
    found = by_part(json.loads(report))
    versions = found["system"]["facts"]
    assert all(
        versions[name] for name in ("somnod", "brainflow", "onnxruntime", "python", "system")
    )
    assert found["board"]["facts"]["battery_percent"] == 90
    assert 2 <= found["link"]["facts"]["loss_percent"] <= 6
    assert found["contact"]["detail"].startswith("AF8-TP9 is usable. Electrode TP10: ")
    electrodes = found["contact"]["facts"]["electrodes"]
    assert electrodes == {"TP9": "ok", "AF7": "ok", "AF8": "ok", "TP10": "flat"}
    assert found["broker"]["facts"]["login"]
    assert not bedside.bluez.is_connected(headset)


def test_the_chime_that_was_chosen_on_the_page_is_tried(state_dir):
    settings = Settings(state_dir=state_dir, alarm=AlarmSettings(player="false"))
    assert list(alarm.check(settings)) == []
    with Store(state_dir, create=True) as store:
        choose_sound(store, True)
    [finding] = alarm.check(settings)
    assert (finding.status, finding.facts["sound"]) == ("failed", True)


@pytest.mark.parametrize("fate", ["suspend", "kill"])
def test_one_driver_that_hangs_or_dies_does_not_fail_the_headset(bedside, night, monkeypatch, fate):
    connect, victims = Board.connect, []

    def connect_and_strike(board):
        connect(board)
        if not victims:
            victims.extend(
                each
                for each in psutil.Process().children()
                if "driver_child" in "".join(each.cmdline())
            )
            getattr(victims[0], fate)()

    monkeypatch.setattr(Board, "connect", connect_and_strike)
    _, settings = bedside.add("muse", night, speed=5)
    assert (try_headset(settings)[0].status, len(victims)) == ("ok", 1)


def test_too_much_loss_fails(bedside, night):
    _, settings = bedside.add("cyton", night, speed=5, loss=0.2)
    board, link, contact = try_headset(settings)
    assert (board.status, link.status, contact.status) == ("ok", "failed", "failed")
    assert "too many to stage" in link.detail


def test_a_headset_that_connects_but_sends_nothing_is_not_called_off(bedside, night, monkeypatch):
    monkeypatch.setattr("somnod.cli.diagnosis.headset._LISTEN_S", 0.3)
    _, settings = bedside.add("ganglion_3", night, speed=0)
    assert try_headset(settings)[0].facts["reason"] == "silent"


def test_a_port_that_another_program_holds_is_not_blamed_on_the_headset(bedside, night):
    _, settings = bedside.add("cyton", night, is_on=False)
    assert try_headset(settings)[0].facts["reason"] == "headset_off"
    with subprocess.Popen(["sh", "-c", 'exec sleep 99 <"$0"', settings.serial_port]) as other:
        wait_for(lambda: holder_of(settings.serial_port))
        board = try_headset(settings)[0]
        other.kill()
    assert (board.facts["reason"], "held by sleep" in board.detail) == ("held", True)


def test_a_running_daemon_is_asked_and_not_disturbed(
    bedside, night, config_for, daemons, state_dir
):
    headset, settings = bedside.add("ganglion_3", night, speed=5, is_on=False)
    config = config_for(replace(settings, timeout=2))
    daemon = daemons.start("run", "--config", config)
    wait_for(lambda: read_live(state_dir))
    assert "turn it on" in somnod("check", "--config", config, status=2).stdout
    headset.is_on = True
    daemon.wait_for_log("streaming 1+2 from")
    assert "0 % of samples lost, strength -60 dBm" in somnod("check", "--config", config).stdout
    assert "daemon is streaming" in somnod("setup", "--config", config, "--yes").stderr
    assert try_headset(settings)[0].facts["reason"] == "held"
    other = somnod("check", "--config", config, "--board", "cyton", status=2).stdout
    assert "cyton needs board.serial_port" in other
    assert headset.commands == ["b"]
    daemon.crash()
    assert read_live(state_dir).link == "streaming"
    _, board, *_ = check(Settings(state_dir=state_dir))
    assert "no headset is set" in board.detail
