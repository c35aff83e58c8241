"""The main commands with Unix's own calls removed. This is no test of Windows itself."""

import os
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from somnod.settings.reader import load_settings
from tests.support.commands import somnod, somnod_json


@pytest.fixture(autouse=True)
def _as_windows(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("as_windows")), os.pathsep)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")  # What a pipe gets there.


@pytest.mark.parametrize(
    "code",
    [
        "import fcntl",
        "import jeepney.io",
        "import os; os.geteuid()",
        "import os; file = open('held', 'w'); os.remove('held')",
    ],
)
def test_the_calls_are_really_gone(code, tmp_path):
    command = [sys.executable, "-c", f"__package__ = 'somnod'; {code}"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert "Windows has no" in result.stderr


def test_a_night_from_set_up_to_erasure(nap_edf, state_dir, tmp_path):
    config = ("--config", tmp_path / "somnod.toml")
    answers = ("--board", "cyton", "--address", "COM3", "--state-dir", state_dir)
    somnod("setup", *config, *answers, "--yes", "--no-check")
    assert load_settings(config[1]).board.serial_port == "COM3"
    assert len(somnod("stage", nap_edf).stdout.splitlines()) == 101

    somnod("run", *config, "--replay", nap_edf, "--speed", 0)
    [night] = somnod_json("nights", *config)
    assert (night["status"], night["adaptation"]["verdict"]) == ("finished", "skipped")
    assert somnod("report", *config, encoding="cp1252").stdout
    somnod("report", *config, "-o", tmp_path / "night.csv")
    assert len((tmp_path / "night.csv").read_text().splitlines()) == 101
    somnod("forget", "--all", "--yes", *config)
    assert somnod("import", nap_edf, *config).stdout.strip() == night["night"]


def test_a_night_is_edited_backed_up_mended_and_restored(nap_edf, state_dir, tmp_path):
    state, backup = ("--state-dir", state_dir), tmp_path / "nights.zip"
    night = somnod("import", nap_edf, *state).stdout.strip()
    somnod("edit", night, "--someone-elses", *state)
    somnod("alarm", *state)
    somnod("backup", backup, *state)
    with (state_dir / "somnod.db").open("r+b") as database:
        database.write(bytes(16))
    assert "Restored 1 night" in somnod("restore", backup, "--replace", "--yes", *state).stdout
    assert list(state_dir.glob("damaged-*.db"))
    assert not [each for each in state_dir.iterdir() if each.is_dir()]
    assert [each["night"] for each in somnod_json("nights", *state)] == [night]


def test_a_headset_is_checked(state_dir):
    found = somnod("check", "--board", "synthetic", "--state-dir", state_dir).stdout
    assert "synthetic streams" in found


def test_a_board_streams(daemons, state_dir):
    daemon = daemons.start("run", "--board", "synthetic", "--state-dir", state_dir)
    daemon.wait_for_log("streaming")
    daemon.stop()


def test_the_phone_page(state_dir):
    options = ["--state-dir", state_dir, "--host", "0.0.0.0", "--port", "0"]
    command = [sys.executable, "-m", "somnod", "web", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = urlsplit(server.stdout.readline().strip())
            with closing(HTTPConnection("127.0.0.1", url.port, timeout=60)) as connection:
                connection.request("GET", f"/live?{url.query}")
                assert connection.getresponse().status == 200
        finally:
            server.kill()
