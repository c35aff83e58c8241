"""`somnod end`"""

from pathlib import Path

import click

from somnod.cli.options import json_option, settings_from, state_options
from somnod.cli.report import print_text
from somnod.errors import SomnodError
from somnod.nights.ending import end_open_night
from somnod.report.record import read_record
from somnod.report.tables import night_json
from somnod.report.usual import usual_before
from somnod.store.lock import is_daemon_running
from somnod.store.store import Store


@click.command()
@state_options
@json_option
def command(config: Path | None, state_dir: Path | None, as_json: bool) -> None:
    """End the open night now, whether or not the daemon is running, and report it."""
    settings = settings_from(config, state_dir)
    with Store(settings.state_dir) as store:
        night = end_open_night(store)
        if night is None:
            raise SomnodError(f"no night is open in {settings.state_dir}, so there is none to end")
        record = read_record(store, night)
        usual = usual_before(store, night, settings.night.day_starts_at)
    if as_json:
        click.echo(night_json(record), nl=False)
    else:
        print_text(record, usual)
    when = "now" if is_daemon_running(settings.state_dir) else "when it next runs"
    click.echo(f"Ended night {night.id}. The daemon adapts and sends its summary {when}.", err=True)
