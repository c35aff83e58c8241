"""The payload against the rules in Home Assistant's MQTT discovery, sensor and event pages."""

import json
import re
from datetime import UTC, datetime, time

import jinja2
import numpy as np
import pytest

from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import Alarm, State
from somnod.alarm.reach import Reach
from somnod.alarm.status import alarm_status
from somnod.publish import payloads
from somnod.publish.home_assistant import EVENT_NAMES, discovery_payload, discovery_topic
from somnod.report.statistics import sleep_statistics
from somnod.stages import Quality, Stage
from somnod.store.live import Signal
from somnod.store.nights import Night

CONFIG = json.loads(discovery_payload("bed"))
COMMON = {
    "platform",
    "name",
    "unique_id",
    "state_topic",
    "value_template",
    "icon",
    "entity_category",
    "device_class",
    "json_attributes_topic",
    "json_attributes_template",
}
CONTROL = {"command_topic", "qos"}
KEYS = {
    "sensor": COMMON | {"options", "unit_of_measurement", "state_class"},
    "binary_sensor": COMMON,
    "event": COMMON | {"event_types"},
    "button": (COMMON | CONTROL | {"payload_press"}) - {"state_topic", "value_template"},
    "switch": COMMON | CONTROL | {"payload_on", "payload_off", "state_on", "state_off"},
    "text": COMMON | CONTROL | {"command_template", "pattern"},
    "number": COMMON | CONTROL | {"command_template", "min", "max", "mode", "unit_of_measurement"},
}
UNITS = {"battery": "%", "duration": "min", "signal_strength": "dBm"}


def night(stages):
    start = datetime(2026, 3, 1, tzinfo=UTC)
    return Night(
        "n", start, "live", "muse_s", "AF7", 256, "m", "m", statistics=sleep_statistics(stages)
    )


def state(name, payload, template="value_template"):
    variables = {"value": payload} | ({"value_json": json.loads(payload)} if payload else {})
    return render(name, template, **variables)


def render(name, template, **variables):
    text = CONFIG["components"][name][template]
    return jinja2.Template(text, undefined=jinja2.StrictUndefined).render(variables)


def listening_to(*topics):
    components = CONFIG["components"].items()
    return [name for name, each in components if each.get("state_topic", "").endswith(topics)]


def test_the_message_follows_the_schema():
    assert re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", discovery_topic("bed"))
    assert set(CONFIG) == {"device", "origin", "components", "availability_topic"}
    assert CONFIG["device"]["identifiers"] and CONFIG["origin"]["name"]
    components = CONFIG["components"].values()
    assert len({each["unique_id"] for each in components}) == len(components)
    for each in components:
        assert set(each) <= KEYS[each["platform"]]
        assert each.get("state_topic", each.get("command_topic")).startswith("somnod/bed/")
        assert ("options" in each) == (each.get("device_class") == "enum")
        assert not ("options" in each and "state_class" in each)
        if "device_class" in each:
            assert each.get("unit_of_measurement") == UNITS.get(each["device_class"])


@pytest.mark.parametrize(
    ("stage", "chances", "expected"),
    [
        (Stage.N2, np.array([0, 0.1, 0.8, 0.1, 0]), ["N2", "ON", "80.0"]),
        (Stage.W, np.eye(5)[0], ["W", "OFF", "100.0"]),
        (Stage.UNSCORED, None, ["unscored", "None", "None"]),
    ],
)
def test_stage_templates(stage, chances, expected):
    payload = payloads.epoch_payload(night([stage]), 0, 1.8e9, stage, chances, Quality.OK)
    assert [state(name, payload) for name in ("stage", "asleep", "confidence")] == expected
    assert expected[0] in CONFIG["components"]["stage"]["options"]


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        (Signal("lost"), ["lost", "None"]),
        (Signal("streaming", Quality.MAINS, "Fp1", 0), ["mains", "0"]),
    ],
)
def test_signal_templates(signal, expected):
    assert [
        state(name, payloads.signal_payload(signal)) for name in ("signal", "battery")
    ] == expected
    assert expected[0] in CONFIG["components"]["signal"]["options"]


@pytest.mark.parametrize("stages", [[Stage.W] * 4, [Stage.W, Stage.N2, Stage.N3, Stage.REM]])
def test_night_templates_give_a_number_or_unknown(stages):
    payload = payloads.night_payload(night(stages), stages)
    names = listening_to("night")
    assert all(re.fullmatch(r"None|[\d.]+", state(name, payload)) for name in names)
    assert float(state("time_in_bed_min", payload)) == 2


def test_a_cleared_topic_makes_its_entities_unknown():
    names = listening_to("night", "stage")
    assert {state(name, "") for name in names} == {"None"}


@pytest.mark.parametrize("name", EVENT_NAMES)
def test_event_template(name):
    assert json.loads(state("event", payloads.event_payload(name, 1.8e9))) == {"event_type": name}


def test_the_links_details():
    def shown(signal):
        payload = payloads.signal_payload(signal)
        attributes = {}
        for name in ("signal", "link_problem"):
            attributes |= json.loads(state(name, payload, "json_attributes_template"))
        return [state(name, payload) for name in ("link_problem", "loss", "rssi")], attributes

    electrodes = {"AF7": "ok", "TP10": "railed"}
    assert shown(Signal("streaming", "railed", "AF7-TP10", 80, electrodes, 0, -61)) == (
        ["None", "0", "-61"],
        {"derivation": "AF7-TP10", "electrodes": electrodes, "problem": None},
    )
    states, attributes = shown(Signal("lost", reason="headset_off", problem="It's off. " * 40))
    assert states == ["headset_off", "None", "None"]
    assert states[0] in CONFIG["components"]["link_problem"]["options"]
    assert attributes["problem"] == "It's off. " * 40


@pytest.mark.parametrize(
    ("wake_time", "expected"),
    [(None, ["off", "OFF", "", "20"]), (time(6, 45), ["armed", "ON", "06:45", "20"])],
)
def test_alarm_templates(wake_time, expected):
    status = alarm_status(Alarm(Schedule(wake_time, 20)), Reach(True, False), 1.8e9)
    payload = payloads.to_json(status)
    names = ("alarm", "alarm_on", "wake_time", "wake_window")
    assert [state(name, payload) for name in names] == expected
    assert re.match(CONFIG["components"]["wake_time"]["pattern"], expected[2])
    assert state("next_alarm", payload) == str(status["next"])
    assert json.loads(state("alarm", payload, "json_attributes_template"))["days"][0] == "mon"
    assert CONFIG["components"]["alarm"]["options"] == list(State)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("wake_time", "6:45", {"wake_time": "6:45"}),
        ("wake_time", "", {"wake_time": None}),
        ("wake_window", 20.0, {"window_minutes": 20}),
    ],
)
def test_command_templates(name, value, expected):
    command = json.loads(render(name, "command_template", value=value))
    assert command == {"command": "set_alarm"} | expected


def test_switching_commands_off_removes_every_control_and_nothing_else():
    without = json.loads(discovery_payload("bed", has_commands=False))["components"]
    for name, each in CONFIG["components"].items():
        assert without[name] == (
            {"platform": each["platform"]} if "command_topic" in each else each
        )
