"""What people ask of the alarm, checked and made into steps: from MQTT, the page or a terminal."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any

from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import Alarm
from somnod.alarm.schedule import Step
from somnod.errors import SomnodError
from somnod.settings import AlarmSettings
from somnod.settings.alarm import MAX_SNOOZE_MINUTES, MAX_WINDOW_MINUTES, parse_days
from somnod.settings.reader import parse_time

_SET_KEYS = ("wake_time", "window_minutes", "days", "enabled", "once", "skip")
_MAX_AHEAD = timedelta(days=366)


def set_alarm(values: Mapping[str, Any]) -> Step:
    """What `values` does not name stays as it is."""
    require_keys(values, _SET_KEYS)
    if not values:
        raise SomnodError(f"give any of {', '.join(_SET_KEYS)}")
    changes = _schedule_changes(values)
    enabled, skip = _flag(values, "enabled"), _flag(values, "skip")
    once = None if values.get("once") is None else _once(values["once"])

    def step(alarm: Alarm, now_s: float) -> Alarm:
        schedule = alarm.schedule._replace(**changes)
        if enabled and schedule.wake_time is None:
            schedule = schedule._replace(wake_time=alarm.last_wake_time)
        if changes or enabled:
            alarm = alarm.scheduled(schedule, now_s)
        if "once" in values:
            alarm = alarm.set_once(_next(once, now_s), now_s)
        if skip is not None:
            alarm = alarm.skipped(now_s) if skip else alarm.unskipped(now_s)
        if enabled is False:
            alarm = alarm.scheduled(schedule._replace(wake_time=None), now_s).set_once(None, now_s)
        return alarm

    return step


def snooze(settings: AlarmSettings, minutes: Any = None) -> Step:
    minutes = settings.snooze_minutes if minutes is None else minutes
    snooze_s = 60 * _minutes("a snooze", minutes, 1, MAX_SNOOZE_MINUTES)
    return lambda alarm, now_s: alarm.snoozed(now_s, snooze_s)


def require_keys(values: Mapping[str, Any], valid: tuple[str, ...]) -> None:
    """A misspelt key must not pass for an alarm that was set."""
    if unknown := [key for key in values if key not in valid]:
        raise SomnodError(f"unknown value {unknown[0]!r}; valid: {', '.join(valid) or 'none'}")


def _schedule_changes(values: Mapping[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if "wake_time" in values:
        changes["wake_time"] = None if values["wake_time"] is None else _time(values["wake_time"])
    if "window_minutes" in values:
        window = values["window_minutes"]
        changes["window_minutes"] = _minutes("the window", window, 0, MAX_WINDOW_MINUTES)
    if "days" in values:
        days = values["days"]
        changes["days"] = parse_days(",".join(map(str, days if type(days) is list else [days])))
    return changes


def _flag(values: Mapping[str, Any], key: str) -> bool | None:
    if key in values and not isinstance(values[key], bool):
        raise SomnodError(f"{key} must be true or false, not {values[key]!r}")
    return values.get(key)


def _minutes(name: str, value: Any, lowest: int, highest: int) -> int:
    if type(value) not in (int, float) or value not in range(lowest, highest + 1):
        raise SomnodError(
            f"{name} must be a whole number of minutes from {lowest} to {highest}, not {value!r}"
        )
    return int(value)


def _time(value: Any) -> time:
    with suppress(ValueError):
        if isinstance(value, str):
            return parse_time(value)
    raise SomnodError(f"the wake time must be like 07:00, not {value!r}")


def _once(value: Any) -> time | datetime:
    if isinstance(value, str):
        with suppress(ValueError):
            return parse_time(value)
        with suppress(ValueError):
            if ":" in value:  # A bare date would pass for its midnight.
                return datetime.fromisoformat(value.strip())
    raise SomnodError(f"a one-off must be like 14:30 or 2027-03-01T05:30, not {value!r}")


def _next(once: time | datetime | None, now_s: float) -> datetime | None:
    if isinstance(once, time):
        return next(each for each in Schedule(once).deadlines(now_s) if each.timestamp() > now_s)
    if once and abs(once.replace(tzinfo=None) - datetime.fromtimestamp(now_s)) > _MAX_AHEAD:
        raise SomnodError(f"{once.date()} is not within the coming year")
    return once
