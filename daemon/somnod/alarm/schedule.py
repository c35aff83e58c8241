"""The alarm in the store, where every process finds the same one and can change it."""

import logging
import time as system_time
from collections.abc import Callable
from dataclasses import asdict, replace
from datetime import datetime, time
from typing import Any

from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import Alarm, Reason, Ring
from somnod.errors import SomnodError
from somnod.host.time_zone import follow_time_zone
from somnod.settings import AlarmSettings
from somnod.settings.alarm import EVERY_DAY, days_text, parse_days
from somnod.store.store import Store

# A step of the state machine, given the alarm and the Unix time.
Step = Callable[[Alarm, float], Alarm]

_CHOICE_NOTE = "alarm_chosen"
_CONFIGURED_NOTE = "alarm_configured"
_STATE_NOTE = "alarm_state"
# All the state that somnod 0.1.0 kept: the last deadline that it rang for.
_RUNG_NOTE = "alarm_rung"
_log = logging.getLogger(__name__)


def read_alarm(store: Store, configured: AlarmSettings) -> Alarm:
    """The same for every process, whichever settings it read. `configured` is the last resort."""
    return alarm_from(store.note, configured)


def alarm_from(note_named: Callable[[str], Any], configured: AlarmSettings) -> Alarm:
    alarm = Alarm(Schedule.of(configured))
    for name, read in (
        (_CONFIGURED_NOTE, lambda note: {"configured": _schedule_from(note)}),
        (_CHOICE_NOTE, lambda note: {"chosen": _schedule_from(note)}),
        (_RUNG_NOTE, lambda note: {"done": (datetime.fromisoformat(note),)}),
        (_STATE_NOTE, _state_from),
    ):
        try:
            if (note := note_named(name)) is not None:
                alarm = replace(alarm, **read(note))
        except (ValueError, TypeError, LookupError, AttributeError, SomnodError):
            # What is left must still ring.
            _log.warning("the stored %s cannot be read, and is left out", name)
    return alarm


def change_alarm(
    store: Store, configured: AlarmSettings, step: Step, now_s: float | None = None
) -> Alarm:
    """Take a step in one transaction. A running daemon follows within about a second."""
    follow_time_zone()
    with store.transaction():
        now_s = system_time.time() if now_s is None else now_s
        alarm = step(read_alarm(store, configured).settled(now_s), now_s)
        write_alarm(store, alarm)
    return alarm


def write_alarm(store: Store, alarm: Alarm) -> None:
    """Call this in the transaction that read the alarm."""
    for name, note in alarm_notes(alarm).items():
        store.set_note(name, note)


def alarm_notes(alarm: Alarm) -> dict[str, Any]:
    """As JSON values by name, which `alarm_from` reads back."""
    return {
        _CONFIGURED_NOTE: _schedule_note(alarm.configured),
        _CHOICE_NOTE: alarm.chosen and _schedule_note(alarm.chosen),
        _STATE_NOTE: _state_note(alarm),
    }


def _schedule_note(schedule: Schedule) -> list[Any]:
    days = [] if schedule.days == EVERY_DAY else [days_text(schedule.days)]
    return [_text(schedule.wake_time), schedule.window_minutes, *days]


def _schedule_from(note: Any) -> Schedule:
    wake_time, window_minutes, *days = note
    return Schedule(
        time.fromisoformat(wake_time) if wake_time else None,
        int(window_minutes),
        parse_days(days[0]) if days else EVERY_DAY,
    )


def _state_note(alarm: Alarm) -> dict[str, Any]:
    ring = alarm.ring
    return {
        "once": _text(alarm.once),
        "last_wake_time": _text(alarm.last_wake_time),
        "done": [_text(each) for each in alarm.done],
        "rang_early_for": _text(alarm.rang_early_for),
        "ring": ring and asdict(ring) | {"deadline": _text(ring.deadline)},
        "set_s": alarm.set_s,
        "silenced_s": alarm.silenced_s,
        "rang_s": alarm.rang_s,
    }


def _state_from(note: Any) -> dict[str, Any]:
    if ring := note["ring"]:
        parsed = {"reason": Reason(ring["reason"]), "deadline": _moment(ring["deadline"])}
        ring = Ring(**ring | parsed)
    return {
        "once": _moment(note["once"]),
        "last_wake_time": time.fromisoformat(note["last_wake_time"]),
        "done": tuple(map(datetime.fromisoformat, note["done"])),
        "rang_early_for": _moment(note["rang_early_for"]),
        "ring": ring,
        "set_s": float(note["set_s"]),
        "silenced_s": float(note["silenced_s"]),
        "rang_s": note.get("rang_s") and float(note["rang_s"]),
    }


def _text(moment: datetime | time | None) -> str | None:
    return None if moment is None else moment.isoformat()


def _moment(text: str | None) -> datetime | None:
    return None if text is None else datetime.fromisoformat(text)
