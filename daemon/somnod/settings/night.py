"""`[night]`: when a night ends, and what follows."""

from dataclasses import dataclass
from datetime import time
from typing import Annotated

from somnod.errors import SomnodError
from somnod.settings.fields import Note, require_range

SECOND_OPINIONS = ("yasa",)


@dataclass(frozen=True)
class NightSettings:
    end_after_minutes: Annotated[
        float, Note("A night ends after this long without good signal.")
    ] = 45
    end_at: Annotated[time | None, Note("It also ends at this time of day.", "12:00")] = None
    adapt: Annotated[bool, Note("Adapt to the wearer when a night ends.")] = True
    end_after_awake_minutes: Annotated[
        float, Note("It ends after this long awake too, with five hours of sleep behind.")
    ] = 60
    day_starts_at: Annotated[
        time, Note("Sleeps are added up from this time to the next day's. For shift workers.")
    ] = time(12)
    second_opinion: Annotated[
        str | None, Note("Another stager that also scores each night. It needs its extra.", "yasa")
    ] = None

    def __post_init__(self) -> None:
        require_range("night.end_after_minutes", self.end_after_minutes, 0.5, 720)
        require_range("night.end_after_awake_minutes", self.end_after_awake_minutes, 5, 1200)
        if self.second_opinion not in (None, *SECOND_OPINIONS):
            raise SomnodError(
                f'night.second_opinion is {self.second_opinion!r}; it must be "yasa", or left out'
            )
