"""Keeping the retained `stage` and `night` topics true to the store."""

from somnod.publish.payloads import epoch_payload, night_payload
from somnod.publish.publisher import Publisher
from somnod.runtime.journal import Journal
from somnod.store.nights import Night, Status
from somnod.store.store import Store

_RECENT_NIGHTS = 10


class Retained:
    def __init__(self, store: Store, journal: Journal, publisher: Publisher | None) -> None:
        self._store = store
        self._journal = journal
        self._publisher = publisher

    def set_stage(self, payload: str) -> None:
        if self._publisher:
            self._publisher.set_state("stage", payload)

    def restore(self) -> None:
        """Retain what the store holds: the broker may have lost it, or a night been forgotten."""
        if self._publisher is None or not self._journal.is_saved:
            return
        self._publisher.keep_only(set(self._store.nights.ids()))
        nights = self._store.nights.last_published(_RECENT_NIGHTS)
        finished = next((night for night in nights if night.status is Status.FINISHED), None)
        summary = ""
        if finished:
            summary = night_payload(
                finished, [each.stage for each in self._store.epochs.list(finished.id)]
            )
        for topic, payload in (
            ("stage", self._last_epoch(nights[0]) if nights else ""),
            ("night", summary),
        ):
            if payload or self._publisher.has_state(topic):
                self._publisher.set_state(topic, payload)

    def _last_epoch(self, night: Night) -> str:
        for last in self._store.epochs.list(night.id, self._store.epochs.count(night.id) - 1):
            stage, chances = last.live_stage, last.live_probabilities
            return epoch_payload(night, last.index, last.start_unix_s, stage, chances, last.quality)
        return ""
