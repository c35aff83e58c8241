"""`[night]`: when a night ends, and what follows."""

from dataclasses import dataclass
from datetime import time
from typing import Annotated

from somnod.settings.fields import Note, require_range


@dataclass(frozen=True)
class NightSettings:
    end_after_minutes: Annotated[
        float, Note("A night ends after this long without good signal.")
    ] = 45
    end_at: Annotated[time | None, Note("It also ends at this time of day.", "12:00")] = None
    adapt: Annotated[bool, Note("Adapt to the wearer when a night ends.")] = True

    def __post_init__(self) -> None:
        require_range("night.end_after_minutes", self.end_after_minutes, 0.5, 720)
