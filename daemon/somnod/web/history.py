"""Past nights in brief, for the list and the trends."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from somnod.report.record import read_record
from somnod.store.nights import Status
from somnod.store.store import Store


@dataclass(frozen=True)
class Brief:
    """`verdict` is adaptation's, or None."""

    id: str
    start: datetime
    is_open: bool
    statistics: dict[str, Any]
    verdict: str | None

    @property
    def evening(self) -> date:
        """A night that starts after midnight belongs to the evening before."""
        return (self.start - timedelta(hours=12)).date()


def briefs(
    store: Store, *, before: str | None = None, since: date | None = None, limit: int = -1
) -> list[Brief]:
    """Newest first. A night that has no statistics yet gets those of its epochs so far."""
    found = []
    for night_id, start, status, statistics, verdict in store.nights.outlines(before, since, limit):
        if statistics is None:
            if (night := store.nights.get(night_id)) is None:
                continue  # Forgotten just now.
            statistics = read_record(store, night).statistics
        found.append(Brief(night_id, start, status is Status.OPEN, statistics, verdict))
    return found
