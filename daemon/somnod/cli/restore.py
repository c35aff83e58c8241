"""`somnod restore`"""

import sys
import time
from pathlib import Path

import click

from somnod.alarm.schedule import read_alarm
from somnod.alarm.status import schedule_text
from somnod.cli.options import PATH, settings_from, state_options
from somnod.errors import SomnodError
from somnod.nights.backup import back_up, mend_for_restoring, restore, unpacked
from somnod.settings import Settings
from somnod.store.notices import counted
from somnod.store.store import Store


@click.command()
@click.argument("file", type=PATH)
@click.option("--replace", is_flag=True, help="Put the backup in place of what is stored.")
@click.option("--salvage", is_flag=True, help="Take what can be read of a damaged FILE.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask before replacing.")
@state_options
def command(
    file: Path, replace: bool, salvage: bool, yes: bool, config: Path | None, state_dir: Path | None
) -> None:
    """Bring back a backup's nights, labels and heads. The daemon may be running.

    It adds what is missing, and overwrites nothing without --replace. FILE may also be a copy of a
    state folder, or of its somnod.db, from any release.
    """
    settings = settings_from(config, state_dir)
    folder = settings.state_dir
    with unpacked(folder, file, salvage=salvage) as backup:
        mend_for_restoring(folder)
        if replace:
            _set_aside_what_is_stored(folder, file, yes)
        alarm_before = _alarm_text(settings)
        merged = restore(folder, backup, replace=replace)
    click.echo(f"Restored {counted(len(merged.added), 'night')} from {file}.")
    if merged.filled:
        click.echo(f"Put back missing EEG or stages of {counted(len(merged.filled), 'night')}.")
    if merged.kept and not replace:
        click.echo(
            f"Already stored, and not overwritten: {counted(len(merged.kept), 'night')}. "
            "--replace takes the backup's version of everything."
        )
    if (alarm := _alarm_text(settings)) != alarm_before:
        click.echo(f"The alarm is now the backup's. {alarm}.")


def _alarm_text(settings: Settings) -> str:
    with Store(settings.state_dir) as store:
        return schedule_text(read_alarm(store, settings.alarm))


def _set_aside_what_is_stored(state_dir: Path, file: Path, is_agreed: bool) -> None:
    with Store(state_dir) as store:
        count = len(store.nights.ids())
    if not count:
        return
    question = f"the {counted(count, 'night')} stored in {state_dir} by those of {file}"
    if not is_agreed:
        if not sys.stdin.isatty():
            raise SomnodError(f"this would replace {question}; give --yes if you mean to")
        click.confirm(f"Replace {question}?", abort=True, err=True)
    aside = state_dir / f"replaced-{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() % 10**6}.zip"
    back_up(state_dir, aside)
    click.echo(f"What was stored is kept as the backup {aside}; delete it once you are sure.")
