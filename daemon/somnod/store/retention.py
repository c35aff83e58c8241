"""Keeping the database bounded."""

from somnod.settings import RetentionSettings
from somnod.store.nights import Status
from somnod.store.store import Store

# Adaptation pools far fewer nights than this; labelled nights keep their features regardless.
FEATURE_NIGHTS = 60
KEPT_HEADS = 100
_MEGABYTE = 1_000_000


def apply_retention(store: Store, limits: RetentionSettings) -> None:
    """Drop raw signal first, then features, then whole nights, always from the oldest."""
    execute = store.connection.execute
    labelled = store.epochs.labelled_nights()
    rows = execute("SELECT number, id, status FROM nights ORDER BY number DESC").fetchall()
    done = [(age, row) for age, row in enumerate(rows) if row["status"] == Status.FINISHED][::-1]
    with store.transaction():
        for age, (number, night_id, _) in done:
            if age >= limits.signal_nights or _is_too_large(store, limits):
                execute("DELETE FROM signals WHERE night = ?", [number])
            if age >= FEATURE_NIGHTS and night_id not in labelled:
                execute("DELETE FROM features WHERE night = ?", [number])
        for age, (_, night_id, _) in done:
            if age >= limits.nights or (age > 0 and _is_too_large(store, limits)):
                store.nights.delete(night_id)
        execute(
            "DELETE FROM heads WHERE version <= (SELECT max(version) FROM heads) - ?"
            " AND version NOT IN (SELECT head FROM profiles WHERE head IS NOT NULL)",
            [KEPT_HEADS],
        )


def _is_too_large(store: Store, limits: RetentionSettings) -> bool:
    pages, free, size = (
        store.connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return bool((pages - free) * size > limits.max_megabytes * _MEGABYTE)
