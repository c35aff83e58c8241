"""Staging a whole recording, with the daemon's own signal path and stager."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from somnod.files.recording import Recording
from somnod.signal.epochs import cut_epochs
from somnod.stages import NO_LABEL, SCORED_STAGES
from somnod.staging.head import Personal
from somnod.staging.model import Features, Model
from somnod.staging.stager import StagedEpoch, Stager

_log = logging.getLogger(__name__)


def stage_recording(
    recording: Recording, model: Model, personal: Personal | None = None
) -> Iterator[StagedEpoch]:
    stager = Stager(model, personal)
    for batch in cut_epochs(recording.blocks(), recording.sample_rate_hz, recording.montage):
        yield from stager.stage(batch)


def final_stages(
    staged: list[StagedEpoch],
    recording: Recording,
    model: Model,
    personal: Personal | None,
    second_opinion: str | None,
) -> tuple[list[StagedEpoch], dict[str, Any] | None]:
    """The final stages that a stored night would get, and what became of the second opinion."""
    from somnod.adaptation.nights import NightData
    from somnod.nights.restaging import restage

    good = [each for each in staged if each.features]
    if not good:
        return staged, None
    signal_uv = np.array([each.epoch.staged_uv for each in good], np.float32)
    indices = np.array([each.epoch.index for each in good])
    rows = [each.features for each in good if each.features]
    features = Features(
        np.array([row.embedding for row in rows]),
        np.array([row.cnn_scores for row in rows]),
        np.array([row.lstm_output for row in rows]),
    )
    night = NightData(
        recording.path.name,
        indices,
        features,
        np.array([row.levels for row in rows]),
        labels=np.full(len(good), NO_LABEL),
        good_share=len(good) / len(staged),
        signal=lambda: signal_uv,
        derivations=recording.montage.lead_names,
    )
    final = restage(model, night, personal, recording.sample_rate_hz, second_opinion)
    staged = list(staged)
    for index, chances in zip(indices.tolist(), final.probabilities, strict=True):
        staged[index] = StagedEpoch(staged[index].epoch, SCORED_STAGES[chances.argmax()], chances)
    return staged, final.opinion.as_json() if final.opinion else None


def personal_for(state_dir: Path, model: Model, montage: str) -> Personal | None:
    """The wearer's head for this montage: learnt from files if any, else from a board."""
    # Staging without a state folder should not pay for loading these.
    from somnod.nights.carry_over import carry_over_unless_daemon_runs
    from somnod.store.store import Store

    with Store(state_dir) as store:
        if (head := store.heads.for_files(model.identity, montage)) is None:
            carry_over_unless_daemon_runs(store, model)
            head = store.heads.for_files(model.identity, montage)
        adapted = [each for each in store.heads.profiles() if each.head_under(model.identity)]
    if head is None:
        others = sorted({each.setup.montage for each in adapted})
        only = f" (it has one for {', '.join(others)})" if others else ""
        _log.warning(
            "%s has no adapted head for %s%s; using the shipped one", state_dir, montage, only
        )
        return None
    _log.info("using the wearer's head %d", head.version)
    return head.personal
