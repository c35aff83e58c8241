"""A little of a night's EEG or features, without reading the rest."""

from somnod.arrays import Floats
from somnod.store.signal_blobs import unpack_signal
from somnod.store.store import Store


def signals_between(store: Store, night_id: str, first: int, stop: int) -> dict[int, Floats]:
    """By epoch, as `Epochs.signals` gives them."""
    rows = store.connection.execute(
        "SELECT epoch, signal_uv FROM signals"
        " WHERE night = (SELECT number FROM nights WHERE id = ?) AND epoch >= ? AND epoch < ?",
        [night_id, first, stop],
    )
    return {index: unpack_signal(blob) for index, blob in rows}


def has_features(store: Store, night_id: str) -> bool:
    query = "SELECT 1 FROM features WHERE night = (SELECT number FROM nights WHERE id = ?) LIMIT 1"
    return store.connection.execute(query, [night_id]).fetchone() is not None
