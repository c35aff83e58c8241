"""`[mqtt]`: the broker, and how to log in to it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from somnod.errors import SomnodError
from somnod.settings.fields import Note


@dataclass(frozen=True)
class MqttSettings:
    broker: Annotated[
        str | None,
        Note(
            "mqtts:// for TLS. With none, nights are still staged and stored.",
            "mqtt://localhost:1883",
        ),
    ] = None
    username: Annotated[str | None, Note("The login, if the broker wants one.", "somnod")] = None
    password_file: Annotated[
        Path | None, Note("A file that holds only the password.", "mqtt-password")
    ] = None
    ca_file: Annotated[Path | None, Note("Your own certificate authority.", "ca.pem")] = None
    cert_file: Annotated[Path | None, Note("A client certificate.", "client.pem")] = None
    key_file: Annotated[Path | None, Note("Its key.", "client.key")] = None
    home_assistant: Annotated[bool, Note("Announce the device to Home Assistant.")] = True
    commands: Annotated[
        bool, Note("Obey the command topic: set, snooze and dismiss the alarm, end a night.")
    ] = True

    def __post_init__(self) -> None:
        if self.broker is not None:
            self.address()
            if (self.ca_file or self.cert_file or self.key_file) and not self.uses_tls:
                raise SomnodError("mqtt certificates are set, so the broker must be mqtts://HOST")

    @property
    def uses_tls(self) -> bool:
        return (self.broker or "").lower().startswith("mqtts:")

    def address(self) -> tuple[str, int]:
        """The broker's host and port. No error repeats the address, as it may hold a password."""
        if "@" in (self.broker or ""):
            raise SomnodError(
                "the broker's address must not hold a login; "
                "set mqtt.username and mqtt.password_file"
            )
        try:
            url = urlsplit(self.broker or "")
            host = re.fullmatch(r"[\w.:%-]+", url.hostname or "")
            if url.scheme in ("mqtt", "mqtts") and host and url.path in ("", "/"):
                return host[0], url.port or (8883 if self.uses_tls else 1883)
        except ValueError:
            pass
        raise SomnodError("the broker must be mqtt://HOST:PORT or mqtts://HOST:PORT")
