"""The night that a user means to adapt on, and their scoring of it."""

from pathlib import Path

from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from somnod.nights.adapt import require_ended
from somnod.stages import NO_LABEL
from somnod.store.nights import Night, Status
from somnod.store.store import Store


def choose_night(store: Store, wanted: str | None, **equal: str) -> Night:
    """The night named, or else the last ended one whose columns have these values."""
    ended = [each for each in store.nights.list(last=2, **equal) if each.status is not Status.OPEN]
    night = ended[-1] if ended and wanted is None else store.nights.find(wanted)
    require_ended(night)
    return night


def read_scoring(
    store: Store, night: Night, path: Path, coding: str | None, step_s: float | None
) -> Ints:
    count = store.epochs.count(night.id)
    return read_hypnogram(path, coding, step_s, night.start, count).labels[:count]


def read_labels(
    store: Store, night: Night, path: Path, coding: str | None, step_s: float | None
) -> Ints:
    labels = read_scoring(store, night, path, coding, step_s)
    stored = store.epochs.features(night.id)
    if stored is None or (labels[stored.indices[stored.indices < len(labels)]] == NO_LABEL).all():
        raise SomnodError(
            f"{path} scores no usable epoch of night {night.id}; is it for another --night?"
        )
    return labels
