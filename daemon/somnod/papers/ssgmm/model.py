"""The whole personal model: signal in, four probabilities out."""

import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields

import numpy as np

from somnod.arrays import Floats
from somnod.papers.ssgmm.factors import Factors, log_spectra
from somnod.papers.ssgmm.mixture import Mixture
from somnod.signal.epochs import Epoch
from somnod.stages import Quality


@dataclass(frozen=True)
class FourClassModel:
    """It looks at every `step`-th sample, and at each epoch on its own."""

    step: int
    factors: Factors
    mixture: Mixture

    def probabilities(self, epochs_uv: Floats) -> Floats:
        return self.mixture.probabilities(self.factors.weights(log_spectra(epochs_uv, self.step)))

    def classify(self, epochs: Sequence[Epoch]) -> list[Floats | None]:
        """Each epoch's probabilities, or None where the signal is bad."""
        good = [epoch.signal_uv for epoch in epochs if epoch.quality is Quality.OK]
        rows = iter(self.probabilities(np.array(good, np.float32)) if good else ())
        return [next(rows) if epoch.quality is Quality.OK else None for epoch in epochs]

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        np.savez(file, step=self.step, basis=self.factors.basis, **asdict(self.mixture))
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "FourClassModel":
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            mixture = Mixture(*(arrays[each.name] for each in fields(Mixture)))
            return cls(int(arrays["step"]), Factors(arrays["basis"]), mixture)
