"""Seeing, setting, testing and stopping the alarm."""

from typing import Any

from flask import Blueprint, Response, abort, jsonify

from somnod.alarm.machine import Alarm
from somnod.alarm.reach import choose_sound
from somnod.alarm.requests import set_alarm, snooze
from somnod.alarm.schedule import Step
from somnod.errors import SomnodError
from somnod.report.wording import sentence
from somnod.settings import Settings
from somnod.store.store import Store
from somnod.web.daemon_steps import RefusedError, take_step
from somnod.web.present import alarm_json, present
from somnod.web.site import Site, sent_values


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
        if not sent_values().keys() >= {"wake_time", "window_minutes"}:
            abort(400, "Give wake_time and window_minutes.")
        return amend()

    @blueprint.patch("/alarm")
    def amend() -> Response:
        """Only what is named changes, so two phones undo nothing of each other's."""
        values = sent_values()
        try:
            step = set_alarm(values)
        except SomnodError as error:
            abort(400, sentence(error))
        return _answer(settings, step, values | {"command": "set_alarm"})

    @blueprint.put("/alarm/sound")
    def sound() -> Response:
        if not isinstance(is_on := sent_values().get("on"), bool):
            abort(400, "Give on as true or false.")
        with Store(settings.state_dir, create=True) as store:
            choose_sound(store, is_on)
        return jsonify(on=is_on)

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


def _answer(settings: Settings, step: Step, command: dict[str, Any] | None) -> Response:
    try:
        return jsonify(alarm_json(*take_step(settings, step, command), settings))
    except RefusedError as error:
        abort(409, sentence(error))
