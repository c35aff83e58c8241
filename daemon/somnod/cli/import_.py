"""`somnod import`"""

from collections import defaultdict
from pathlib import Path

import click

from somnod.cli.options import PATH, model_option, settings_from, state_options
from somnod.cli.reading_options import join_option, recording_options
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_nights
from somnod.nights.carry_over import carry_over_unless_daemon_runs
from somnod.nights.importing import import_once
from somnod.nights.origin import origin_of
from somnod.staging.catalog import load_model
from somnod.store.store import Store


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@state_options
@model_option
@recording_options
@join_option
def command(
    files: tuple[Path, ...],
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
    reading: ReadOptions,
    join: bool | None,
) -> None:
    """Stage recordings and keep each as a night, without adapting.

    Dated files that follow one another are one night, unless --no-join is given. Prints the id of
    each file's night, in the order of the files.
    """
    settings = settings_from(config, state_dir, model)
    loaded = load_model(settings.model)
    recordings = open_nights(list(dict.fromkeys(files)), reading, join, joins_dated=True)
    # This reads every file to its end, so a bad one is found before anything is stored.
    waiting = [(recording, origin_of(recording)) for recording in recordings]
    ids: dict[Path, list[str]] = defaultdict(list)
    with Store(settings.state_dir, create=True) as store:
        carry_over_unless_daemon_runs(store, loaded)
        for path in files:
            while waiting and path in (part.file.path for part in waiting[0][0].parts):
                recording, origin = waiting.pop(0)
                nights = import_once(store, recording, origin, reading, loaded, settings.retention)
                for file, night in nights.items():
                    ids[file.path].append(night.id)
            for night_id in dict.fromkeys(ids[path]):
                click.echo(night_id)
