"""The night that a user means to adapt on, and their scoring of it."""

import logging
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from somnod.files.recording import ScoringOptions
from somnod.nights.adapt import require_ended
from somnod.nights.scoring_sheet import sheet_in
from somnod.stages import NO_LABEL, Quality, label_of
from somnod.store.nights import Night, Status
from somnod.store.store import Store

_log = logging.getLogger(__name__)


def choose_night(store: Store, wanted: str | None, scoring: Path | None = None) -> Night:
    """The night named, by the user or their sheet, or else the last stored of those that ended.

    That is the file just imported, however old. A fitting or someone else's night is passed over.
    """
    named = sheet.night_id if scoring and (sheet := sheet_in(scoring)) else None
    if named and store.nights.get(named):
        if wanted and store.nights.find(wanted).id != named:
            raise SomnodError(f"{scoring} is the sheet of night {named}; leave out --night")
        wanted = named
    elif named and wanted is None:
        raise SomnodError(f"{scoring} is the sheet of night {named}, which is no longer stored")
    ended = [each for each in store.nights.outlines() if each.status is not Status.OPEN]
    own = [each for each in ended if not each.is_someone_elses]
    slept = [each for each in own if each.origin != "live" or each.is_main_sleep]
    if wanted is None and ended:
        wanted = store.nights.last_stored([each.id for each in slept or own or ended])
    night = store.nights.find(wanted)
    require_ended(night)
    return night


def read_scoring(store: Store, night: Night, path: Path, options: ScoringOptions) -> Ints:
    """The night's labels. A scoring that is out of place would teach every change wrongly."""
    count = store.epochs.count(night.id)
    # The live stages owe nothing to labels that were given for this night before.
    staged = np.full(count, NO_LABEL)
    for epoch in store.epochs.list(night.id):
        staged[epoch.index] = label_of(epoch.live_stage)
    offset_source = "--offset"
    if sheet := sheet_in(path):
        options = replace(options, column=options.column or "stage")
        if options.offset_s is None:
            options, offset_source = replace(options, offset_s=sheet.first_onset_s), "its onsets"
    assumed = (night.clock or {}).get("assumed")
    # A sheet is not expected to reach the end of the night.
    hypnogram = read_hypnogram(
        path,
        recording_start=None if assumed == "start" else night.start,
        recording_epochs=None if sheet else count,
        date_is_assumed=assumed == "date",
        staged=staged,
        offset_source=offset_source,
        **asdict(options),
    )
    if hypnogram.by_machine:
        _log.warning("%s: column %s looks like a machine's scoring", path, hypnogram.column)
    if options.offset_s is None and (misfit := hypnogram.misfit(staged)):
        if hypnogram.placement.is_guessed:
            raise SomnodError(f"{path} does not say where it lies in the night, and {misfit}")
        _log.warning("%s %s", path, misfit)
    return hypnogram.labels[:count]


def read_labels(store: Store, night: Night, path: Path, options: ScoringOptions) -> Ints:
    labels = read_scoring(store, night, path, options)
    good = [each.index for each in store.epochs.list(night.id) if each.quality is Quality.OK]
    if all(labels[index] == NO_LABEL for index in good if index < len(labels)):
        raise SomnodError(
            f"{path} scores no usable epoch of night {night.id}; is it for another --night?"
        )
    return labels
