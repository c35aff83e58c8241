"""Keeping a night's stored figures true to its epochs."""

from somnod.report.record import read_record
from somnod.store.store import Store


def refresh_figures(store: Store, night_id: str) -> None:
    """Call it, in the same transaction, after any change to a night's stages, span or start."""
    if night := store.nights.get(night_id):
        store.nights.update(night_id, statistics=read_record(store, night).statistics)
