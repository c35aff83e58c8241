"""Keeping a recording as a stored night."""

from dataclasses import replace
from datetime import datetime
from itertools import islice

from somnod.files.recording import Recording
from somnod.host.progress import progress
from somnod.nights.new_night import new_night
from somnod.nights.offline import stage_recording
from somnod.nights.origin import Origin
from somnod.report.statistics import sleep_statistics
from somnod.stages import EPOCH_S
from somnod.staging.model import Model
from somnod.store.nights import Night, Status
from somnod.store.store import Store

_BATCH_EPOCHS = 128


def import_recording(
    store: Store, recording: Recording, origin: Origin, model: Model
) -> tuple[Night, bool]:
    """Stage and store it, all or nothing. Returns the night, and whether it is new."""
    start = recording.start or datetime.fromtimestamp(recording.path.stat().st_mtime).astimezone()
    with store.transaction():
        if known := store.nights.latest(fingerprint=origin.fingerprint, model=model.identity):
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
        stages = []
        while batch := list(islice(staged, _BATCH_EPOCHS)):
            starts_s = [start.timestamp() + EPOCH_S * each.epoch.index for each in batch]
            store.epochs.add(night.id, batch, starts_s)
            stages += [each.stage for each in batch]
        store.nights.update(night.id, statistics=sleep_statistics(stages))
    return store.nights.find(night.id), True
