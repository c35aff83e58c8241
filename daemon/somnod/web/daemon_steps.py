"""What must get done even while nothing can be stored: stopping the alarm, and ending the night.

Each is written to the store, which the daemon follows. Failing that, the daemon is told directly.
"""

import sqlite3
from typing import Any

from flask import abort

from somnod.alarm.machine import Alarm
from somnod.alarm.reach import Reach, known_reach
from somnod.alarm.schedule import Step, alarm_from, change_alarm
from somnod.errors import SomnodError
from somnod.nights.ending import end_open_night
from somnod.runtime.direct_line import ask_daemon
from somnod.settings import Settings
from somnod.store.store import Store
from somnod.web.present import present

# Somebody is being rung at, so a database that is busy for longer is gone around.
_BUSY_MS = 1000
_DAEMON_S = 5.0


class RefusedError(SomnodError):
    """The alarm is in no state for that step."""


def take_step(
    settings: Settings, step: Step, command: dict[str, Any] | None
) -> tuple[Alarm, Reach]:
    """`command` is the same step as the daemon takes it, if it has one."""

    def refusable(alarm: Alarm, now_s: float) -> Alarm:
        try:
            return step(alarm, now_s)
        except SomnodError as error:
            raise RefusedError(error) from error

    now = present(settings)
    if not (command and now.unsaved_alarm):
        try:
            with Store(settings.state_dir, create=True) as store:
                if command and now.reach:
                    store.limit_waiting(_BUSY_MS)
                alarm = change_alarm(store, settings.alarm, refusable)
                return alarm, now.reach or known_reach(store, settings)
        except (sqlite3.OperationalError, OSError):
            if not (command and now.reach):
                raise
    assert command and now.reach
    reply = _tell_daemon(settings, command)
    return alarm_from(reply["alarm"].get, settings.alarm), now.reach


def end_night(settings: Settings, store: Store, night_id: str) -> bool:
    """Whether the end is stored yet. Only the daemon knows of the epochs that wait for room."""
    now = present(settings)
    if not now.unsaved_alarm:
        try:
            end_open_night(store, night_id)
            return True
        except (sqlite3.OperationalError, OSError):
            if not now.reach:
                raise
    _tell_daemon(settings, {"command": "end_night"})
    return False


def _tell_daemon(settings: Settings, command: dict[str, Any]) -> Any:
    reply = ask_daemon(settings.state_dir, command, _DAEMON_S)
    if reply is None:
        abort(503, "Nothing can be stored, and somnod does not answer.")
    if reply["refusal"]:
        raise RefusedError(reply["refusal"])
    return reply
