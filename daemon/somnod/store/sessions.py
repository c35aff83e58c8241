"""What a stored night was: its kind, why it ended, and whether to believe it."""

from enum import StrEnum
from typing import Any

_MAX_SLEEP_MIN = 14 * 60
_MAX_WORN_MIN = 18 * 60
# Over this much sleep, every sleeper passes through several stages.
_VARIED_AFTER_MIN = 4 * 60
_MAX_STAGE_PERCENT = 95


class Kind(StrEnum):
    MAIN = "main"
    NAP = "nap"
    NO_SLEEP = "no_sleep"


class EndReason(StrEnum):
    ASKED = "asked"  # `somnod end`, Ctrl-C or the `end_night` command.
    AWAKE = "awake"
    TAKEN_OFF = "taken_off"
    SET_HOUR = "set_hour"
    TOO_LONG = "too_long"
    FILE_ENDED = "file_ended"
    STOPPED = "stopped"  # The daemon was stopped, or its setup changed, with nobody asleep.
    # With these the wearer probably slept on, unrecorded.
    BATTERY = "battery"
    LINK = "link"
    CONTACT = "contact"
    OUTAGE = "outage"


CUT_SHORT = frozenset({EndReason.BATTERY, EndReason.LINK, EndReason.CONTACT, EndReason.OUTAGE})


def doubt_about(statistics: dict[str, Any] | None, origin: str) -> str | None:
    """Why these figures are unlikely to be a person's night, as words to follow "it"."""
    figures = statistics or {}
    asleep_min = figures.get("total_sleep_min") or 0
    if asleep_min > _MAX_SLEEP_MIN:
        return f"has over {_MAX_SLEEP_MIN // 60} hours of sleep"
    # A file may well hold a whole day around its night.
    if origin == "live" and figures.get("time_in_bed_min", 0) > _MAX_WORN_MIN:
        return f"lasted over {_MAX_WORN_MIN // 60} hours"
    shares = [figures.get(f"{stage}_percent") or 0 for stage in ("n1", "n2", "n3", "rem")]
    if asleep_min >= _VARIED_AFTER_MIN and max(shares) >= _MAX_STAGE_PERCENT:
        return "has hours of sleep in a single stage"
    return None
