"""`somnod forget`"""

import sys
from pathlib import Path

import click

from somnod.cli.options import model_option, settings_from, state_options
from somnod.errors import SomnodError
from somnod.nights.forget import copies_aside, forget
from somnod.publish.client import BrokerError
from somnod.runtime.retained import withdraw_nights
from somnod.staging.catalog import load_model
from somnod.store.lock import adaptation_lock
from somnod.store.store import Store


@click.command()
@click.argument("wanted", nargs=-1, metavar="NIGHT...")
@click.option("--all", "everything", is_flag=True, help="Erase every night.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first.")
@state_options
@model_option
def command(
    wanted: tuple[str, ...],
    everything: bool,
    yes: bool,
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
) -> None:
    """Erase nights for good, and retrain what was learnt from them."""
    if bool(wanted) == everything:
        raise SomnodError("name the nights to forget (see `somnod nights`), or give --all")
    settings = settings_from(config, state_dir, model)
    loaded = load_model(settings.model)
    with Store(settings.state_dir) as store:
        nights = store.nights.list() if everything else [store.nights.find(each) for each in wanted]
        names = ", ".join(night.id for night in nights) or "no nights"
        if not yes and sys.stdin.isatty():
            click.confirm(f"Erase {names} for good?", abort=True, err=True)
        with adaptation_lock(settings.state_dir):
            # Read again: an adaptation that was running may have given them a profile.
            nights = [night for each in nights if (night := store.nights.get(each.id))]
            replacements = forget(store, nights, loaded)
        try:
            withdraw_nights(settings, store, {night.id for night in nights})
        except (BrokerError, SomnodError, OSError) as error:
            click.echo(
                f"warning: {error}. The broker may keep a copy until somnod next runs", err=True
            )
    click.echo(f"Erased {names}.")
    for version in replacements:
        outcome = f"retrained on the other nights, as head {version}" if version else "reset"
        click.echo(f"The head that had learnt from it is {outcome}.")
    for aside in copies_aside(settings.state_dir):
        click.echo(f"warning: {aside} may hold a copy; delete it yourself", err=True)
