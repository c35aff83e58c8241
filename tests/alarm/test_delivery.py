"""The `alarm`, `event` and `command` topics, through Mosquitto."""

import json
from contextlib import contextmanager
from datetime import datetime, timedelta

import pytest

from somnod.alarm.machine import Alarm
from somnod.publish.home_assistant import discovery_payload
from somnod.publish.publisher import Publisher
from somnod.runtime.commands import Commands
from somnod.settings import MqttSettings
from tests.support.commands import wait_for

COMMAND = "somnod/bedside/command"


class Home:
    """A bedside with a real publisher, and a phone on the same broker."""

    def __init__(self, bed, broker):
        self.bed, self.phone, self.ended_nights = bed, broker.subscribe(), []
        self._commands = Commands(
            bed.publisher, bed.settings, bed.ringer, lambda: self.ended_nights.append(True)
        )

    def wait_for(self, condition):
        def after_a_tick():
            self._commands.obey()
            self.bed.tick()
            return condition()

        return wait_for(after_a_tick)

    def sees(self, **expected):
        self.wait_for(lambda: self.status.items() >= expected.items())

    @property
    def status(self):
        return [{}, *self.phone.payloads("alarm")][-1]

    def send(self, command, retain=False):
        payload = json.dumps(command) if isinstance(command, dict) else command
        self.phone.client.publish(COMMAND, payload, qos=1, retain=retain)
        self.phone.flush()

    def events(self):
        return [each["event"] for each in self.phone.payloads("event")]


@pytest.fixture
def home(bedside, broker):
    @contextmanager
    def running(now="06:00", **mqtt):
        publisher = Publisher(MqttSettings(broker.url, **mqtt), "bedside")
        made = Home(bedside(now, publisher=publisher), broker)
        publisher.start()
        try:
            made.wait_for(lambda: made.status)
            yield made
        finally:
            publisher.stop(10)

    return running


def test_a_subscriber_that_missed_the_event_learns_that_it_rings(home, broker):
    with home("07:00") as first:
        first.wait_for(first.events)
        late = broker.subscribe()
        assert (late.payloads("alarm")[0]["state"], late.payloads("event")) == ("ringing", [])
        first.wait_for(lambda: first.bed.ringer.alarm.ring.is_heard)
        first.bed.until("07:00:30")
        assert first.wait_for(lambda: late.payloads("event"))[0]["event"] == "alarm_repeat"
        first.phone.flush()
        assert first.events() == ["alarm", "alarm_repeat"]


@pytest.mark.parametrize("is_dismissed", [False, True])
def test_a_broker_that_comes_back_gets_the_alarm_unless_dismissed(home, broker, is_dismissed):
    with home("06:59") as each:
        bed, events = each.bed, []
        broker.stop()
        each.wait_for(lambda: bed.publisher.is_broker_down)
        send = bed.publisher.send_event
        bed.publisher.send_event = lambda payload: events.append(send(payload)) or events[-1]
        assert not bed.until("07:15").ringer.alarm.ring.is_heard
        if is_dismissed:
            bed.ask(Alarm.dismissed)
        last_in_line = send("{}")
        broker.start()
        wait_for(lambda: last_in_line.is_sent)
        sent = [json.loads(event.payload)["event"] for event in events if event.is_sent]
        assert sent == ([] if is_dismissed else ["alarm"])
        each.sees(state="armed" if is_dismissed else "ringing", warning=None)


def test_home_assistants_controls(home):
    controls = json.loads(discovery_payload("bedside"))["components"]
    assert controls["snooze"]["command_topic"] == COMMAND
    with home("07:00") as each:
        each.send(controls["snooze"]["payload_press"])
        each.sees(state="snoozed", next="2026-01-06T07:09:00.000+01:00")
        each.send({"command": "snooze", "minutes": 2})
        each.sees(state="snoozed", next="2026-01-06T07:02:00.000+01:00")
        each.send(controls["dismiss"]["payload_press"])
        each.sees(state="armed", next="2026-01-07T07:00:00.000+01:00")
        each.send({"command": "set_alarm", "wake_time": "6:15", "days": ["sat", "sun"]})
        each.sees(next="2026-01-10T06:15:00.000+01:00", window_minutes=30)
        each.send(controls["alarm_on"]["payload_off"])
        each.sees(state="off", next=None)
        each.send(controls["alarm_on"]["payload_on"])
        each.sees(state="armed", wake_time="06:15")
        each.send(controls["end_night"]["payload_press"])
        each.wait_for(lambda: each.ended_nights)


def test_a_bad_command_is_logged_and_changes_nothing(home, caplog):
    bad = [
        "dismiss",
        b"\x00\x00\x00",
        "[" * 499,
        "[]",
        " " * 501 + '{"command": "dismiss"}',
        {},
        {"command": ["dismiss"]},
        {"command": "forget", "night": "last"},
        {"command": "snooze"},
        {"command": "dismiss", "all": True},
        {"command": "end_night", "erase": True},
        {"command": "set_alarm", "wake_time": "05:00", "player": "reboot"},
        {"command": "set_alarm", "wake_time": "05:00", "once": "2026-01-05T07:00"},
    ]
    with home() as each:
        before = each.bed.ringer.alarm
        for command in bad:
            each.send(command)
        each.wait_for(lambda: caplog.text.count("was refused") == len(bad))
        assert (each.bed.ringer.alarm, each.ended_nights) == (before, [])


def test_a_retained_command_is_ignored(home, broker, caplog):
    phone = broker.subscribe()
    phone.client.publish(COMMAND, '{"command": "end_night"}', qos=1, retain=True)
    phone.flush()
    with home() as each:
        each.send({"command": "set_alarm", "window_minutes": 5})
        each.sees(window_minutes=5)
        assert each.ended_nights == []
        assert "retained command is ignored" in caplog.text


def test_commands_can_be_switched_off(home):
    with home(commands=False) as each:
        each.send({"command": "end_night"})
        # Home Assistant's greeting takes the same way, and is answered by sending all again.
        each.phone.client.publish("homeassistant/status", "online", qos=1)
        wait_for(lambda: len(each.phone.texts("alarm")) == 2)
        assert each.bed.publisher.take_commands() == []


def test_the_daemon_rings_is_killed_and_is_still_snoozed(state_dir, broker, daemons, tmp_path):
    just_now = datetime.now() - timedelta(minutes=1)
    (tmp_path / "alarm.toml").write_text(f'[alarm]\nwake_time = "{just_now:%H:%M}"')
    arguments = ["run", "--board", "synthetic", "--config", tmp_path / "alarm.toml"]
    arguments += ["--state-dir", state_dir, "--broker", broker.url]
    phone = broker.subscribe()

    def is_now(state):
        return [each["state"] for each in phone.payloads("alarm")][-1:] == [state]

    daemon = daemons.start(*arguments)
    daemon.wait_for_log("has rung")
    phone.client.publish(COMMAND, '{"command": "snooze"}', qos=1)
    wait_for(lambda: is_now("snoozed"))
    snoozed = phone.payloads("alarm")[-1]
    daemon.crash()
    wait_for(lambda: phone.texts("status")[-1] == "offline")
    seen = len(phone.payloads("alarm"))
    daemon = daemons.start(*arguments)
    assert wait_for(lambda: phone.payloads("alarm")[seen:]) == [snoozed]
    phone.client.publish(COMMAND, '{"command": "dismiss"}', qos=1)
    wait_for(lambda: is_now("armed"))
    daemon.stop()
    rings = [each for each in phone.payloads("event") if each["event"] == "alarm"]
    assert [each["reason"] for each in rings] == ["deadline"]
