"""A night as the bytes of a file, for the terminal and the page alike."""

from datetime import time

from somnod.report.record import NightRecord
from somnod.report.tables import night_csv, night_json
from somnod.store.store import Store

MEDIA_TYPES = {
    "html": "text/html",
    "csv": "text/csv",
    "json": "application/json",
    "edf": "application/octet-stream",
}


def exported(store: Store, record: NightRecord, form: str, day_starts_at: time) -> bytes:
    """`form` is a key of `MEDIA_TYPES`."""
    if form == "edf":
        from somnod.report.edf import night_edf

        return night_edf(store, record)
    if form == "html":
        from somnod.report.page import night_html

        return night_html(store, record, day_starts_at).encode()
    return (night_csv if form == "csv" else night_json)(record).encode()
