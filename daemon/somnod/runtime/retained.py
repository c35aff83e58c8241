"""Keeping the retained `stage` and `night` topics true to the store."""

import json
from collections.abc import Collection

from somnod.publish.payloads import epoch_payload, night_payload
from somnod.publish.publisher import Publisher
from somnod.publish.visit import replace_retained
from somnod.runtime.journal import Journal
from somnod.settings import Settings
from somnod.store.live import read_live
from somnod.store.nights import Status
from somnod.store.store import Store


class Retained:
    def __init__(self, store: Store, journal: Journal, publisher: Publisher | None) -> None:
        self._store = store
        self._journal = journal
        self._publisher = publisher
        self._is_due = False

    def set_stage(self, payload: str) -> None:
        if self._publisher:
            self._publisher.set_state("stage", payload)

    def restore(self) -> None:
        """Retain what the store holds: the broker may have lost it, or a night been forgotten."""
        self._is_due = True
        self.tick()

    def tick(self) -> None:
        """A restore waits until the store holds all that the daemon has published."""
        if self._publisher is None or not self._is_due or not self._journal.is_saved:
            return
        self._is_due = False
        self._publisher.keep_only(set(self._store.nights.ids()))
        payloads = _stored_payloads(self._store)
        shown = self._store.nights.get(_night_of(self._publisher.state("night")))
        if shown and shown.status is not Status.FINISHED:  # A summary sent ahead of adaptation.
            del payloads["night"]
        for topic, payload in payloads.items():
            if payload:
                self._publisher.set_state(topic, payload)
            else:
                self._publisher.clear_state(topic)


def withdraw_nights(settings: Settings, store: Store, night_ids: Collection[str]) -> None:
    """Take forgotten nights off the broker, unless a running daemon will. Raises `BrokerError`."""
    if settings.mqtt.broker and night_ids and read_live(store.state_dir) is None:
        payloads = _stored_payloads(store)
        replace_retained(
            settings.mqtt, settings.device, payloads, lambda old: _night_of(old) in night_ids
        )


def _stored_payloads(store: Store) -> dict[str, str]:
    """Empty for a topic that should hold nothing."""
    payloads = {"stage": "", "night": ""}
    for night in store.nights.last_published(1):
        for last in store.epochs.list(night.id, store.epochs.count(night.id) - 1):
            stage, chances = last.live_stage, last.live_probabilities
            payloads["stage"] = epoch_payload(
                night, last.index, last.start_unix_s, stage, chances, last.quality
            )
    if last_night := store.nights.last_night(published=True):
        stages = [each.stage for each in store.epochs.list(last_night.id)]
        payloads["night"] = night_payload(last_night, stages)
    return payloads


def _night_of(payload: str | bytes | None) -> str:
    try:
        return str(json.loads(payload or "")["night"])
    except (ValueError, TypeError, KeyError):
        return ""
