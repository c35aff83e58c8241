"""Reading folders in Sleep-EDF's layout: `*-PSG.edf` beside `*-Hypnogram.edf`."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from somnod.files.recording import ReadOptions
from somnod.files.recordings import channel_labels, open_recording
from somnod.host.progress import progress
from somnod.signal.epochs import cut_epochs
from somnod.signal.montage import plain_label
from somnod.stages import EPOCH_SAMPLES, NO_LABEL, Quality, Stage, label_of
from somnod_export.track import Track

# Sleep-EDF's cassettes run all day. Wake this long at either end is cut to the usual 30 minutes.
_LONG_WAKE_EPOCHS = 240
_KEPT_WAKE_EPOCHS = 60
_SLEEP_EDF_NAME = re.compile(r"S[CT]\d{4}")


def subject_of(recording: str) -> str:
    """`SC4001E0` is night 1 of subject `SC400`. Any other name is a subject of its own."""
    return recording[:5] if _SLEEP_EDF_NAME.match(recording) else recording


def find_pairs(folders: Sequence[Path]) -> list[tuple[Path, Path]]:
    """Each recording in or below the folders, with its hypnogram."""
    pairs = []
    for folder in folders:
        if not folder.is_dir():
            raise SomnodError(f"{folder} is not a folder")
        recordings = sorted(folder.rglob("*-PSG.edf"))
        if not recordings:
            raise SomnodError(
                f"{folder} holds no *-PSG.edf; `somnod-export fetch sleep-edf` gets some"
            )
        for path in recordings:
            name = path.name.removesuffix("-PSG.edf")
            pattern = f"{name[:7]}?" if _SLEEP_EDF_NAME.match(name) else name
            hypnograms = sorted(path.parent.glob(f"{pattern}-Hypnogram.edf"))
            if not hypnograms:
                raise SomnodError(f"{path} has no {pattern}-Hypnogram.edf beside it")
            pairs.append((path, hypnograms[0]))
    return list(dict.fromkeys(pairs))


def load_tracks(folders: Sequence[Path], channels: Sequence[str] = ()) -> list[Track]:
    """The named channels of every recording that has them, or else all EEG and EOG channels."""
    tracks, seen = [], set()
    wanted = {plain_label(channel) for channel in channels}
    with quiet_readers():
        for path, hypnogram in progress(find_pairs(folders), "Reading"):
            labels = channel_labels(path)
            seen.update(labels)
            if wanted:
                chosen: Sequence[str | None] = [
                    each for each in labels if plain_label(each) in wanted
                ]
            else:
                chosen = [each for each in labels if each.upper().startswith(("EEG", "EOG"))] or [
                    None
                ]
            tracks += [_load_track(path, hypnogram, channel) for channel in chosen]
    if missing := wanted - {plain_label(label) for label in seen}:
        raise SomnodError(
            f"no recording has {', '.join(missing)}; they have {', '.join(sorted(seen))}"
        )
    return tracks


def require_subjects(names: Sequence[str], tracks: Sequence[Track]) -> None:
    known = {track.subject for track in tracks}
    if unknown := set(names) - known:
        raise SomnodError(
            f"no subject {', '.join(sorted(unknown))}; there are {', '.join(sorted(known))}"
        )


@contextmanager
def quiet_readers() -> Iterator[None]:
    """The readers name each file's channel, which for a data set is only noise."""
    logger = logging.getLogger("somnod.boards")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def kept_span(labels: Ints) -> slice:
    """The epochs that are left once long wake at either end is trimmed."""
    asleep = np.flatnonzero((labels != label_of(Stage.W)) & (labels != NO_LABEL))
    if not len(asleep):
        return slice(0, len(labels))
    first, end = int(asleep[0]), int(asleep[-1]) + 1
    return slice(
        first - _KEPT_WAKE_EPOCHS if first > _LONG_WAKE_EPOCHS else 0,
        end + _KEPT_WAKE_EPOCHS if len(labels) - end > _LONG_WAKE_EPOCHS else len(labels),
    )


def _load_track(path: Path, hypnogram: Path, channel: str | None) -> Track:
    recording = open_recording(path, ReadOptions(channel))
    batches = cut_epochs(recording.blocks(), recording.sample_rate_hz, recording.montage)
    epochs = [epoch for batch in batches for epoch in batch]
    scored = read_hypnogram(hypnogram, recording_start=recording.start).labels[: len(epochs)]
    labels = np.pad(scored, (0, len(epochs) - len(scored)), constant_values=NO_LABEL)
    span = kept_span(labels)
    blank = np.zeros(EPOCH_SAMPLES, np.float32)
    name = path.name.removesuffix("-PSG.edf")
    return Track(
        group=path.absolute().parent.name,
        recording=name,
        subject=subject_of(name),
        channel=recording.montage.name,
        source_rate_hz=recording.sample_rate_hz,
        epochs_uv=np.stack(
            [blank if each.signal_uv is None else each.signal_uv for each in epochs[span]]
        ),
        good=np.array([each.quality is Quality.OK for each in epochs[span]]),
        labels=labels[span].astype(np.int64),
        path=path,
        first_epoch=span.start,
    )
