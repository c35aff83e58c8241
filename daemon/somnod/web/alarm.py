"""The page's routes for the alarm."""

import time
from typing import Any

from flask import Blueprint, Response, abort, jsonify, request

from somnod.alarm.machine import Alarm
from somnod.alarm.reach import Reach, known_reach
from somnod.alarm.requests import set_alarm, snooze
from somnod.alarm.schedule import Step, change_alarm
from somnod.alarm.status import alarm_status, schedule_text, state_text
from somnod.errors import SomnodError
from somnod.host.time_zone import follow_time_zone
from somnod.settings import Settings
from somnod.store.store import Store


def alarm_routes(settings: Settings) -> Blueprint:
    routes = Blueprint("alarm", __name__)

    def answer(step: Step) -> Response:
        def refusable(alarm: Alarm, now_s: float) -> Alarm:
            try:
                return step(alarm, now_s)
            except SomnodError as error:
                abort(409, _sentence(error))

        with Store(settings.state_dir, create=True) as store:
            alarm = change_alarm(store, settings.alarm, refusable)
            return jsonify(alarm_json(alarm, known_reach(store, settings)))

    @routes.put("/alarm")
    def put_alarm() -> Response:
        values = request.get_json()
        if not isinstance(values, dict) or not values.keys() >= {"wake_time", "window_minutes"}:
            abort(400, "Give wake_time and window_minutes.")
        try:
            step = set_alarm(values)
        except SomnodError as error:
            abort(400, _sentence(error))
        return answer(step)

    @routes.post("/alarm/snooze")
    def snooze_alarm() -> Response:
        return answer(snooze(settings.alarm))

    @routes.post("/alarm/dismiss")
    def dismiss_alarm() -> Response:
        return answer(Alarm.dismissed)

    return routes


def alarm_json(alarm: Alarm, reach: Reach) -> dict[str, Any]:
    """The `alarm` topic's payload, and what the page needs to show it."""
    follow_time_zone()
    now_s = time.time()
    alarm = alarm.settled(now_s)
    return alarm_status(alarm, reach, now_s) | {
        "text": schedule_text(alarm),
        "state_text": state_text(alarm, now_s),
        "can_dismiss": alarm.can_dismiss(now_s),
    }


def _sentence(error: SomnodError) -> str:
    message = str(error)
    return f"{message[0].upper()}{message[1:]}."
