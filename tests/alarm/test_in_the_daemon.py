"""The alarm inside the daemon's own loop."""

from dataclasses import replace
from datetime import time

import pytest

from somnod.settings import AlarmSettings
from tests.support.household import Household, minutes


@pytest.fixture
def home(state_dir, monkeypatch):
    made = Household(state_dir, monkeypatch, now="06:00")
    made.settings = replace(made.settings, alarm=AlarmSettings(time(7)))
    yield made
    made.close()


def rings(home):
    events = home.broker.payloads("event")
    return [(each["time"][11:16], each["reason"]) for each in events if each["event"] == "alarm"]


def test_light_sleep_reaches_the_alarm(home):
    home.start().wear(minutes("3", 40), minutes("2", 25))
    assert rings(home) == [("06:40", "light_sleep"), ("07:00", "deadline")]


def test_a_replays_stages_do_not(home):
    home.start(fingerprint="a file").wear(minutes("3", 40), minutes("2", 25))
    assert rings(home) == [("07:00", "deadline")]


def test_ending_the_night_by_command_leaves_the_alarm_armed(home):
    home.start().wear(minutes("3", 25)).command("end_night")
    assert "night_ended" in home.broker.events()
    assert home.broker.holds("alarm")["state"] == "armed"
    home.leave(0.5).leave(0.1)
    assert [reason for _, reason in rings(home)] == ["deadline"]
