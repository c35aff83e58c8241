"""How well stages agree with an expert's. An unscored epoch counts as wrong."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import NO_LABEL, SCORED_STAGES

_STAGES = len(SCORED_STAGES)


@dataclass(frozen=True)
class Agreement:
    """`confusion` is `[5, 6]`: a row for each expert stage; the last column is `unscored`."""

    confusion: Ints

    @classmethod
    def of(cls, expert: Ints, predicted: Ints) -> "Agreement":
        """Epochs that the expert left out are left out."""
        count = min(len(expert), len(predicted))
        rows, columns = expert[:count].astype(int), predicted[:count].astype(int) % (_STAGES + 1)
        cells = (rows * (_STAGES + 1) + columns)[rows != NO_LABEL]
        return cls(np.bincount(cells, minlength=_STAGES * (_STAGES + 1)).reshape(_STAGES, -1))

    def __add__(self, other: "Agreement") -> "Agreement":
        return Agreement(self.confusion + other.confusion)

    @property
    def epochs(self) -> int:
        return int(self.confusion.sum())

    @property
    def accuracy(self) -> float:
        return float(self.confusion.trace()) / max(self.epochs, 1)

    @property
    def f1(self) -> Floats:
        """NaN for a stage that neither side used."""
        used = self.confusion.sum(axis=1) + self.confusion.sum(axis=0)[:_STAGES]
        return np.where(used > 0, 2 * self.confusion.diagonal() / np.maximum(used, 1), np.nan)

    @property
    def macro_f1(self) -> float:
        return float(np.nanmean(self.f1)) if self.epochs else 0.0

    @property
    def kappa(self) -> float | None:
        """None where both sides used one and the same stage."""
        both = self.confusion.sum(axis=1) @ self.confusion.sum(axis=0)[:_STAGES]
        chance = float(both) / max(self.epochs, 1) ** 2
        return (self.accuracy - chance) / (1 - chance) if chance < 1 else None

    def as_json(self) -> dict[str, Any]:
        f1 = [None if np.isnan(score) else round(score, 4) for score in self.f1.tolist()]
        return {
            "epochs": self.epochs,
            "accuracy": round(self.accuracy, 4),
            "macro_f1": round(self.macro_f1, 4),
            "kappa": None if self.kappa is None else round(self.kappa, 4),
            "f1": dict(zip(SCORED_STAGES, f1, strict=True)),
            "confusion": self.confusion.tolist(),
        }

    def as_text(self) -> str:
        kappa = "undefined" if self.kappa is None else f"{self.kappa:.3f}"
        lines = [
            f"accuracy {100 * self.accuracy:.1f} %, macro-F1 {100 * self.macro_f1:.1f}, "
            f"kappa {kappa}, over {self.epochs} epochs",
            "expert \\ somnod"
            + "".join(f"{name:>9}" for name in (*SCORED_STAGES, "unscored", "F1")),
        ]
        for stage, row, f1 in zip(SCORED_STAGES, self.confusion.tolist(), self.f1, strict=True):
            score = "-" if np.isnan(f1) else f"{100 * f1:.1f}"
            lines.append(f"{stage:<15}" + "".join(f"{cell:>9}" for cell in (*row, score)))
        return "\n".join(lines)
