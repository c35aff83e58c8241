"""Past nights in brief, for the list and the trends."""

from dataclasses import replace
from datetime import date

from somnod.report.record import read_record
from somnod.store.nights import Night
from somnod.store.store import Store


def briefs(
    store: Store,
    *,
    before: str | None = None,
    since: date | None = None,
    until: date | None = None,
    limit: int = -1,
) -> list[Night]:
    """Outlines, newest first. One that has no statistics yet gets those of its epochs so far."""
    return [
        night
        if night.statistics
        else replace(night, statistics=read_record(store, night).statistics)
        for night in store.nights.outlines(before, since, limit, until)
    ]
