"""The Python API, which `somnod` exports."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.nights.offline import personal_for, stage_recording
from somnod.signal.epochs import Epocher
from somnod.signal.montage import ONE_CHANNEL
from somnod.stages import EPOCH_S, Quality, Stage, by_stage
from somnod.staging.catalog import load_model
from somnod.staging.stager import StagedEpoch, Stager
from somnod_models import DEFAULT_MODEL


@dataclass(frozen=True, kw_only=True)
class Result:
    """One 30 s epoch. `probabilities` is by stage name, and None when the epoch is unscored."""

    epoch: int
    onset_s: int
    stage: Stage
    probabilities: dict[str, float] | None
    quality: Quality


def stage_file(
    path: str | Path,
    *,
    channel: str | None = None,
    unit: str | None = None,
    rate_hz: float | None = None,
    board: str | None = None,
    model: str | Path = DEFAULT_MODEL,
    state_dir: str | Path | None = None,
) -> list[Result]:
    """Stage a recording as `somnod stage` does. Raises `SomnodError` for bad input."""
    loaded = load_model(model)
    recording = open_recording(Path(path), ReadOptions(channel, unit, rate_hz, board))
    personal = personal_for(Path(state_dir), loaded, recording.montage.name) if state_dir else None
    return [_result(staged) for staged in stage_recording(recording, loaded, personal)]


class LiveStager:
    """Stages one night of one channel as its samples arrive. Make a new one for each night."""

    def __init__(self, sample_rate_hz: float, *, model: str | Path = DEFAULT_MODEL) -> None:
        self._epocher = Epocher(sample_rate_hz, ONE_CHANNEL)
        self._stager = Stager(load_model(model))

    def push(self, samples_uv: ArrayLike) -> list[Result]:
        """Add any number of samples in µV, NaN for lost ones. Returns the epochs they complete."""
        samples = np.asarray(samples_uv, float)
        if samples.ndim != 1:
            raise SomnodError(f"push takes one channel, not an array of shape {samples.shape}")
        return [_result(each) for each in self._stager.stage(self._epocher.push(samples[None]))]


def _result(staged: StagedEpoch) -> Result:
    return Result(
        epoch=staged.epoch.index,
        onset_s=staged.epoch.index * EPOCH_S,
        stage=staged.stage,
        probabilities=by_stage(staged.probabilities),
        quality=staged.epoch.quality,
    )
