"""Erasing for good."""

from somnod.errors import SomnodError
from somnod.store.store import Store


def scrub(store: Store) -> None:
    """Rewrite the database and empty its journal, so that no deleted byte is left in either."""
    store.connection.execute("VACUUM")
    if store.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
        raise SomnodError(
            "the night is deleted, but a program that is reading the database keeps old pages in "
            "its journal; they go when that program closes"
        )
