"""`somnod alarm`"""

import json
import time
from pathlib import Path
from typing import Any

import click

from somnod.alarm.machine import Alarm, State
from somnod.alarm.reach import daemon_reach, known_reach
from somnod.alarm.requests import set_alarm, snooze
from somnod.alarm.schedule import Step, change_alarm, read_alarm
from somnod.alarm.status import alarm_status, schedule_text, state_text
from somnod.cli.options import json_option, settings_from, state_options
from somnod.errors import SomnodError
from somnod.settings import AlarmSettings
from somnod.store.store import Store

_SWITCHES: dict[str, dict[str, Any]] = {
    "on": {"enabled": True, "skip": False},
    "off": {"enabled": False},
    "skip": {"skip": True},
}
_ACTIONS = (*_SWITCHES, "snooze", "dismiss", "test")


@click.command()
@click.argument("wanted", required=False, metavar=f"[TIME|{'|'.join(_ACTIONS)}]")
@click.option("--once", is_flag=True, help="Ring at TIME once, as well as the repeating alarm.")
@click.option("--days", metavar="DAYS", help="Such as mon-fri, sat,sun or daily.")
@click.option("--window", type=int, metavar="MINUTES", help="How much earlier it may ring.")
@state_options
@json_option
def command(
    wanted: str | None,
    once: bool,
    days: str | None,
    window: int | None,
    config: Path | None,
    state_dir: Path | None,
    as_json: bool,
) -> None:
    """Show, set, snooze, dismiss or test the alarm.

    \b
      somnod alarm 06:45 --days mon-fri
      somnod alarm 14:30 --once
      somnod alarm off --once
    """
    settings, wanted = settings_from(config, state_dir), wanted and wanted.lower()
    options = {"days": days, "window_minutes": window}
    values = {key: value for key, value in options.items() if value is not None}
    step = _step(settings.alarm, wanted, once, values)
    with Store(settings.state_dir, create=step is not None) as store:
        is_running = daemon_reach(store) is not None
        if wanted == "test" and not is_running:
            raise SomnodError("somnod is not running, so nothing would ring; start it first")
        if step:
            alarm = change_alarm(store, settings.alarm, step)
        else:
            alarm = read_alarm(store, settings.alarm).settled(time.time())
        status = alarm_status(alarm, known_reach(store, settings), time.time())
    if as_json:
        click.echo(json.dumps(status))
    else:
        lines = (schedule_text(alarm), state_text(alarm, time.time()))
        click.echo(". ".join(dict.fromkeys(lines)) + ".")
    if status["warning"]:
        click.echo(f"warning: {status['warning']}", err=True)
    if status["state"] != State.OFF and not is_running:
        click.echo("warning: The alarm cannot ring while somnod is not running.", err=True)


def _step(
    settings: AlarmSettings, wanted: str | None, once: bool, values: dict[str, Any]
) -> Step | None:
    if once:
        if values or wanted is None or (wanted in _ACTIONS and wanted != "off"):
            raise SomnodError("--once goes with a TIME or with off, and without --days or --window")
        return set_alarm({"once": None if wanted == "off" else wanted.upper()})
    if wanted is None:
        return set_alarm(values) if values else None
    if wanted in _SWITCHES:
        return set_alarm(values | _SWITCHES[wanted])
    if wanted not in _ACTIONS:
        if not wanted[:1].isdigit():
            raise SomnodError(f"give a time like 07:00, or one of {', '.join(_ACTIONS)}")
        return set_alarm(values | {"wake_time": wanted})
    if values:
        raise SomnodError(f"--days and --window do not go with {wanted}")
    steps: dict[str, Step] = {"dismiss": Alarm.dismissed, "test": Alarm.tested}
    return steps.get(wanted) or snooze(settings)
