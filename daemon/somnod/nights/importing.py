"""Keeping a recording as a stored night."""

import logging
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby, islice

from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files.fingerprint import fingerprint
from somnod.files.limits import MAX_DURATION_S
from somnod.files.recording import ReadOptions, Recording
from somnod.files.recordings import open_nights
from somnod.files.stream import InputFile
from somnod.host.progress import progress
from somnod.host.quiet import quiet_below
from somnod.nights.figures import refresh_figures
from somnod.nights.new_night import new_night
from somnod.nights.offline import stage_recording
from somnod.nights.origin import Origin, origin_of
from somnod.settings import RetentionSettings
from somnod.stages import EPOCH_S
from somnod.staging.model import Model
from somnod.store.nights import Night, Status
from somnod.store.parts import add_part, ids_holding
from somnod.store.retention import apply_retention
from somnod.store.sessions import EndReason
from somnod.store.store import Store

_BATCH_EPOCHS = 128

_log = logging.getLogger(__name__)


def import_once(
    store: Store,
    recording: Recording,
    origin: Origin,
    reading: ReadOptions,
    model: Model,
    retention: RetentionSettings,
) -> dict[InputFile, Night]:
    """Store those of a recording's files that no night holds yet. Returns each file's night."""
    files = [part.file for part in recording.parts]
    if known := _stored_night(store, origin.fingerprint, model):
        _log.info("%s is already stored", recording.path)
        return dict.fromkeys(files, known)
    marks = {
        file: _fingerprint_alone(file, reading, recording) if files[1:] else origin.fingerprint
        for file in files
    }
    nights = {
        file: night
        for file, mark in marks.items()
        if (night := _stored_night(store, mark, model))
        or (night := _stored_unpaired(store, file, recording, origin, reading, model))
    }
    fresh = _rest(files, nights, reading) if nights else [(recording, origin)]
    for each, its_origin in fresh:
        with store.transaction():
            night, _ = import_recording(store, each, its_origin, model)
            for file, _onset_s in each.parts:
                nights[file] = night
                if len(each.parts) > 1 and (mark := marks[file]) and its_origin.fingerprint:
                    add_part(store.connection, mark, its_origin.fingerprint)
        if each.start is None:
            _log.warning("%s has no start time; taking the time it was saved", each.path)
        elif reading.channel is None:
            _warn_of_twins(store, night, each)
        if len({part.file.path for part in each.parts}) > 1:
            _log.info(
                "%d files follow one another and are stored as one night, %s; "
                "--no-join would keep them apart",
                len(each.parts),
                night.id,
            )
        apply_retention(store, retention, night.id)
    if len(ids := sorted({night.id for night in nights.values()})) > 1:
        _log.warning(
            "%s begins a night of which parts were already stored, so it is kept as %d nights; "
            "for one, run `somnod forget %s` and import the files again",
            recording.path,
            len(ids),
            " ".join(ids),
        )
    elif not fresh:
        _log.info("%s is already stored", recording.path)
    return nights


def import_recording(
    store: Store, recording: Recording, origin: Origin, model: Model
) -> tuple[Night, bool]:
    """Stage and store it, all or nothing. Returns the night, and whether it is new."""
    start = recording.start or datetime.fromtimestamp(recording.path.stat().st_mtime).astimezone()
    with store.transaction():
        if known := _stored_night(store, origin.fingerprint, model):
            return known, False
        night = replace(new_night(store, origin, model, "import", start), status=Status.FINISHED)
        if recording.date_is_assumed or recording.start is None:
            night = replace(night, clock={"assumed": "date" if recording.start else "start"})
        store.nights.add(night)
        head = store.heads.get(night.head)
        total = int(recording.duration_s // EPOCH_S) if recording.duration_s else None
        staged = progress(
            stage_recording(recording, model, head.personal if head else None),
            recording.path.name,
            total,
        )
        while batch := list(islice(staged, _BATCH_EPOCHS)):
            starts_s = [start.timestamp() + EPOCH_S * each.epoch.index for each in batch]
            store.epochs.add(night.id, batch, starts_s)
        store.nights.update(night.id, end_reason=EndReason.FILE_ENDED)
        refresh_figures(store, night.id)
    return store.nights.find(night.id), True


def _stored_night(store: Store, mark: str | None, model: Model) -> Night | None:
    """A newer version of the same model makes no second night of a file. Another model does."""
    for night in map(store.nights.find, ids_holding(store.connection, mark) if mark else ()):
        if night.model == model.identity or night.model_name == model.name:
            return night
    return None


def _warn_of_twins(store: Store, night: Night, recording: Recording) -> None:
    """Only the user can tell another headset's night from this one, cut otherwise or misread."""
    length_s = EPOCH_S * store.epochs.count(night.id)
    since, until = (night.start + timedelta(seconds=each) for each in (-MAX_DURATION_S, length_s))
    for twin in store.nights.outlines(since=since.date(), until=until.date()):
        later_s = (twin.start - night.start).total_seconds()
        twin_s = EPOCH_S * store.epochs.count(twin.id)
        shared_s = min(length_s, later_s + twin_s) - max(0, later_s)
        # Files without dates are all laid on the day that they were saved.
        overlaps = shared_s >= EPOCH_S and not recording.date_is_assumed
        is_like = twin.id != night.id and twin.model_name == night.model_name
        if is_like and (overlaps or abs(later_s) < 1):
            _log.warning(
                "%s, stored as %s, overlaps night %s by %s; if they are one recording, cut "
                "otherwise or read by an older somnod, forget it or run `somnod forget %s`",
                recording.path,
                night.id,
                twin.id,
                length_text(shared_s),
                twin.id,
            )


def _stored_unpaired(
    store: Store,
    file: InputFile,
    recording: Recording,
    origin: Origin,
    reading: ReadOptions,
    model: Model,
) -> Night | None:
    """The night that holds one electrode of the pair that somnod chose."""
    is_paired = reading.channel is None and len(recording.montage.derivations[0].rows) > 1
    for label in recording.labels if is_paired else ():
        if store.nights.latest(montage=label, headset=origin.headset):
            mark = _fingerprint_alone(file, replace(reading, channel=label), recording)
            if night := _stored_night(store, mark, model):
                _log.warning(
                    "%s is already stored, from %s alone; to import it afresh, first run "
                    "`somnod forget %s`",
                    file,
                    label,
                    night.id,
                )
                return night
    return None


def _rest(
    files: list[InputFile], stored: dict[InputFile, Night], reading: ReadOptions
) -> list[tuple[Recording, Origin]]:
    """The runs of files before, between and after those that are stored."""
    recordings = []
    runs = [list(run) for is_stored, run in groupby(files, stored.__contains__) if not is_stored]
    for run in runs:
        try:
            recordings += open_nights(run, reading, join=True)
        except SomnodError as refusal:
            run[0].warn(f"left out, since the files around it are already stored ({refusal})")
    return [(recording, origin_of(recording)) for recording in recordings]


def _fingerprint_alone(file: InputFile, reading: ReadOptions, whole: Recording) -> str | None:
    """None for a part that is too short to be a night."""
    # What there is to say of the file was said when its whole night was read.
    with quiet_below(logging.ERROR, "somnod.files"), suppress(SomnodError):
        alone = open_nights([file], reading)[0]
        # By itself a part may be staged from other channels. Only then is it read again.
        is_alike = (alone.montage, alone.labels) == (whole.montage, whole.labels)
        return fingerprint(whole, file) if is_alike and whole.parts[1:] else fingerprint(alone)
    return None
