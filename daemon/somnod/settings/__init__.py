"""The settings, as frozen dataclasses that refuse bad values. Each is a TOML section."""

import os
import re
from dataclasses import dataclass, field
from datetime import time
from pathlib import Path
from urllib.parse import urlsplit

from somnod.errors import SomnodError
from somnod_models import DEFAULT_MODEL


def _default_state_dir() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "somnod"


def _require_range(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise SomnodError(f"{name} is {value}; it must be from {lowest} to {highest}")


@dataclass(frozen=True)
class BoardSettings:
    """All but `name` and `channel` go to BrainFlow under the same names."""

    name: str | None = None
    channel: str | None = None
    serial_port: str | None = None
    mac_address: str | None = None
    serial_number: str | None = None
    ip_address: str | None = None
    ip_port: int | None = None
    ip_protocol: int | None = None
    other_info: str | None = None
    timeout: int | None = None
    file: Path | None = None
    master_board: str | None = None


@dataclass(frozen=True)
class MqttSettings:
    broker: str | None = None
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    home_assistant: bool = True

    def __post_init__(self) -> None:
        if self.broker is not None:
            self.address()
            if (self.ca_file or self.cert_file or self.key_file) and not self.uses_tls:
                raise SomnodError("mqtt certificates are set, so the broker must be mqtts://HOST")

    @property
    def uses_tls(self) -> bool:
        return (self.broker or "").lower().startswith("mqtts:")

    def address(self) -> tuple[str, int]:
        """The broker's host and port."""
        if "@" in (self.broker or ""):  # Not echoed, as it may hold a password.
            raise SomnodError(
                "the broker's address must not hold a login; "
                "set mqtt.username and mqtt.password_file"
            )
        try:
            url = urlsplit(self.broker or "")
            if url.scheme in ("mqtt", "mqtts") and url.hostname and url.path in ("", "/"):
                return url.hostname, url.port or (8883 if self.uses_tls else 1883)
        except ValueError:
            pass
        raise SomnodError(f"broker {self.broker!r} must be mqtt://HOST:PORT or mqtts://HOST:PORT")


@dataclass(frozen=True)
class NightSettings:
    end_after_minutes: float = 45
    end_at: time | None = None
    adapt: bool = True

    def __post_init__(self) -> None:
        _require_range("night.end_after_minutes", self.end_after_minutes, 0.5, 720)


@dataclass(frozen=True)
class AlarmSettings:
    wake_time: time | None = None
    window_minutes: int = 30

    def __post_init__(self) -> None:
        _require_range("alarm.window_minutes", self.window_minutes, 0, 180)


@dataclass(frozen=True)
class RetentionSettings:
    signal_nights: int = 30
    nights: int = 3650
    max_megabytes: int = 1000

    def __post_init__(self) -> None:
        _require_range("retention.signal_nights", self.signal_nights, 0, 100_000)
        _require_range("retention.nights", self.nights, 1, 100_000)
        _require_range("retention.max_megabytes", self.max_megabytes, 10, 10_000_000)


@dataclass(frozen=True)
class WebSettings:
    host: str = "127.0.0.1"
    port: int = 8330

    def __post_init__(self) -> None:
        _require_range("web.port", self.port, 0, 65535)


@dataclass(frozen=True)
class Settings:
    device: str = "bedside"
    state_dir: Path = field(default_factory=_default_state_dir)
    model: str = DEFAULT_MODEL
    board: BoardSettings = BoardSettings()
    mqtt: MqttSettings = MqttSettings()
    night: NightSettings = NightSettings()
    alarm: AlarmSettings = AlarmSettings()
    retention: RetentionSettings = RetentionSettings()
    web: WebSettings = WebSettings()

    def __post_init__(self) -> None:
        # It becomes a topic level and a Home Assistant id.
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", self.device):
            raise SomnodError(
                f"device name {self.device!r} must be 1 to 64 of the letters A-Z, digits, - and _"
            )
