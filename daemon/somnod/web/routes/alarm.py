"""Seeing, setting, testing and stopping the alarm."""

import sqlite3
from typing import Any

from flask import Blueprint, Response, abort, jsonify, request

from somnod.alarm.machine import Alarm
from somnod.alarm.reach import Reach, known_reach
from somnod.alarm.requests import set_alarm, snooze
from somnod.alarm.schedule import Step, alarm_from, change_alarm
from somnod.errors import SomnodError
from somnod.report.wording import sentence
from somnod.runtime.direct_line import ask_daemon
from somnod.settings import Settings
from somnod.store.store import Store
from somnod.web.present import alarm_json, present
from somnod.web.site import Site

# Somebody is being rung at, so a database that is busy for longer is gone around.
_BUSY_MS = 1000
_DAEMON_S = 5.0


def routes(site: Site) -> Blueprint:
    blueprint, settings = Blueprint("alarm", __name__), site.settings

    @blueprint.get("/alarm")
    def show() -> Response:
        snapshot, now = site.watch.look()[0], present(settings)
        alarm = alarm_json(
            now.unsaved_alarm or snapshot.alarm, now.reach or snapshot.reach, settings
        )
        return jsonify(alarm=alarm, running=bool(now.signal))

    @blueprint.put("/alarm")
    def replace() -> Response:
        values = request.get_json()
        if not isinstance(values, dict) or not values.keys() >= {"wake_time", "window_minutes"}:
            abort(400, "Give wake_time and window_minutes.")
        return amend()

    @blueprint.patch("/alarm")
    def amend() -> Response:
        """Only what is named changes, so two phones undo nothing of each other's."""
        if not isinstance(values := request.get_json(), dict):
            abort(400, "Give the alarm's values by name.")
        try:
            step = set_alarm(values)
        except SomnodError as error:
            abort(400, sentence(error))
        return _answer(settings, step, values | {"command": "set_alarm"})

    @blueprint.post("/alarm/snooze")
    def snoozed() -> Response:
        return _answer(settings, snooze(settings.alarm), {"command": "snooze"})

    @blueprint.post("/alarm/dismiss")
    def dismissed() -> Response:
        return _answer(settings, Alarm.dismissed, {"command": "dismiss"})

    @blueprint.post("/alarm/test")
    def tested() -> Response:
        return _answer(settings, Alarm.tested, None)

    return blueprint


class RefusedError(SomnodError):
    """The alarm is in no state for that step."""


def take_step(
    settings: Settings, step: Step, command: dict[str, Any] | None
) -> tuple[Alarm, Reach]:
    """In the store; or, if that cannot be written, as a `command` to the daemon."""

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
    reply = ask_daemon(settings.state_dir, command, _DAEMON_S)
    if reply is None or now.reach is None:
        abort(503, "Nothing can be stored, and somnod does not answer.")
    if reply["refusal"]:
        raise RefusedError(reply["refusal"])
    return alarm_from(reply["alarm"].get, settings.alarm), now.reach


def _answer(settings: Settings, step: Step, command: dict[str, Any] | None) -> Response:
    try:
        return jsonify(alarm_json(*take_step(settings, step, command), settings))
    except RefusedError as error:
        abort(409, sentence(error))
