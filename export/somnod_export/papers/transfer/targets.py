"""Reading the new headset's unlabelled nights, from recordings or from a state folder."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.host.progress import progress
from somnod.signal.epochs import cut_epochs
from somnod.signal.montage import plain_label
from somnod.stages import EPOCH_SAMPLES, NO_LABEL, Quality
from somnod.store.database import DATABASE_NAME
from somnod.store.store import Store
from somnod_export.data.loading import quiet_readers
from somnod_export.data.sleep_edf import subject_of
from somnod_export.data.track import Track

WEARER = "wearer"
_log = logging.getLogger(__name__)


def is_state_dir(path: Path) -> bool:
    return (path / DATABASE_NAME).is_file()


def load_target(paths: Sequence[Path], options: ReadOptions) -> list[Track]:
    """Tracks of good epochs only, with no labels."""
    tracks = []
    for path in paths:
        if not path.exists():
            raise SomnodError(
                f"no {path}; --target is a recording, a folder of them or a state folder"
            )
        if is_state_dir(path):
            tracks += _stored_nights(path, options.channel)
        else:
            with quiet_readers():
                tracks += _folder(path, options) if path.is_dir() else [_recording(path, options)]
    if len(channels := sorted({plain_label(track.channel) for track in tracks})) > 1:
        raise SomnodError(
            f"the target mixes {', '.join(channels)}; choose one with --target-channel"
        )
    return tracks


def _folder(folder: Path, options: ReadOptions) -> list[Track]:
    """Whatever in it is a recording. Such folders hold notes and hypnograms too."""
    files = [path for path in sorted(folder.rglob("[!.]*")) if path.is_file()]
    tracks, refusals = [], []
    for path in progress(
        [each for each in files if "hypnogram" not in each.name.lower()], "Reading"
    ):
        try:
            tracks.append(_recording(path, options))
        except SomnodError as error:
            refusals.append(str(error))
    if not tracks:
        raise SomnodError(": ".join([f"{folder} holds no usable recording", *refusals[:1]]))
    for refusal in refusals:
        _log.warning("left out: %s", refusal)
    return tracks


def _recording(path: Path, options: ReadOptions) -> Track:
    recording = open_recording(path, options)
    batches = cut_epochs(recording.blocks(), recording.sample_rate_hz, recording.montage)
    good = [each.signal_uv for batch in batches for each in batch if each.quality is Quality.OK]
    name = path.stem.removesuffix("-PSG")
    return _track(name, subject_of(name), recording.montage.name, recording.sample_rate_hz, good)


def _stored_nights(state_dir: Path, channel: str | None) -> list[Track]:
    """The nights that still have signal, from the same headset and channel as the newest."""
    tracks, newest = [], None
    with Store(state_dir) as store:
        nights = store.nights.list()
        for night in reversed(nights):
            is_wanted = channel is None or plain_label(channel) == plain_label(night.montage)
            if not is_wanted or newest not in (None, (night.headset, night.montage)):
                continue
            ok = {each.index for each in store.epochs.list(night.id) if each.quality is Quality.OK}
            if good := [row for index, row in store.epochs.signals(night.id) if index in ok]:
                newest = night.headset, night.montage
                tracks.append(_track(night.id, WEARER, night.montage, night.sample_rate_hz, good))
    if not tracks:
        stored = ", ".join(sorted({night.montage for night in nights})) or "none"
        raise SomnodError(
            f"{state_dir} keeps no signal{f' of {channel}' if channel else ''}; "
            f"the channels of its nights are: {stored}"
        )
    return tracks


def _track(
    name: str, subject: str, channel: str, rate_hz: float, good: Sequence[Floats | None]
) -> Track:
    epochs_uv = np.array(good, np.float32).reshape(-1, EPOCH_SAMPLES)
    flags, labels = np.ones(len(good), bool), np.full(len(good), NO_LABEL)
    return Track("target", name, subject, channel, rate_hz, epochs_uv, flags, labels)
