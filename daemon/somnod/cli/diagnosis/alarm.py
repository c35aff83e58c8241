"""Is the alarm set, and can it reach anybody?"""

import sqlite3
import time
from collections.abc import Iterator

from somnod.alarm.chime import silent_wav
from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import Alarm, State
from somnod.alarm.player import Player
from somnod.alarm.reach import Reach, daemon_reach, wants_sound
from somnod.alarm.schedule import read_alarm
from somnod.alarm.status import state_text
from somnod.cli.diagnosis.finding import Finding
from somnod.errors import SomnodError
from somnod.publish.client import BrokerError, try_broker
from somnod.settings import Settings
from somnod.store.store import Store


def check(settings: Settings) -> Iterator[Finding]:
    now_s, configured = time.time(), Schedule.of(settings.alarm)
    try:
        with Store(settings.state_dir) as store:
            alarm, running = read_alarm(store, settings.alarm).settled(now_s), daemon_reach(store)
            has_sound = wants_sound(store, settings.alarm)
    except (SomnodError, sqlite3.Error, OSError):  # The disk's check reports this.
        alarm, running, has_sound = Alarm(configured), None, settings.alarm.sound
    if running is None:  # As it will be once the daemon starts on these settings.
        alarm = alarm.declared(configured, alarm.chosen, now_s)
    state = alarm.state(now_s)
    if state is State.OFF and not has_sound:
        return
    reach = running or _tried_reach(settings, has_sound)
    facts = {"state": state, "sound": reach.has_sound, "broker": reach.has_broker}
    if reach.warning:
        yield Finding("alarm", "failed", reach.warning, facts)
        return
    ways = ["this computer's speaker"] if reach.has_sound else []
    ways += ["the broker"] if reach.has_broker and not reach.is_broker_down else []
    text = state_text(alarm, now_s)
    detail = f"{text[0].lower()}{text[1:]}; it goes to {' and '.join(ways)}"
    yield Finding("alarm", "ok", detail + ("" if running else " while somnod runs"), facts)


def _tried_reach(settings: Settings, has_sound: bool) -> Reach:
    reach = Reach(settings.mqtt.broker is not None, has_sound)
    try:
        if reach.has_sound:
            Player(settings.alarm).play(silent_wav())
    except SomnodError as error:
        reach = reach._replace(sound_problem=str(error))
    try:
        if reach.has_broker:
            try_broker(settings.mqtt)
    except (SomnodError, BrokerError, OSError):  # The broker's check says why.
        reach = reach._replace(is_broker_down=True)
    return reach
