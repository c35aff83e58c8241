"""`somnod import`"""

import logging
from pathlib import Path

import click

from somnod.cli.options import PATH, model_option, settings_from, state_options
from somnod.cli.reading_options import recording_options
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.nights.importing import import_recording
from somnod.nights.origin import origin_of
from somnod.staging.catalog import load_model
from somnod.store.retention import apply_retention
from somnod.store.store import Store

_log = logging.getLogger(__name__)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@state_options
@model_option
@recording_options
def command(
    files: tuple[Path, ...],
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
    reading: ReadOptions,
) -> None:
    """Stage recordings and keep each as a night, without adapting. Prints the nights' ids."""
    settings = settings_from(config, state_dir, model)
    loaded = load_model(settings.model)
    recordings = [open_recording(path, reading) for path in files]
    # This reads every file to its end, so a bad one is found before anything is stored.
    origins = [origin_of(recording) for recording in recordings]
    with Store(settings.state_dir, create=True) as store:
        for recording, origin in zip(recordings, origins, strict=True):
            night, is_new = import_recording(store, recording, origin, loaded)
            if not is_new:
                _log.info("%s is already stored", recording.path)
            click.echo(night.id)
        apply_retention(store, settings.retention)
