"""`somnod backup`"""

from pathlib import Path

import click

from somnod.cli.options import PATH, settings_from, state_options
from somnod.nights.backup import back_up
from somnod.store.notices import counted


@click.command()
@click.argument("file", type=PATH)
@click.option("--force", is_flag=True, help="Overwrite FILE whatever it holds.")
@state_options
def command(file: Path, force: bool, config: Path | None, state_dir: Path | None) -> None:
    """Write every stored night, label and head to FILE. The daemon may be running.

    An earlier backup in FILE is replaced, unless it has nights that are no longer stored.
    """
    nights = back_up(settings_from(config, state_dir).state_dir, file, force=force)
    megabytes = file.stat().st_size / 1e6
    click.echo(f"Backed up {counted(nights, 'night')} to {file} ({megabytes:,.1f} MB).")
