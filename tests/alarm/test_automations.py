"""The manual's two automations, as written, run on what the alarm really publishes."""

import re
from datetime import datetime

import jinja2
import yaml

from somnod.alarm.machine import Alarm
from somnod.publish.home_assistant import discovery_payload
from tests.support.commands import CHECKOUT

MANUAL = (CHECKOUT / "docs/mqtt.md").read_text()
AUTOMATIONS = [yaml.safe_load(each) for each in re.findall(r"(?s)```yaml\n(.*?)```", MANUAL)]


def actions_on(event, bed):
    """As much of Home Assistant as the automations use."""
    sensor = yaml.safe_load(discovery_payload("bedside"))["components"]["alarm"]
    attributes = jinja2.Template(sensor["json_attributes_template"]).render(value_json=bed.status)
    entities = {f"sensor.somnod_bedside_{sensor['name'].lower()}": yaml.safe_load(attributes)}

    def render(template):
        return jinja2.Template(template).render(
            value_json=event,
            now=lambda: datetime.fromtimestamp(bed.clock.now_s).isoformat(),
            state_attr=lambda entity, name: entities[entity][name],
            as_timestamp=lambda text, default=None: (
                datetime.fromisoformat(text).timestamp() if text else default
            ),
        )

    return [
        action["action"]
        for each in AUTOMATIONS
        if any(render(on["value_template"]) == on["payload"] for on in each["triggers"])
        and all(render(on["value_template"]).strip() == "True" for on in each.get("conditions", []))
        for action in each["actions"]
    ]


def test_dozing_off_after_the_sunrise_leaves_the_light_on(bedside):
    bed, falling_asleep = bedside().ask(Alarm.tested).until("06:10"), {"event": "sleep_onset"}
    assert actions_on(falling_asleep, bed) == ["light.turn_off"]
    bed.publisher.events.clear()
    bed.until("07:05")
    assert [action for each in bed.publisher.events for action in actions_on(each, bed)] == [
        "light.turn_on"
    ]
    assert actions_on(falling_asleep, bed) == []
    assert actions_on(falling_asleep, bed.ask(Alarm.dismissed).until("08:30")) == []
    assert actions_on(falling_asleep, bed.until("09:30")) == ["light.turn_off"]
