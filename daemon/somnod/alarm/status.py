"""The alarm as it is shown: on the `alarm` topic, on the page and in a terminal."""

from datetime import date, datetime, timedelta
from typing import Any

from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import Alarm, Reason, State
from somnod.alarm.reach import Reach
from somnod.settings.alarm import EVERY_DAY, day_names, days_text


def alarm_status(alarm: Alarm, reach: Reach, now_s: float) -> dict[str, Any]:
    """The `alarm` topic's payload."""
    state, (wake_time, window_minutes, days) = alarm.state(now_s), alarm.schedule
    return {
        "state": state,
        "next": _iso(alarm.next_ring_s(now_s)),
        "reason": alarm.ring.reason if alarm.ring and state is State.RINGING else None,
        "wake_time": wake_time and f"{wake_time:%H:%M}",
        "window_minutes": window_minutes,
        "days": day_names(days),
        "once": _iso(alarm.once.timestamp() if alarm.once else None),
        "last_rang": _iso(alarm.rang_s),
        "warning": None if state is State.OFF else reach.warning,
    }


def schedule_text(alarm: Alarm) -> str:
    """What it is set for, such as "Between 06:30 and 07:00, weekdays"."""
    parts = [_repeating_text(alarm.schedule)] if alarm.schedule.wake_time else []
    if alarm.once:
        parts.append(f"once by {datetime.fromtimestamp(alarm.once.timestamp()):%a %H:%M}")
    text = "; ".join(parts) or "off"
    return text[0].upper() + text[1:]


def state_text(alarm: Alarm, now_s: float) -> str:
    """What it will do next, such as "Rings by 07:00 tomorrow"."""
    state, next_s = alarm.state(now_s), alarm.next_ring_s(now_s)
    if alarm.ring and state is State.RINGING:
        return "Ringing, as a test" if alarm.ring.reason is Reason.TEST else "Ringing"
    if next_s is None:
        return "Off"
    moment = datetime.fromtimestamp(next_s)
    if state is State.SNOOZED:
        return f"Snoozed until {moment:%H:%M}"
    days_ahead = (moment.date() - date.fromtimestamp(now_s)).days
    day = {0: "today", 1: "tomorrow"}.get(days_ahead, f"on {moment:%A} {moment.day} {moment:%B}")
    return f"Rings by {moment:%H:%M} {day}"


def _repeating_text(schedule: Schedule) -> str:
    assert schedule.wake_time is not None
    deadline = datetime.combine(date(2000, 1, 2), schedule.wake_time)
    opens = deadline - timedelta(minutes=schedule.window_minutes)
    text = f"between {opens:%H:%M} and" if schedule.window_minutes else "at"
    days = "" if schedule.days == EVERY_DAY else f", {days_text(schedule.days).replace(',', ' ')}"
    return f"{text} {deadline:%H:%M}{days}"


def _iso(unix_s: float | None) -> str | None:
    if unix_s is None:
        return None
    return datetime.fromtimestamp(unix_s).astimezone().isoformat(timespec="milliseconds")
