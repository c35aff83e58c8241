"""`[alarm]`: when to wake the sleeper."""

from dataclasses import dataclass
from datetime import time
from typing import Annotated

from somnod.settings.fields import Note, require_range


@dataclass(frozen=True)
class AlarmSettings:
    wake_time: Annotated[time | None, Note("The latest moment for the alarm event.", "07:00")] = (
        None
    )
    window_minutes: Annotated[
        int, Note("Light sleep this long before it brings the alarm forward.")
    ] = 30

    def __post_init__(self) -> None:
        require_range("alarm.window_minutes", self.window_minutes, 0, 180)
