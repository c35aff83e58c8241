"""Staging a whole recording, with the daemon's own signal path and stager."""

import logging
from collections.abc import Iterator
from pathlib import Path

from somnod.files.recording import Recording
from somnod.nights.carry_over import carry_over_unless_daemon_runs
from somnod.signal.epochs import cut_epochs
from somnod.staging.head import Personal
from somnod.staging.model import Model
from somnod.staging.stager import StagedEpoch, Stager
from somnod.store.heads import FILE_HEADSET, StoredHead
from somnod.store.store import Store

_log = logging.getLogger(__name__)


def stage_recording(
    recording: Recording, model: Model, personal: Personal | None = None
) -> Iterator[StagedEpoch]:
    stager = Stager(model, personal)
    for batch in cut_epochs(recording.blocks(), recording.sample_rate_hz, recording.montage):
        yield from stager.stage(batch)


def personal_for(state_dir: Path, model: Model, montage: str) -> Personal | None:
    """The wearer's head for this montage: learnt from files if any, else from a board."""
    with Store(state_dir) as store:
        if (head := _head_for(store, model, montage)) is None:
            carry_over_unless_daemon_runs(store, model)
            head = _head_for(store, model, montage)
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


def _head_for(store: Store, model: Model, montage: str) -> StoredHead | None:
    fitting = store.heads.on_derivation(montage)
    fitting.sort(key=lambda profile: profile.setup.headset != FILE_HEADSET)
    return store.heads.get(fitting[0].head_under(model.identity)) if fitting else None
