"""Writing settings as a commented TOML file."""

import json
from dataclasses import fields, is_dataclass
from datetime import time
from typing import Any

from somnod.settings import Settings

# For each setting, what it does and the example that stands in for it while it is unset.
_NOTES: dict[str, tuple[str, Any]] = {
    "device": ("Topics are somnod/<device>/...", None),
    "state_dir": ("Where nights are stored.", None),
    "model": ("A shipped model's name, or a model file.", None),
    "board.name": ("Any BrainFlow board.", "muse_s"),
    "board.channel": (
        "A channel or a difference; one after a comma stands in for it.",
        "AF7-TP10,AF8-TP9",
    ),
    "board.serial_port": ("For a board with a USB dongle.", "/dev/ttyUSB0"),
    "board.mac_address": ("Without one, the first headset in range is taken.", "00:55:DA:B0:00:00"),
    "board.serial_number": ("The headset's Bluetooth name, instead of its address.", "MuseS-1234"),
    "board.ip_address": ("For a board on the network.", "192.0.2.10"),
    "board.ip_port": ("Its port.", 6677),
    "board.ip_protocol": ("1 for UDP, 2 for TCP.", 2),
    "board.other_info": ("Passed to BrainFlow, such as a Muse preset.", "p21"),
    "board.timeout": ("Seconds to search for the headset.", 15),
    "board.file": ("For the playback board: the file to play.", "night.csv"),
    "board.master_board": ("For the playback board: the board that wrote the file.", "muse_s"),
    "mqtt.broker": (
        "mqtts:// for TLS. With none, nights are still staged and stored.",
        "mqtt://localhost:1883",
    ),
    "mqtt.username": ("The login, if the broker wants one.", "somnod"),
    "mqtt.password_file": ("A file that holds only the password.", "mqtt-password"),
    "mqtt.ca_file": ("Your own certificate authority.", "ca.pem"),
    "mqtt.cert_file": ("A client certificate.", "client.pem"),
    "mqtt.key_file": ("Its key.", "client.key"),
    "mqtt.home_assistant": ("Announce the device to Home Assistant.", None),
    "night.end_after_minutes": ("A night ends after this long without good signal.", None),
    "night.end_at": ("It also ends at this time of day.", "12:00"),
    "night.adapt": ("Adapt to the wearer when a night ends.", None),
    "alarm.wake_time": ("The latest moment for the alarm event.", "07:00"),
    "alarm.window_minutes": ("Light sleep this long before it brings the alarm forward.", None),
    "retention.signal_nights": ("Nights that keep their EEG.", None),
    "retention.nights": ("Nights that keep their stages.", None),
    "retention.max_megabytes": (
        "Above this, the oldest EEG goes first, then the oldest nights.",
        None,
    ),
    "web.host": ("0.0.0.0 lets a phone in, with a token.", None),
    "web.port": ("The phone page's port.", None),
}


def settings_text(settings: Settings, always: frozenset[str] = frozenset()) -> str:
    """Defaults are commented out, except those named in `always`."""
    lines = ["# somnod's settings. Remove a line's # to change it, then restart somnod."]
    return "\n".join(lines + _section(settings, Settings(), "", always)) + "\n"


def _section(values: Any, defaults: Any, prefix: str, always: frozenset[str]) -> list[str]:
    lines = []
    for name in (each.name for each in fields(values)):
        value, default = getattr(values, name), getattr(defaults, name)
        if is_dataclass(value):
            lines += ["", f"[{name}]", *_section(value, default, f"{name}.", always)[1:]]
            continue
        note, example = _NOTES[prefix + name]
        mark = "# " if value == default and prefix + name not in always else ""
        lines += ["", f"# {note}", f"{mark}{name} = {_toml(example if value is None else value)}"]
    return lines


def _toml(value: Any) -> str:
    if isinstance(value, time):
        value = value.isoformat("seconds" if value.second else "minutes")
    plain = value if isinstance(value, bool | int | float) else str(value)
    return json.dumps(plain, ensure_ascii=False).replace("\x7f", "\\u007f")
