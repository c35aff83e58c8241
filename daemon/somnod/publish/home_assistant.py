"""The MQTT discovery message that makes somnod one Home Assistant device."""

from typing import Any

from somnod import __version__
from somnod.boards.problems import Reason
from somnod.publish.payloads import to_json
from somnod.settings.alarm import MAX_WINDOW_MINUTES
from somnod.stages import Quality, Stage

BIRTH_TOPIC = "homeassistant/status"
ALARM_STATES = ("off", "armed", "ringing", "snoozed")
EVENT_NAMES = (
    *("sleep_onset", "awake", "deep_sleep", "rem"),
    *("night_ended", "alarm", "alarm_repeat", "battery_low"),
)
_MINUTES = {"device_class": "duration", "unit_of_measurement": "min"}
_PERCENT = {"unit_of_measurement": "%"}
_NIGHT_FIGURES: dict[str, tuple[str, dict[str, str]]] = {
    "total_sleep_min": ("Last night's sleep", _MINUTES),
    "time_in_bed_min": ("Last night's time in bed", _MINUTES),
    "efficiency_percent": ("Last night's efficiency", _PERCENT),
    "onset_latency_min": ("Last night's time to fall asleep", _MINUTES),
    "wake_after_onset_min": ("Last night's time awake", _MINUTES),
    "n3_min": ("Last night's deep sleep", _MINUTES),
    "rem_min": ("Last night's REM sleep", _MINUTES),
    "awakenings": ("Last night's awakenings", {}),
}


def discovery_topic(device: str) -> str:
    return f"homeassistant/device/somnod_{device}/config"


def discovery_payload(device: str, has_commands: bool = True) -> str:
    """A template that renders `None` makes its entity unknown."""
    root = f"somnod/{device}"

    def entity(name: str, topic: str, value: str, **more: Any) -> dict[str, Any]:
        # The retained topics are emptied when their night is forgotten.
        template = "{{ (" + value + ") if value else none }}"
        base = {"platform": "sensor", "name": name, "state_topic": f"{root}/{topic}"}
        return base | {"value_template": template} | more

    def attributes(topic: str, *keys: str) -> dict[str, str]:
        """For what is no single value, or may be longer than a state's 255 characters."""
        pairs = ", ".join(f"'{key}': value_json.{key}" for key in keys)
        return {
            "json_attributes_topic": f"{root}/{topic}",
            "json_attributes_template": "{{ {" + pairs + "} | tojson }}",
        }

    asleep = (
        "none if value_json.stage == 'unscored' else 'OFF' if value_json.stage == 'W' else 'ON'"
    )
    confidence = (
        "(100 * value_json.probabilities[value_json.stage]) | round(0)"
        " if value_json.probabilities else none"
    )
    components = {
        "stage": entity(
            "Stage", "stage", "value_json.stage", device_class="enum", options=list(Stage)
        ),
        "asleep": entity("Asleep", "stage", asleep, platform="binary_sensor", icon="mdi:sleep"),
        "confidence": entity("Confidence", "stage", confidence, **_PERCENT),
        "signal": entity(
            "Signal",
            "signal",
            "value_json.contact or value_json.link",
            device_class="enum",
            options=["connecting", "streaming", "lost", "stopped", *Quality],
            entity_category="diagnostic",
            **attributes("signal", "derivation", "electrodes"),
        ),
        "link_problem": entity(
            "Link problem",
            "signal",
            "value_json.reason",
            device_class="enum",
            options=list(Reason),
            entity_category="diagnostic",
            **attributes("signal", "problem"),
        ),
        "loss": entity(
            "Samples lost",
            "signal",
            "value_json.loss_percent",
            state_class="measurement",
            entity_category="diagnostic",
            **_PERCENT,
        ),
        "rssi": entity(
            "Bluetooth strength",
            "signal",
            "value_json.rssi_dbm",
            device_class="signal_strength",
            unit_of_measurement="dBm",
            entity_category="diagnostic",
        ),
        "battery": entity(
            "Battery",
            "signal",
            "value_json.battery_percent",
            device_class="battery",
            entity_category="diagnostic",
            **_PERCENT,
        ),
        "event": entity(
            "Event",
            "event",
            "{'event_type': value_json.event} | tojson",
            platform="event",
            event_types=list(EVENT_NAMES),
        ),
        "alarm": entity(
            "Alarm",
            "alarm",
            "value_json.state",
            device_class="enum",
            options=list(ALARM_STATES),
            icon="mdi:alarm",
            **attributes("alarm", "reason", "days", "once", "last_rang", "warning"),
        ),
        "next_alarm": entity("Next alarm", "alarm", "value_json.next", device_class="timestamp"),
    }
    for key, (name, kind) in _NIGHT_FIGURES.items():
        value = f"value_json.statistics.{key}"
        components[key] = entity(name, "night", value, state_class="measurement", **kind)
    identifier, controls = f"somnod_{device}", _controls(root)
    components = {
        key: component | {"unique_id": f"{identifier}_{key}"}
        for key, component in (components | controls).items()
    }
    if not has_commands:  # A platform alone makes Home Assistant remove an entity that it has.
        components |= {key: {"platform": each["platform"]} for key, each in controls.items()}
    return to_json(
        {
            "device": {
                "identifiers": [identifier],
                "name": f"somnod {device}",
                "sw_version": __version__,
            },
            "origin": {"name": "somnod", "sw_version": __version__},
            "availability_topic": f"{root}/status",
            "components": components,
        }
    )


def _controls(root: str) -> dict[str, dict[str, Any]]:
    """The entities that write to `command`."""

    def control(platform: str, name: str, icon: str, **more: Any) -> dict[str, Any]:
        base = {"platform": platform, "name": name, "icon": f"mdi:{icon}"}
        return base | {"command_topic": f"{root}/command", "qos": 1} | more

    def button(name: str, icon: str, command: str) -> dict[str, Any]:
        return control("button", name, icon, payload_press=to_json({"command": command}))

    def showing(value: str) -> dict[str, str]:
        return {"state_topic": f"{root}/alarm", "value_template": "{{ " + value + " }}"}

    def setting(key: str, value: str) -> str:
        return "{{ {'command': 'set_alarm', '" + key + "': " + value + "} | tojson }}"

    return {
        "snooze": button("Snooze", "alarm-snooze", "snooze"),
        "dismiss": button("Dismiss", "alarm-off", "dismiss"),
        "end_night": button("End night", "weather-sunset-up", "end_night"),
        "alarm_on": control(
            "switch",
            "Alarm on",
            "alarm-check",
            payload_on=to_json({"command": "set_alarm", "enabled": True}),
            payload_off=to_json({"command": "set_alarm", "enabled": False}),
            state_on="ON",
            state_off="OFF",
            **showing("'ON' if value_json.wake_time or value_json.once else 'OFF'"),
        ),
        # Text, because the oldest Home Assistant that we support has no MQTT entity for a time.
        "wake_time": control(
            "text",
            "Wake time",
            "clock-outline",
            pattern=r"^(([01]?[0-9]|2[0-3]):[0-5][0-9])?$",
            command_template=setting("wake_time", "value or none"),
            **showing("value_json.wake_time or ''"),
        ),
        "wake_window": control(
            "number",
            "Wake window",
            "timer-sand",
            min=0,
            max=MAX_WINDOW_MINUTES,
            mode="box",
            unit_of_measurement="min",
            command_template=setting("window_minutes", "value | int"),
            **showing("value_json.window_minutes"),
        ),
    }
