"""The one door to the papers' methods. Each is imported only when it is used."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from somnod.adaptation.nights import NightData
    from somnod.adaptation.procedure import Outcome
    from somnod.adaptation.summary import Summary
    from somnod.arrays import Ints
    from somnod.files.recording import Recording
    from somnod.signal.epochs import Epoch
    from somnod.staging.model import Model
    from somnod.store.nights import Night
    from somnod.store.store import Store

# Values of `adapt --method`, beside the default, that refit the five-stage head.
HEAD_METHODS = ("paper",)
# The value that fits a separate four-class model instead.
FOUR_CLASS_METHOD = "ssgmm"


class ExtraColumns(Protocol):
    """A second model's view of one recording. `at` counts the epochs that were added."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def add(self, epochs: Sequence["Epoch"]) -> None: ...

    def cells(self, at: int) -> dict[str, str]: ...

    def epoch_json(self, at: int) -> dict[str, Any]: ...

    def agreement_json(self, expert: "Ints") -> dict[str, Any]: ...

    def agreement_text(self, expert: "Ints") -> str: ...


class ExtraTopics(Protocol):
    def messages(
        self, epochs: Sequence["Epoch"], starts_s: Sequence[float]
    ) -> list[tuple[str, str]]:
        """(topic, payload) pairs to send with these epochs."""


def load_json_model(path: Path) -> "Model":
    from somnod.papers.bandpower.model import BandPowerModel

    return BandPowerModel.load(path)


def adapt(model: "Model", nights: Sequence["NightData"], method: str | None = None) -> "Outcome":
    """By a paper's method if one is named or the model comes with one, else by the default."""
    from somnod.adaptation import procedure
    from somnod.papers import cluster_vote
    from somnod.papers.bandpower.model import BandPowerModel

    if method == cluster_vote.METHOD:
        return cluster_vote.adapt_by_vote(model, nights)
    if isinstance(model, BandPowerModel):
        return model.adapt(nights)
    return procedure.adapt(model, nights)


def extra_columns(state_dir: Path, recording: "Recording") -> ExtraColumns | None:
    """What `somnod stage` adds for a wearer who has fitted a model of their own."""
    from somnod.papers.ssgmm.columns import columns_for

    return columns_for(state_dir, recording)


def extra_topics(store: "Store", night: "Night") -> ExtraTopics:
    """What the daemon publishes besides, for such a wearer."""
    from somnod.papers.ssgmm.topic import FourClassTopic

    return FourClassTopic(store, night)


def fit_four_class(store: "Store", night: "Night", labels: "Ints") -> "Summary":
    from somnod.papers.ssgmm.fitting import fit_night

    return fit_night(store, night, labels)
