"""Every entity, event and automation of the docs, in a real Home Assistant.

The daemon first runs as a process with a stand-in Muse. Then it lives through two nights on a
clock that the test turns, with stages that the test chooses, and ends at the true time.
"""

import re
import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest

from somnod.demo.simulation import simulate_night
from somnod.publish.publisher import Publisher
from somnod.settings import MqttSettings, Settings
from somnod.settings.template import settings_text
from tests.proofs import manual
from tests.proofs.home_assistant import HomeAssistant
from tests.support import household
from tests.support.broker import Mosquitto
from tests.support.commands import wait_for
from tests.support.hardware.bedside import Bedside
from tests.support.household import minutes, sleep

ENTITIES = manual.entities()
[CONTROLS] = (names for group, names in ENTITIES.items() if group.startswith("Controls"))
LAMP_OFF = {"state": "OFF"}
SUNRISE = {"state": "ON", "brightness": 255, "transition": 300}


class House:
    """`checked` holds the entities whose state or effect has been seen to be right."""

    def __init__(self, broker, assistant):
        self.broker, self.assistant = broker, assistant
        self.heard, self.checked = broker.subscribe("#"), set()
        self.mqtt = MqttSettings(broker.url)
        self.tick = lambda: None

    def wait(self, condition):
        return wait_for(lambda: self.tick() or condition() or time.sleep(0.2), 240)

    def shows(self, name, state=None, **attributes):
        """Waits until it does. `state` is its text, or a test of it."""

        def is_right():
            found = self.assistant.entities().get(name, {"state": "unavailable", "attributes": {}})
            text, self.last_seen = found["state"], found
            is_known = text not in ("unknown", "unavailable")
            matches = is_known and state(text) if callable(state) else text == state
            return matches and attributes.items() <= found["attributes"].items()

        try:
            self.wait(is_right)
        except AssertionError:
            pytest.fail(f"{name} should show {state} {attributes}, not {self.last_seen}")
        self.checked.add(name)

    def operate(self, name, action="press", **values):
        self.assistant.operate(name, action, **values)
        self.checked.add(name)

    def events(self):
        """As the Event entity has had them."""
        return [text for topic, text in list(self.heard.messages) if topic == "home/event"]

    def lamp(self):
        return self.heard.payloads("lamp")


class Line(Publisher):
    def deliver(self):
        """The household asks for this, but a real publisher needs no asking."""


@pytest.fixture(scope="module")
def house(folder, log):
    assistant = HomeAssistant(log)
    with Mosquitto(folder / "broker").start() as broker:
        try:
            assistant.start()
            assistant.add_broker(broker.port)
            assistant.add_documented_automations()
            yield House(broker, assistant)
        finally:
            assistant.stop()


@pytest.fixture(scope="module")
def home(house, folder):
    """It is 32 hours ago."""
    start = datetime.fromtimestamp(time.time() - 32 * 3600).isoformat(timespec="minutes")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(household, "Line", lambda _: Line(house.mqtt, "bedside"))
        home = household.Household(folder / "nights", patch, start)
        home.start()
        house.tick = lambda: home.tick() and None
        yield home
        home.close()


def in_hours(home, hours):
    return datetime.fromtimestamp(home.clock.wall_s() + 3600 * hours).strftime("%H:%M")


def test_the_device_has_the_documented_entities_and_shows_the_headset(house, daemons, folder):
    with Bedside() as bedside:
        night = simulate_night(3, 70)[0][-60_000:], 100
        muse, board = bedside.add("muse", night, battery_percent=25, loss=0.02, rssi_dbm=-67)
        settings = Settings(state_dir=folder / "muse", board=board, mqtt=house.mqtt)
        (folder / "somnod.toml").write_text(settings_text(settings))
        daemon = daemons.start("run", "--config", folder / "somnod.toml", **bedside.environment)
        electrodes = dict.fromkeys(("TP9", "AF7", "AF8", "TP10"), "ok")
        house.shows("Signal", "ok", electrodes=electrodes)
        documented = [name for names in ENTITIES.values() for name in names]
        assert sorted(house.assistant.entities()) == sorted(documented)
        house.shows("Battery", "25", unit_of_measurement="%")
        house.shows("Bluetooth strength", "-67")
        house.shows("Samples lost", lambda text: 0 < float(text) < 10)
        house.shows("Link problem", "unknown")
        muse.battery_percent = 15
        house.shows("Event", bool, event_type="battery_low")
        muse.is_on = False
        house.shows("Signal", "lost")
        house.shows("Link problem", "headset_off")
        assert house.assistant.entities()["Link problem"]["attributes"]["problem"]
        daemon.crash()
    for name in documented:
        house.shows(name, "unavailable")
    house.checked -= set(documented) - {*ENTITIES["The headset"], "Event"}


