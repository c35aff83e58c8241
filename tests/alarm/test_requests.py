"""What people may ask for, and that no order of asking loses an alarm."""

import json
from contextlib import suppress
from datetime import time

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import Alarm, State
from somnod.alarm.requests import set_alarm, snooze
from somnod.alarm.schedule import read_alarm, write_alarm
from somnod.alarm.sleeper import Sleeper
from somnod.cli.alarm import command
from somnod.errors import SomnodError
from somnod.settings import AlarmSettings
from somnod.settings.alarm import days_text, parse_days
from somnod.stages import Stage
from somnod.store.live import Signal
from somnod.store.store import Store
from tests.support.alarm import at


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Mon-Fri", "weekdays"),
        ("monday – friday", "weekdays"),
        ("sat, sun,", "weekends"),
        ("weekdays weekends", "daily"),
        ("fri-mon", "mon,fri,sat,sun"),
        ("tues thurs", "tue,thu"),
    ],
)
def test_days_as_people_type_them(text, days):
    assert days_text(parse_days(text)) == days


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"wake": "07:00"},
        *({"wake_time": bad} for bad in ("", "24:00", 7, False)),
        *({"window_minutes": bad} for bad in (-1, 181, 1.5, "30", True, None, float("nan"))),
        *({"days": bad} for bad in ("", [], "s", "mon-", "mon-wed-fri", [1], None)),
        *({"once": bad} for bad in ("soon", "2026-01-07", 5, "2026-01-06T05:00")),
        *({"once": bad} for bad in ("9999-12-31T23:59-12:00", "0001-01-01T00:00+14:00")),
        {"enabled": "no"},
        {"skip": True},
    ],
)
def test_a_bad_request_is_refused(values):
    with pytest.raises(SomnodError):
        set_alarm(values)(Alarm(Schedule()), at("06:00"))


@pytest.mark.parametrize(
    "values",
    [{"days": "someday"}, {"player": "'aplay"}, {"snooze_minutes": 0}, {"volume_percent": 101}],
)
def test_a_bad_setting_is_refused(values):
    with pytest.raises(SomnodError, match="alarm"):
        AlarmSettings(**values)


_TIMES = st.sampled_from(["06:20", "06:45", "07:00", "07:40"])
_REQUESTS = st.one_of(
    st.sampled_from([Alarm.dismissed, Alarm.tested, snooze(AlarmSettings())]),
    st.fixed_dictionaries(
        {"window_minutes": st.sampled_from([0, 30, 180])},
        optional={"wake_time": _TIMES, "once": _TIMES | st.none(), "enabled": st.booleans()},
    ).map(set_alarm),
    st.booleans().map(lambda skip: set_alarm({"skip": skip})),
)


@given(st.lists(st.tuples(_REQUESTS, st.sampled_from(Stage), st.integers(1, 40)), max_size=12))
def test_it_rings_by_the_moment_that_it_promised_and_the_store_loses_nothing(
    tmp_path_factory, plan
):
    alarm, sleeper, now_s = Alarm(Schedule(time(7))), Sleeper(), at("06:00")
    with Store(tmp_path_factory.getbasetemp() / "in memory") as store:
        for request, stage, epochs in [*plan, (Alarm.tested, Stage.N2, 240)]:
            with suppress(SomnodError):
                alarm = request(alarm, now_s)
            for _ in range(epochs):
                promised_s, now_s = alarm.next_ring_s(now_s), now_s + 30
                sleeper = sleeper.observed(stage, now_s)
                alarm = alarm.advanced(now_s, sleeper)
                if promised_s and promised_s <= now_s:
                    assert alarm.state(now_s) is State.RINGING
                if alarm.state(now_s) is State.RINGING:
                    assert now_s - alarm.ring.start_s < 600
                    alarm = alarm.heard(alarm.ring, now_s, 600, by_broker=True)
            write_alarm(store, alarm)
            assert read_alarm(store, AlarmSettings()) == alarm


@pytest.fixture
def somnod_alarm(state_dir, monkeypatch):
    monkeypatch.setattr("time.time", lambda: at("06:00"))

    def run(*arguments):
        arguments = [*arguments, "--state-dir", str(state_dir)]
        return CliRunner().invoke(command, arguments, catch_exceptions=False)

    return run


def test_the_command_sets_it_and_says_that_it_can_reach_nobody(somnod_alarm, state_dir):
    assert (somnod_alarm().output, state_dir.exists()) == ("Off.\n", False)
    result = somnod_alarm("6:45", "--days", "wed-fri", "--window", "20")
    assert result.stdout == "Between 06:25 and 06:45, wed thu fri. Rings by 06:45 tomorrow.\n"
    assert "can reach nobody" in result.stderr
    assert "somnod is not running" in result.stderr
    assert "once by Tue 14:30. Rings by 14:30 today" in somnod_alarm("2:30pm", "--once").stdout
    assert "tomorrow" in somnod_alarm("off", "--once").stdout
    assert "on Thursday 8 January" in somnod_alarm("skip").stdout
    assert somnod_alarm("off").output == "Off.\n"
    assert json.loads(somnod_alarm("on", "--json").stdout)["next"].startswith("2026-01-07T06:45")


def test_the_command_tests_snoozes_and_dismisses_a_running_daemon(
    somnod_alarm, bedside, monkeypatch
):
    bed = bedside()
    with pytest.raises(SomnodError, match="not running"):
        somnod_alarm("test")
    monkeypatch.setattr("somnod.alarm.reach.read_live", lambda _: Signal("connecting"))
    for word, state in (("test", "ringing"), ("snooze", "snoozed"), ("dismiss", "armed")):
        assert somnod_alarm(word).stderr == ""
        bed.tick()
        assert bed.status["state"] == state


@pytest.mark.parametrize(
    "line", ["soon", "25:00", "--once", "skip --once", "7:00 --once --days mon", "test --window 5"]
)
def test_the_command_refuses_a_mistake_and_stores_nothing(somnod_alarm, state_dir, line):
    with pytest.raises(SomnodError):
        somnod_alarm(*line.split())
    assert not state_dir.exists()
