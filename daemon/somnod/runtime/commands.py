"""The `command` topic: the few things that a phone or the home may ask of the daemon."""

import json
import logging
from collections.abc import Callable
from typing import Any

from somnod.alarm.machine import Alarm
from somnod.alarm.requests import require_keys, set_alarm, snooze
from somnod.errors import SomnodError
from somnod.publish.publisher import Publisher
from somnod.runtime.alarm_ringer import AlarmRinger
from somnod.settings import AlarmSettings

# Anyone who may write to the broker can send these, so none may erase or reveal anything.
COMMAND_NAMES = ("end_night", "snooze", "dismiss", "set_alarm")
_MAX_BYTES = 500
_log = logging.getLogger(__name__)


class Commands:
    def __init__(
        self,
        publisher: Publisher | None,
        settings: AlarmSettings,
        ringer: AlarmRinger,
        end_night: Callable[[], object],
    ) -> None:
        self._publisher = publisher
        self._settings = settings
        self._ringer = ringer
        self._end_night = end_night

    def obey(self) -> None:
        """Carry out what has arrived, in order. A bad command is logged and changes nothing."""
        for payload in self._publisher.take_commands() if self._publisher else ():
            try:
                name, values = _parse(payload)
                self._carry_out(name, values)
            except SomnodError as error:
                _log.warning("a command was refused: %s", error)
            else:
                _log.info("obeyed the command %s", name)

    def _carry_out(self, name: str, values: dict[str, Any]) -> None:
        if name == "set_alarm":
            self._ringer.change(set_alarm(values))
        elif name == "snooze":
            require_keys(values, ("minutes",))
            self._ringer.change(snooze(self._settings, values.get("minutes")))
        elif name == "dismiss":
            require_keys(values, ())
            self._ringer.change(Alarm.dismissed)
        else:
            require_keys(values, ())
            self._end_night()


def _parse(payload: bytes) -> tuple[str, dict[str, Any]]:
    if len(payload) > _MAX_BYTES:
        raise SomnodError(f"it is longer than {_MAX_BYTES} bytes")
    try:
        values = json.loads(payload)
    except ValueError:
        values = None
    if not isinstance(values, dict):
        raise SomnodError('it must be JSON, like {"command": "snooze"}')
    name = values.pop("command", None)
    if name not in COMMAND_NAMES:
        raise SomnodError(f"command is {name!r}; valid: {', '.join(COMMAND_NAMES)}")
    return name, values
