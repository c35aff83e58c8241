"""`[alarm]`: when to wake the sleeper, and how."""

import re
import shlex
import sys
from dataclasses import dataclass
from datetime import time
from typing import Annotated

from somnod.errors import SomnodError
from somnod.settings.fields import Note, require_range

EVERY_DAY = frozenset(range(7))
MAX_WINDOW_MINUTES = 180
MAX_SNOOZE_MINUTES = 60
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {"daily": EVERY_DAY, "weekdays": frozenset(range(5)), "weekends": frozenset({5, 6})}


@dataclass(frozen=True)
class AlarmSettings:
    wake_time: Annotated[time | None, Note("The latest moment for the alarm.", "07:00")] = None
    window_minutes: Annotated[
        int, Note("Light sleep this long before it brings the alarm forward.")
    ] = 30
    days: Annotated[str, Note('The days to wake on, such as "mon-fri" or "mon,wed,sat".')] = "daily"
    snooze_minutes: Annotated[int, Note("How long a snooze lasts.")] = 9
    ring_minutes: Annotated[int, Note("How long it rings if nobody stops it.")] = 10
    sound: Annotated[bool, Note("Ring on this computer's speaker too.")] = False
    volume_percent: Annotated[int, Note("The sound's final level.")] = 100
    rise_seconds: Annotated[int, Note("How long the sound takes to reach it.")] = 60
    player: Annotated[
        str | None,
        Note("A command that plays a WAV file, if the usual ones do not.", "aplay -D plughw:1"),
    ] = None

    def __post_init__(self) -> None:
        require_range("alarm.window_minutes", self.window_minutes, 0, MAX_WINDOW_MINUTES)
        require_range("alarm.snooze_minutes", self.snooze_minutes, 1, MAX_SNOOZE_MINUTES)
        require_range("alarm.ring_minutes", self.ring_minutes, 1, 60)
        require_range("alarm.volume_percent", self.volume_percent, 1, 100)
        require_range("alarm.rise_seconds", self.rise_seconds, 0, 600)
        parse_days(self.days)
        self.player_command()

    def player_command(self) -> list[str]:
        """Empty unless `player` is set."""
        player = self.player or ""
        if "\0" in player:
            raise SomnodError("alarm.player must not hold a null character")
        try:  # On Windows a backslash is part of a path.
            return shlex.split(player.replace("\\", "\\\\") if sys.platform == "win32" else player)
        except ValueError as error:
            raise SomnodError(f"alarm.player is not a command: {error}") from error


def parse_days(text: str) -> frozenset[int]:
    """Days as people type them, as numbers from Monday's 0."""
    days: set[int] = set()
    for part in re.split(r"[,\s]+", re.sub(r"\s*[-–]\s*", "-", text.lower()).strip(", ")):
        ends = [_day_number(name) for name in part.split("-")]
        if part in _DAY_GROUPS:
            days |= _DAY_GROUPS[part]
        elif len(ends) <= 2 and min(ends) >= 0:
            days |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
        else:
            raise SomnodError(
                f"the alarm's days are {text!r}; write them like mon-fri or mon,wed,sat, "
                f"or as one of {', '.join(_DAY_GROUPS)}"
            )
    return frozenset(days)


def day_names(days: frozenset[int]) -> list[str]:
    return [_DAY_NAMES[day][:3] for day in sorted(days)]


def days_text(days: frozenset[int]) -> str:
    """What `parse_days` reads back."""
    groups = (name for name, group in _DAY_GROUPS.items() if group == days)
    return next(groups, ",".join(day_names(days)))


def _day_number(name: str) -> int:
    matches = [day for day, whole in enumerate(_DAY_NAMES) if whole.startswith(name)]
    return matches[0] if len(matches) == 1 else -1