def test_the_alarm_is_set(house, home):
    house.shows("Alarm", "off")
    house.shows("Wake time", "")
    wake_time = in_hours(home, 8)
    house.operate("Wake time", "set_value", value=wake_time)
    house.operate("Wake window", "set_value", value=0)
    house.shows("Wake time", wake_time)
    house.shows("Wake window", "0")
    house.operate("Alarm on", "turn_off")
    house.shows("Alarm on", "off")
    house.shows("Next alarm", "unknown")
    house.operate("Alarm on", "turn_on")
    house.shows("Alarm", "armed")
    house.shows("Alarm on", "on")
    due = home.clock.wall_s() + 8 * 3600
    house.shows("Next alarm", lambda text: datetime.fromisoformat(text).timestamp() == due)


def test_stages_show_and_falling_asleep_puts_the_light_out(house, home):
    home.wear(minutes("W", 20))
    house.shows("Stage", "W")
    house.shows("Asleep", "off")
    assert house.lamp() == []
    for letter, stage in (("1", "N1"), ("2", "N2"), ("3", "N3"), ("R", "REM")):
        home.wear(minutes(letter, 10))
        house.shows("Stage", stage)
        house.shows("Asleep", "on")
        house.shows("Confidence", "100")
    house.wait(lambda: house.lamp() == [LAMP_OFF])
    home.wear("m")
    house.shows("Stage", "unscored")
    house.shows("Asleep", "unknown")
    house.shows("Confidence", "unknown")


def test_the_alarm_brings_a_sunrise_and_is_snoozed_and_dismissed(house, home):
    home.wear(sleep(7))
    house.shows("Alarm", "ringing", reason="deadline")
    house.wait(lambda: house.lamp() == [LAMP_OFF, SUNRISE])
    home.wear(minutes("W", 3))
    house.shows("Event", bool)
    house.wait(lambda: "alarm_repeat" in house.events())
    house.operate("Snooze")
    house.shows("Alarm", "snoozed")
    house.operate("Dismiss")
    house.shows("Alarm", "armed")


def test_ending_the_night_shows_its_figures(house, home):
    house.operate("End night")
    house.shows("Event", bool, event_type="night_ended")
    figures = house.wait(lambda: house.heard.payloads("night"))[-1]["statistics"]
    for name, key in {
        "sleep": "total_sleep_min",
        "time in bed": "time_in_bed_min",
        "efficiency": "efficiency_percent",
        "time to fall asleep": "onset_latency_min",
        "time awake": "wake_after_onset_min",
        "deep sleep": "n3_min",
        "REM sleep": "rem_min",
        "awakenings": "awakenings",
    }.items():
        house.shows(f"Last night's {name}", lambda text, key=key: float(text) == figures[key])


def test_the_light_goes_out_the_next_evening_but_not_on_dozing_off_after_the_alarm(house, home):
    home.leave(16).wear(minutes("W", 10), sleep(1))
    house.wait(lambda: house.lamp() == [LAMP_OFF, SUNRISE, LAMP_OFF])
    while (left_s := time.time() - home.clock.wall_s()) > 0 and not home.speaker.is_ringing:
        home.wear("2" * (1 + int(left_s // 60)))
    house.shows("Alarm", "ringing")
    house.wait(lambda: house.lamp() == [LAMP_OFF, SUNRISE] * 2)
    house.operate("Dismiss")
    house.shows("Alarm", "armed")
    onsets = house.events().count("sleep_onset")
    home.wear(minutes("W", 5), minutes("2", 10), minutes("3", 2))
    house.wait(lambda: house.events().count("sleep_onset") > onsets)
    house.shows("Event", bool, event_type="deep_sleep")
    assert house.lamp() == [LAMP_OFF, SUNRISE] * 2


def test_nothing_in_the_docs_was_left_out(house):
    sent = [text for topic, text in house.heard.messages if topic == "somnod/bedside/event"]
    house.wait(lambda: len(house.events()) >= len(sent))
    assert house.events() == [re.search(r'"event":"(\w+)"', text)[1] for text in sent]
    assert set(house.events()) == manual.events()
    assert house.checked == {name for names in ENTITIES.values() for name in names}
    states = house.assistant.ask("states")
    automations = [each for each in states if each["entity_id"].startswith("automation.")]
    assert len(automations) == len(manual.automations()) + 1
    assert all(each["attributes"]["last_triggered"] for each in automations)
    version = house.assistant.ask("config")["version"]
    print(f"{version}: {len(house.checked)} entities and {len(manual.events())} events")


def test_a_restart_brings_back_the_states_and_repeats_no_event(house, home):
    events, lamp = house.events(), house.lamp()
    house.assistant.stop()
    house.assistant.start()
    house.shows("Stage", "N3")
    house.shows("Alarm", "armed")
    house.heard.flush()
    assert (house.events(), house.lamp()) == (events, lamp)


def test_without_commands_the_controls_go(house, home):
    everything = set(house.assistant.entities())
    house.mqtt = replace(house.mqtt, commands=False)
    home.start()
    house.wait(lambda: set(house.assistant.entities()) == everything - set(CONTROLS))


def test_home_assistant_had_no_complaint(house, log):
    ours = r"components\.(mqtt|automation|sensor|event|text|number)|helpers\.template|somnod"
    complaints = re.findall(r"(?:WARNING|ERROR) .*", Path(log.name).read_text())
    assert [line for line in complaints if re.search(ours, line)] == []
