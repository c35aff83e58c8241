"""No desktop is asked: wakepy's own stand-in agrees, and the bus's address leads nowhere."""

import logging
import subprocess
import sys

import pytest
import wakepy

from somnod.host.awake import staying_awake
from tests.support.commands import somnod


@pytest.fixture
def _desktop(tmp_path, monkeypatch):
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")


@pytest.mark.usefixtures("_desktop")
def test_the_request_lasts_as_long_as_the_block(monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    with staying_awake():
        mode = wakepy.current_mode()
        assert (mode.name, mode.active) == ("keep.running", True)
    assert not mode.active


@pytest.mark.usefixtures("_desktop")
def test_a_desktop_that_does_not_answer_costs_a_warning_and_no_night(nap_edf, state_dir, tmp_path):
    (tmp_path / "somnod.toml").write_text("[night]\nadapt = false")
    options = ("--config", tmp_path / "somnod.toml", "--state-dir", state_dir)
    log = somnod("run", "--replay", nap_edf, "--speed", 0, *options).stderr
    assert log.count("cannot keep this computer awake") == 1
    assert "has ended after 100 epochs" in log


@pytest.mark.usefixtures("_desktop")
def test_a_desktop_that_has_gone_by_morning_is_no_crash(monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    # wakepy stays in a mode that it failed to leave, so this runs in a process of its own.
    code = """
from somnod.host.awake import staying_awake
import wakepy
with staying_awake():
    method = wakepy.current_mode()._active_method
    type(method).exit_mode = lambda _: 1 / 0
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_service_asks_nobody(caplog):
    with caplog.at_level(logging.INFO), staying_awake():
        assert wakepy.modecount() == 0
    assert not caplog.records
