"""The settings: a frozen dataclass, in a file of its own, for each TOML section.

The reader and the template find sections, types and notes from the fields of `Settings`.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from somnod.errors import SomnodError
from somnod.host.folders import default_state_dir
from somnod.settings.alarm import AlarmSettings as AlarmSettings
from somnod.settings.board import BoardSettings as BoardSettings
from somnod.settings.fields import Note
from somnod.settings.mqtt import MqttSettings as MqttSettings
from somnod.settings.night import NightSettings as NightSettings
from somnod.settings.retention import RetentionSettings as RetentionSettings
from somnod.settings.web import WebSettings as WebSettings
from somnod_models import DEFAULT_MODEL


@dataclass(frozen=True)
class Settings:
    device: Annotated[str, Note("Topics are somnod/<device>/...")] = "bedside"
    state_dir: Annotated[Path, Note("Where nights are stored.")] = field(
        default_factory=default_state_dir
    )
    model: Annotated[str, Note("A shipped model's name, or a model file.")] = DEFAULT_MODEL
    board: BoardSettings = field(default_factory=BoardSettings)
    mqtt: MqttSettings = field(default_factory=MqttSettings)
    night: NightSettings = field(default_factory=NightSettings)
    alarm: AlarmSettings = field(default_factory=AlarmSettings)
    retention: RetentionSettings = field(default_factory=RetentionSettings)
    web: WebSettings = field(default_factory=WebSettings)

    def __post_init__(self) -> None:
        # It becomes a topic level and a Home Assistant id.
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", self.device):
            raise SomnodError(
                f"device name {self.device!r} must be 1 to 64 of the letters A-Z, digits, - and _"
            )
