"""Keeping a recording as a stored night."""

from dataclasses import replace
from datetime import datetime
from itertools import islice

from somnod.files.recording import Recording
from somnod.host.progress import progress
from somnod.nights.figures import refresh_figures
from somnod.nights.new_night import new_night
from somnod.nights.offline import stage_recording
from somnod.nights.origin import Origin
from somnod.stages import EPOCH_S
from somnod.staging.model import Model
from somnod.store.nights import Night, Status
from somnod.store.sessions import EndReason
from somnod.store.store import Store

_BATCH_EPOCHS = 128


def stored_night_of(store: Store, fingerprint: str | None, model: Model) -> Night | None:
    """A newer version of the same model makes no second night of a file. Another model does."""
    for night in reversed(store.nights.list(fingerprint=fingerprint)):
        if night.model == model.identity or night.model_name == model.name:
            return night
    return None


def import_recording(
    store: Store, recording: Recording, origin: Origin, model: Model
) -> tuple[Night, bool]:
    """Stage and store it, all or nothing. Returns the night, and whether it is new."""
    start = recording.start or datetime.fromtimestamp(recording.path.stat().st_mtime).astimezone()
    with store.transaction():
        if known := stored_night_of(store, origin.fingerprint, model):
            return known, False
        night = replace(new_night(store, origin, model, "import", start), status=Status.FINISHED)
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
