"""Choosing the broker and its login."""

import sys
from dataclasses import replace

import click

from somnod.cli.setup.asker import NONE, Asker, is_none
from somnod.settings import MqttSettings


def ask_broker(
    asker: Asker, old: MqttSettings, broker: str | None, username: str | None, **files: object
) -> MqttSettings:
    """`files` are the settings that flags gave. They are checked together with the address."""
    given = {name: path for name, path in files.items() if path is not None}

    def with_broker(text: str) -> MqttSettings:
        if not is_none(text) and "://" not in text:
            has_certificates = given.get("ca_file") or old.ca_file or old.cert_file
            text = f"{'mqtts' if has_certificates or text.endswith(':8883') else 'mqtt'}://{text}"
        return replace(old, broker=None if is_none(text) else text, **given)  # type: ignore[arg-type]

    mqtt = asker.answer(
        "MQTT broker, as HOST or HOST:PORT", broker, old.broker or NONE, with_broker
    )
    if mqtt.broker is None:
        return mqtt
    name = asker.answer("Its user name", username, mqtt.username or NONE, str)
    if is_none(name):
        return replace(
            mqtt, username=None, password_file=None if old.username else mqtt.password_file
        )
    return replace(mqtt, username=name)


def ask_password(mqtt: MqttSettings) -> str | None:
    """None keeps the one that is stored."""
    if mqtt.password_file is None:
        return str(click.prompt("Its password", hide_input=True, err=True))
    try:
        question = "Its password (Enter keeps the stored one)"
        return click.prompt(question, "", hide_input=True, show_default=False, err=True) or None
    except click.Abort:
        if sys.stdin.isatty():
            raise
        return None  # A script's answers have run out.
