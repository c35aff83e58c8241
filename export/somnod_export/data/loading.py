"""Reading a data set through the product's own signal path."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from somnod.files.recording import ReadOptions, Recording
from somnod.files.recordings import channel_labels, open_recording
from somnod.host.progress import progress
from somnod.host.quiet import quiet_below
from somnod.signal.epochs import cut_epochs
from somnod.signal.montage import plain_label
from somnod.stages import EPOCH_SAMPLES, NO_LABEL, Quality, Stage, label_of
from somnod_export.data.bids import list_bids
from somnod_export.data.channels import usual_channels
from somnod_export.data.listing import Listing
from somnod_export.data.sleep_edf import list_sleep_edf
from somnod_export.data.spill import Spill
from somnod_export.data.track import Track

# Sleep-EDF's cassettes run all day. Wake this long at either end is cut to the usual 30 minutes.
_LONG_WAKE_EPOCHS = 240
_KEPT_WAKE_EPOCHS = 60
_log = logging.getLogger(__name__)


def list_recordings(folders: Sequence[Path]) -> list[Listing]:
    listings: dict[Path, Listing] = {}
    for folder in folders:
        if not folder.is_dir():
            raise SomnodError(f"{folder} is not a folder")
        found = list_sleep_edf(folder) + list_bids(folder)
        if not found:
            raise SomnodError(
                f"{folder} holds no *-PSG.edf and no BIDS sub-*_eeg.edf; "
                "`somnod-export fetch` gets some"
            )
        listings |= {each.path.resolve(): each for each in found}
    return list(listings.values())


def load_tracks(folders: Sequence[Path], channels: Sequence[str] = ()) -> list[Track]:
    """The named channels of every recording that has them, or else all EEG and EOG channels."""
    tracks: list[Track] = []
    seen: set[str] = set()
    spill = Spill()
    wanted = {plain_label(channel) for channel in channels}
    with quiet_readers():
        for listing in progress(list_recordings(folders), "Reading"):
            try:
                scored = _open_scored(listing, wanted, seen)
            except SomnodError as error:
                if not listing.is_optional:
                    raise
                # The advice after the semicolon names options of `somnod stage`.
                _log.warning("leaving out %s: %s", listing.name, str(error).partition(";")[0])
                continue
            tracks += filter(None, (_track(listing, *each, spill) for each in scored))
    if missing := wanted - {plain_label(label) for label in seen}:
        raise SomnodError(
            f"no recording has {', '.join(missing)}; they have {', '.join(sorted(seen))}"
        )
    if not tracks:
        raise SomnodError("no recording here can be read and was scored by a person")
    return tracks


def require_subjects(names: Sequence[str], tracks: Sequence[Track]) -> None:
    known = {track.subject for track in tracks}
    if unknown := set(names) - known:
        raise SomnodError(
            f"no subject {', '.join(sorted(unknown))}; there are {', '.join(sorted(known))}"
        )


def quiet_readers() -> AbstractContextManager[None]:
    """The readers name each file's channel, which for a data set is only noise."""
    return quiet_below(logging.WARNING, "somnod.files")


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


def _open_scored(
    listing: Listing, wanted: set[str], seen: set[str]
) -> list[tuple[Recording, Ints]]:
    """Each chosen channel, with a person's stages. What there is to choose from joins `seen`."""
    labels = channel_labels(listing.path)
    usual = usual_channels(listing, labels)
    seen.update(labels, usual)
    chosen: Sequence[str | None] = usual or [None]
    if wanted:
        offered = dict.fromkeys([*labels, *usual])
        chosen = [each for each in offered if plain_label(each) in wanted]
    recordings = [
        open_recording(listing.path, ReadOptions(channel))
        for channel in chosen
        if channel not in listing.bad_channels
    ]
    if not recordings:
        return []
    labels_by_a_person = _human_labels(listing, recordings[0])
    return [(recording, labels_by_a_person) for recording in recordings]


def _human_labels(listing: Listing, recording: Recording) -> Ints:
    problem = SomnodError("no person's stages were found for it")
    for path in listing.scorings:
        try:
            hypnogram = read_hypnogram(path, recording_start=recording.start)
        except SomnodError as error:  # A device's own events may be no stages at all.
            problem = error
        else:
            if not hypnogram.by_machine:
                return hypnogram.labels
    raise problem


def _track(listing: Listing, recording: Recording, scored: Ints, spill: Spill) -> Track | None:
    batches = cut_epochs(recording.blocks(), recording.sample_rate_hz, recording.montage)
    epochs = [epoch for batch in batches for epoch in batch]
    if not epochs:
        return None
    labels = np.pad(scored, (0, len(epochs)), constant_values=NO_LABEL)[: len(epochs)]
    span = kept_span(labels)
    blank = np.zeros(EPOCH_SAMPLES, np.float32)
    signals = [blank if each.signal_uv is None else each.signal_uv for each in epochs[span]]
    return Track(
        group=listing.group,
        recording=listing.name,
        subject=listing.subject,
        channel=recording.montage.name,
        source_rate_hz=recording.sample_rate_hz,
        rows=spill.add(np.stack(signals)),
        good=np.array([each.quality is Quality.OK for each in epochs[span]]),
        labels=labels[span].astype(np.int64),
        path=listing.path,
        first_epoch=span.start,
        unworn_sleep_epochs=sum(
            epoch.quality is Quality.NOT_WORN and label > label_of(Stage.W)
            for epoch, label in zip(epochs, labels.tolist(), strict=True)
        ),
    )
