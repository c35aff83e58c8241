"""The few things that a phone or the home may ask of the daemon, by MQTT or the page's line."""

import json
import logging
from collections.abc import Callable
from typing import Any

from somnod.alarm.machine import Alarm
from somnod.alarm.requests import require_keys, set_alarm, snooze
from somnod.alarm.schedule import alarm_notes
from somnod.errors import SomnodError
from somnod.publish.publisher import Publisher
from somnod.runtime.alarm_ringer import AlarmRinger
from somnod.runtime.direct_line import DirectLine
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
        line: DirectLine | None = None,
    ) -> None:
        self._publisher = publisher
        self._settings = settings
        self._ringer = ringer
        self._end_night = end_night
        self._line = line

    def obey(self) -> None:
        """Carry out what has arrived, in order. A bad command is logged and changes nothing."""
        for payload in self._publisher.take_commands() if self._publisher else ():
            self._obey(payload)
        for command, reply in self._line.take_commands() if self._line else ():
            refusal = self._obey(json.dumps(command).encode())
            reply({"refusal": refusal, "alarm": alarm_notes(self._ringer.alarm)})

    def _obey(self, payload: bytes) -> str | None:
        """Returns why not, if it is refused."""
        try:
            name, values = _parse(payload)
            self._carry_out(name, values)
        except SomnodError as error:
            _log.warning("a command was refused: %s", error)
            return str(error)
        _log.info("obeyed the command %s", name)
        return None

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
