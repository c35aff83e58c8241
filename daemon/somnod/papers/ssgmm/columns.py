"""What `somnod stage` adds to its output for a wearer who has a four-class model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.files.recording import Recording
from somnod.papers.ssgmm.classes import CLASSES, class_json, class_name, merged
from somnod.papers.ssgmm.model import FourClassModel
from somnod.papers.ssgmm.stored import model_in_use
from somnod.signal.epochs import Epoch
from somnod.stages import NO_LABEL
from somnod.staging.agreement import Agreement
from somnod.store.store import Store


class FourClassColumns:
    """Gathers one recording's four-class probabilities, epoch after epoch."""

    names = ("four_class", *(f"p4_{name.lower()}" for name in CLASSES))

    def __init__(self, model: FourClassModel) -> None:
        self._model = model
        self._rows: list[Floats | None] = []

    def add(self, epochs: Sequence[Epoch]) -> None:
        self._rows.extend(self._model.classify(epochs))

    def cells(self, at: int) -> dict[str, str]:
        row = self._rows[at]
        chances = [""] * len(CLASSES) if row is None else [f"{each:.4f}" for each in row.tolist()]
        return dict(zip(self.names, [class_name(row), *chances], strict=True))

    def epoch_json(self, at: int) -> dict[str, Any]:
        return {"four_class": class_json(self._rows[at])}

    def agreement_json(self, expert: Ints) -> dict[str, Any]:
        return {"four_class_agreement": self._scores(expert)}

    def agreement_text(self, expert: Ints) -> str:
        accuracy = self._scores(expert)["accuracy"]
        return f"four-class model: accuracy {100 * accuracy:.1f} %, with N1 and N2 merged"

    def _scores(self, expert: Ints) -> dict[str, Any]:
        """Against five-stage labels, once their N1 and N2 are merged."""
        predicted = np.array([NO_LABEL if row is None else row.argmax() for row in self._rows])
        scores = Agreement.of(merged(expert), predicted).as_json()
        return {key: scores[key] for key in ("epochs", "accuracy", "macro_f1", "kappa")}


def columns_for(state_dir: Path, recording: Recording) -> FourClassColumns | None:
    with Store(state_dir) as store:
        model = model_in_use(store, recording.montage.name, recording.sample_rate_hz)
    return FourClassColumns(model) if model else None
