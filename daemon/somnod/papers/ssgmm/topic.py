"""The `four_class` topic, which exists only once a wearer has fitted such a model."""

from collections.abc import Sequence

from somnod.papers.ssgmm.classes import class_json
from somnod.papers.ssgmm.stored import model_in_use
from somnod.publish.payloads import iso_time, to_json
from somnod.signal.epochs import Epoch
from somnod.store.nights import Night
from somnod.store.store import Store

TOPIC = "four_class"


class FourClassTopic:
    """One night's messages, from the model that was in use when it began or was resumed."""

    def __init__(self, store: Store, night: Night) -> None:
        self._night_id = night.id
        self._model = model_in_use(store, night.montage, night.sample_rate_hz, night.headset)

    def messages(self, epochs: Sequence[Epoch], starts_s: Sequence[float]) -> list[tuple[str, str]]:
        """A (topic, payload) pair for each epoch, or none if there is no model."""
        if self._model is None:
            return []
        payloads = (
            {
                "night": self._night_id,
                "epoch": epoch.index,
                "start": iso_time(start_s),
                **class_json(chances),
                "quality": epoch.quality,
            }
            for epoch, start_s, chances in zip(
                epochs, starts_s, self._model.classify(epochs), strict=True
            )
        )
        return [(TOPIC, to_json(payload)) for payload in payloads]
