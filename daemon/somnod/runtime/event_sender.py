"""The `event` topic: what the stages amount to, as it happens."""

from collections.abc import Iterable

from somnod.host.clock import Clock
from somnod.publish.events import EventDetector
from somnod.publish.payloads import event_payload
from somnod.publish.publisher import Event, Publisher
from somnod.stages import Stage


class EventSender:
    def __init__(self, publisher: Publisher | None, clock: Clock) -> None:
        self._publisher = publisher
        self._clock = clock
        self._detector = EventDetector()

    def recall(self, stages: Iterable[Stage]) -> None:
        """Go over a resumed night, so that its events are not announced twice."""
        for stage in stages:
            self._detector.observe(stage)

    def observe(self, stage: Stage) -> None:
        for name in self._detector.observe(stage):
            self.send(name)

    def night_closed(self, reason: str | None) -> None:
        """The next night starts awake, also after one whose end has no `reason` to announce."""
        self._detector = EventDetector()
        if reason:
            self.send("night_ended", reason=reason)

    def send(self, name: str, **details: str) -> Event | None:
        """None without a broker."""
        payload = event_payload(name, self._clock.wall_s(), **details)
        return self._publisher.send_event(payload) if self._publisher else None
