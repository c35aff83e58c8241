"""Scored nights in the formats people have, as one label for each 30 s epoch."""

import logging
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.files.decoding import MAX_TEXT_BYTES, decode_text
from somnod.files.hypnograms import grid
from somnod.files.hypnograms.codings import CODINGS, Coding, infer_coding, parse_coding
from somnod.files.hypnograms.scoring import Entry, Scoring
from somnod.files.hypnograms.steps import infer_step_s
from somnod.files.hypnograms.text import MAX_LINES, parse_text
from somnod.files.hypnograms.vocabulary import is_code, label_named, plain_name
from somnod.files.recordings.edf import read_annotations
from somnod.files.recordings.edf_header import is_edf, read_header
from somnod.files.recordings.limits import check_duration
from somnod.files.recordings.stream import InputFile
from somnod.stages import EPOCH_S, NO_LABEL

__all__ = ["CODINGS", "Hypnogram", "read_hypnogram"]

_STEP_RANGE_S = (1, 300)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hypnogram:
    """`labels` index `SCORED_STAGES`, or are `NO_LABEL`. `cuts` are epochs that follow a join.

    `labels` starts with the recording and ends with the scoring, so their lengths can differ.
    """

    labels: Ints
    cuts: tuple[int, ...] = ()


def read_hypnogram(
    path: Path,
    coding: str | None = None,
    step_s: float | None = None,
    recording_start: datetime | None = None,
    recording_epochs: int | None = None,
) -> Hypnogram:
    """Read EDF+ annotations, a list of labels or a table. Whatever is assumed is logged."""
    if step_s is not None and not _STEP_RANGE_S[0] <= step_s <= _STEP_RANGE_S[1]:
        raise SomnodError(f"--step is {step_s:g}; give {_STEP_RANGE_S[0]} to {_STEP_RANGE_S[1]} s")
    given = parse_coding(coding) if coding is not None else None
    scoring = _read_scoring(InputFile(path), given or {}, recording_start)
    labels = _labels(scoring, given or scoring.coding, path)
    stretches = _stretches(scoring, labels, step_s or scoring.step_s, recording_epochs, path)
    span_s = (stretches[0].onset_s, max(each.onset_s + each.duration_s for each in stretches))
    offset_s = grid.offset_s(scoring, span_s, recording_start, recording_epochs, path)
    moved = [each._replace(onset_s=each.onset_s + offset_s) for each in stretches]
    epochs = grid.epoch_labels(moved, path)
    if (epochs == NO_LABEL).all():
        raise SomnodError(f"{path} scores no whole epoch; check that its times are in seconds")
    others = [entry for entry, label in zip(scoring.entries, labels, strict=True) if label is None]
    _warn_of_unknown_stages(others, offset_s, epochs, path)
    _warn_of_mismatch(epochs, recording_epochs, path)
    cut_onsets_s = [each.onset + offset_s for each in others if plain_name(each.text) == "cut"]
    cuts = {round(onset_s / EPOCH_S) for onset_s in cut_onsets_s}
    return Hypnogram(epochs, tuple(sorted(cut for cut in cuts if 0 <= cut < len(epochs))))


def _read_scoring(file: InputFile, coding: Coding, recording_start: datetime | None) -> Scoring:
    if not is_edf(file):
        text = decode_text(file.read(MAX_TEXT_BYTES + 1), file.path)
        return parse_text(text, file.path, coding, recording_start)
    header = read_header(file)
    notes = islice(read_annotations(file, header), MAX_LINES + 1) if header.annotation_bytes else ()
    entries = [Entry(note.text, note.onset_s, note.duration_s) for note in notes]
    if len(entries) > MAX_LINES:
        raise SomnodError(f"{file.path} has over {MAX_LINES:,} annotations; is it a hypnogram?")
    return Scoring(entries, start=header.start)


def _labels(scoring: Scoring, coding: Coding | None, path: Path) -> list[int | None]:
    """Each entry's label, or None where it is some other event."""
    texts = {entry.text for entry in scoring.entries}
    names = {text: plain_name(text) for text in texts}
    labels = {text: label_named(text) for text in texts}
    stages = set(labels.values()) - {None, NO_LABEL}
    # Beside N1, N2 or N3, numbers in a list of events are triggers.
    numbers_are_events = not scoring.counts_steps and bool(stages & {1, 2, 3})
    if coding is None and not numbers_are_events:
        coding = infer_coding([names[each.text] for each in scoring.entries], bool(stages), path)
    labels = {text: (coding or {}).get(names[text], labels[text]) for text in texts}
    for entry in scoring.entries:
        is_needed = scoring.counts_steps or (is_code(names[entry.text]) and not numbers_are_events)
        if labels[entry.text] is None and is_needed and entry.text:
            place = f" line {entry.line}" if entry.line else ""
            raise SomnodError(
                f"{path}{place} has {entry.text[:40]!r}, which is no stage; "
                "use W, N1, N2, N3, REM or ?, or map it with --coding"
            )
    labels[""] = NO_LABEL
    if not set(labels.values()) - {None, NO_LABEL}:
        raise SomnodError(f"{path} holds no sleep stages; is it the hypnogram?")
    return [labels[entry.text] for entry in scoring.entries]


def _stretches(
    scoring: Scoring,
    labels: list[int | None],
    step_s: float | None,
    recording_epochs: int | None,
    path: Path,
) -> list[grid.Stretch]:
    pairs = zip(scoring.entries, labels, strict=True)
    scored = [(entry, label) for entry, label in pairs if label is not None]
    check_duration(max(abs(entry.onset) for entry in scoring.entries), path)
    if backwards := next((entry for entry, _ in scored if (entry.duration or 0) < 0), None):
        raise SomnodError(f"{path} line {backwards.line} ends before it starts")
    if not scoring.counts_steps:
        stretches = [grid.Stretch(each.onset, each.duration or 0, label) for each, label in scored]
        return grid.fill_durations(stretches, step_s)
    count = max(entry.onset for entry, _ in scored) + 1
    step_s = step_s or infer_step_s([label for _, label in scored], count, recording_epochs, path)
    return sorted(grid.Stretch(entry.onset * step_s, step_s, label) for entry, label in scored)


def _warn_of_unknown_stages(others: list[Entry], offset_s: float, epochs: Ints, path: Path) -> None:
    """Other events lie on top of stages; one that fills a hole between them is probably a stage."""
    unknown = set()
    for entry in others:
        epoch = int((entry.onset + offset_s + EPOCH_S / 2) // EPOCH_S)
        is_hole = epoch == len(epochs) or (0 <= epoch < len(epochs) and epochs[epoch] == NO_LABEL)
        is_long = entry.duration >= EPOCH_S / 2 if entry.duration else entry.line is not None
        if is_hole and is_long and plain_name(entry.text) != "cut":
            unknown.add(repr(entry.text[:40]))
    if unknown:
        logger.warning(
            "%s: left unscored, being no stage that is known: %s; --coding can map such names",
            path,
            ", ".join(sorted(unknown)[:5]),
        )


def _warn_of_mismatch(epochs: Ints, recording_epochs: int | None, path: Path) -> None:
    scored_end = int(np.flatnonzero(epochs != NO_LABEL)[-1]) + 1
    if recording_epochs is not None and not scored_end - 1 <= recording_epochs <= len(epochs) + 1:
        logger.warning(
            "%s covers %d epochs and the recording has %d; only those in both are used",
            path,
            scored_end,
            recording_epochs,
        )
