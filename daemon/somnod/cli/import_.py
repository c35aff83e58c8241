"""`somnod import`"""

import logging
from dataclasses import replace
from pathlib import Path

import click

from somnod.cli.options import PATH, model_option, settings_from, state_options
from somnod.cli.reading_options import join_option, recording_options
from somnod.errors import SomnodError
from somnod.files.fingerprint import fingerprint
from somnod.files.recording import ReadOptions, Recording
from somnod.files.recordings import open_nights
from somnod.nights.carry_over import carry_over_unless_daemon_runs
from somnod.nights.importing import import_recording, stored_night_of
from somnod.nights.origin import Origin, origin_of
from somnod.staging.catalog import load_model
from somnod.staging.model import Model
from somnod.store.nights import Night
from somnod.store.retention import apply_retention
from somnod.store.store import Store

_log = logging.getLogger(__name__)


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
    join: bool,
) -> None:
    """Stage recordings and keep each as a night, without adapting. Prints the nights' ids."""
    settings = settings_from(config, state_dir, model)
    loaded = load_model(settings.model)
    recordings = open_nights(files, reading, join)
    # This reads every file to its end, so a bad one is found before anything is stored.
    origins = [origin_of(recording) for recording in recordings]
    with Store(settings.state_dir, create=True) as store:
        carry_over_unless_daemon_runs(store, loaded)
        for recording, origin in zip(recordings, origins, strict=True):
            if earlier := _stored_otherwise(store, recording, origin, reading, loaded):
                click.echo("\n".join(night.id for night in earlier))
                continue
            night, is_new = import_recording(store, recording, origin, loaded)
            if not is_new:
                _log.info("%s is already stored", recording.path)
            elif recording.start is None:
                _log.warning("%s has no start time; taking the time it was saved", recording.path)
            click.echo(night.id)
            apply_retention(store, settings.retention, night.id)


def _stored_otherwise(
    store: Store, recording: Recording, origin: Origin, reading: ReadOptions, model: Model
) -> list[Night]:
    """The nights that already hold these samples: file by file, or from one electrode alone."""
    if stored_night_of(store, origin.fingerprint, model):
        return []
    is_paired = reading.channel is None and len(recording.montage.derivations[0].rows) > 1
    ways = {name: replace(reading, channel=name) for name in recording.labels if is_paired}
    paths = list(dict.fromkeys(part.path for part in recording.parts))
    if len(paths) > 1:
        ways[recording.montage.name] = reading
    for montage, options in ways.items():
        if not store.nights.latest(montage=montage, headset=origin.headset):
            continue
        try:
            marks = [fingerprint(each) for path in paths for each in open_nights([path], options)]
        except SomnodError:
            continue
        nights = [stored_night_of(store, mark, model) for mark in marks]
        if stored := [night for night in nights if night]:
            if len(stored) < len(nights):
                raise SomnodError(
                    f"part of the night that begins with {recording.path} is already stored, as "
                    f"{stored[0].id}; `somnod forget` that first, or leave out --join"
                )
            _log.warning(
                "%s is already stored, %s; to import it afresh, first run `somnod forget %s`",
                recording.path,
                "file by file" if options is reading else f"from {montage} alone",
                " ".join(night.id for night in stored),
            )
            return stored
    return []
