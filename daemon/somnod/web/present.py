"""This moment: the headset and the alarm, from the daemon itself where the disk may be behind."""

import time
from dataclasses import dataclass
from typing import Any

from somnod.alarm.machine import Alarm
from somnod.alarm.reach import Reach
from somnod.alarm.schedule import alarm_from
from somnod.alarm.status import alarm_status, schedule_text, state_text
from somnod.host.time_zone import follow_time_zone
from somnod.runtime.direct_line import ask_daemon
from somnod.settings import Settings
from somnod.store.live import Signal, read_live

_PATIENCE_S = 0.2
_SILENT = "The alarm can reach nobody unless this page stays open. Turn the chime on, under Alarm."


@dataclass(frozen=True)
class Present:
    """`signal` is None unless a daemon runs. It holds an `unsaved_alarm` while it cannot store."""

    signal: Signal | None
    reach: Reach | None = None
    unsaved_alarm: Alarm | None = None


def present(settings: Settings) -> Present:
    state = ask_daemon(settings.state_dir, "state", _PATIENCE_S)
    if not state:
        return Present(read_live(settings.state_dir))
    reach, notes = state["reach"], state["unsaved_alarm"]
    return Present(
        Signal(**state["signal"]),
        reach and Reach(*reach),
        notes and alarm_from(notes.get, settings.alarm),
    )


def alarm_json(alarm: Alarm, reach: Reach, settings: Settings) -> dict[str, Any]:
    """The `alarm` topic's payload, and what the page needs to show it."""
    follow_time_zone()
    now_s = time.time()
    alarm = alarm.settled(now_s)
    regular = next(alarm.schedule.deadlines(now_s), None)
    status = alarm_status(alarm, reach, now_s)
    if status["warning"] and not reach.has_sound:
        status["warning"] = _SILENT
    return status | {
        "has_sound": reach.has_sound,
        "utc_offset_s": time.localtime(now_s).tm_gmtoff,
        "text": schedule_text(alarm),
        "state_text": state_text(alarm, now_s),
        "sound_text": _sound_text(reach),
        "can_dismiss": alarm.can_dismiss(now_s),
        "last_wake_time": f"{alarm.last_wake_time:%H:%M}",
        "snooze_minutes": settings.alarm.snooze_minutes,
        "skipped": None if regular is None else regular in alarm.done,
    }


def _sound_text(reach: Reach) -> str:
    ways = []
    if reach.has_sound and not reach.sound_problem:
        ways.append("The bedside computer plays a chime.")
    else:
        ways.append("The bedside computer makes no sound.")
    if reach.has_broker and reach.is_broker_down:
        ways.append("Your home automation cannot be told: its broker is not answering.")
    elif reach.has_broker:
        ways.append("Your home automation is told, over MQTT.")
    return " ".join(ways)
