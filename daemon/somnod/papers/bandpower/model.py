"""The band-power stager as a model that the daemon runs. Its file is JSON, meant to be read."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.papers.bandpower.features import KNOTS, band_shares, bands_hz, loudness, transformed
from somnod.papers.bandpower.lda import Lda
from somnod.stages import SCORED_STAGES
from somnod.staging.levels import BAND_COUNT, FOLD_STEP
from somnod.staging.model import Features

if TYPE_CHECKING:
    from somnod.adaptation.nights import NightData
    from somnod.adaptation.procedure import Outcome

ARCHITECTURE = "bandpower"
FORMAT = 1


class BandPowerModel:
    """The embedding is the transformed band shares and the loudness; the head is the LDA."""

    level_count = BAND_COUNT
    two_way = None

    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        self.identity = hashlib.sha256(content).hexdigest()[:12]
        self.info: dict[str, Any] = json.loads(content)
        if self.info["format"] > FORMAT:
            raise SomnodError(f"model {name} needs a newer somnod")
        self._step = self.info["sample_step"]
        if self.info["architecture"] != ARCHITECTURE or self._step not in (1, FOLD_STEP):
            raise ValueError("not a band-power model")
        self._curves = np.array([self.info["curves"][band] for band in bands_hz(self._step)], float)
        means = np.array([self.info["stage_means"][stage] for stage in SCORED_STAGES], float)
        self.lda = Lda(means, np.array(self.info["covariance"], float))
        self._check()
        self.base_head = self.lda.head

    @classmethod
    def load(cls, path: Path) -> "BandPowerModel":
        try:
            return cls(path.stem, path.read_bytes())
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise SomnodError(f"{path} is damaged or is not a somnod model") from error

    def initial_state(self) -> Floats:
        return np.zeros(0, np.float32)

    def run(self, epochs_uv: Floats, context: Floats, state: Floats) -> tuple[Features, Floats]:
        shares = transformed(band_shares(epochs_uv, self._step), self._curves)
        points = np.hstack([shares, loudness(context)]).astype(np.float32)
        return Features(points, self.base_head.scores(points), points[:, :0]), state

    def adapt(self, nights: Sequence["NightData"]) -> "Outcome":
        from somnod.papers.bandpower.adaptation import adapt_band_power

        return adapt_band_power(self, self.lda, nights)

    def _check(self) -> None:
        size, lda = len(self._curves) + 1, self.lda
        shapes = self._curves.shape[1:], lda.means.shape[1:], lda.covariance.shape
        if shapes != (KNOTS.shape, (size,), (size, size)):
            raise ValueError("an array has the wrong size")
        if not all(np.isfinite(each).all() for each in (self._curves, lda.means, lda.covariance)):
            raise ValueError("a value is not a number")
        if (np.diff(self._curves) < 0).any() or np.linalg.eigvalsh(lda.covariance)[0] <= 0:
            raise ValueError("a curve falls, or the covariance is impossible")
