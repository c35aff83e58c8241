"""Staging a whole recording, with the daemon's own signal path and stager."""

import logging
from collections.abc import Iterator
from pathlib import Path

from somnod.files.recording import Recording
from somnod.signal.epochs import cut_epochs
from somnod.staging.head import Personal
from somnod.staging.model import Model
from somnod.staging.stager import StagedEpoch, Stager

_log = logging.getLogger(__name__)


def stage_recording(
    recording: Recording, model: Model, personal: Personal | None = None
) -> Iterator[StagedEpoch]:
    stager = Stager(model, personal)
    for batch in cut_epochs(recording.blocks(), recording.sample_rate_hz, recording.montage):
        yield from stager.stage(batch)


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
