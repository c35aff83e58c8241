"""Giving the room of deleted rows back to the disk."""

import logging
import sqlite3
from typing import NamedTuple

from somnod.store.database import is_damage
from somnod.store.store import Store

# A little free room is left for the next night, which spares an SD card the moving of pages.
_SPARE_SHARE = 0.05
_SPARE_BYTES = 500_000
_STEP_PAGES = 2000
_INCREMENTAL = 2
_log = logging.getLogger(__name__)


class Size(NamedTuple):
    used_bytes: int
    free_bytes: int


def size_of(store: Store) -> Size:
    pages, free, size = (
        _pragma(store, name) for name in ("page_count", "freelist_count", "page_size")
    )
    return Size((pages - free) * size, free * size)


def is_shrink_due(store: Store) -> bool:
    size = size_of(store)
    return size.free_bytes > max(_SPARE_BYTES, _SPARE_SHARE * size.used_bytes)


def shrink(store: Store) -> None:
    """Outside any transaction. It goes in short steps, between which the daemon can write."""
    if not is_shrink_due(store):
        return
    connection = store.connection
    try:
        if _pragma(store, "auto_vacuum") != _INCREMENTAL:
            # A file that format 1 began must be rewritten once, which needs room for a copy.
            connection.executescript(f"PRAGMA auto_vacuum = {_INCREMENTAL}; VACUUM")
        for _ in range(0, _pragma(store, "freelist_count"), _STEP_PAGES):
            connection.executescript(f"PRAGMA incremental_vacuum({_STEP_PAGES})")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
    except sqlite3.OperationalError as error:
        if is_damage(error):
            raise
        _log.warning("cannot shrink the database (%s); new nights will use its free room", error)


def _pragma(store: Store, name: str) -> int:
    return int(store.connection.execute(f"PRAGMA {name}").fetchone()[0])
