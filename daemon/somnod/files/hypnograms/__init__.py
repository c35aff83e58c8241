"""Scored nights in the formats people have, as one label for each 30 s epoch."""

import logging
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from statistics import median_low

import numpy as np

from somnod.arrays import Ints
from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files.decoding import MAX_TEXT_BYTES, decode_text
from somnod.files.forms import ScoringForm, recognise, scoring_form
from somnod.files.hypnograms import grid
from somnod.files.hypnograms.codings import CODINGS, Coding, infer_coding, parse_coding
from somnod.files.hypnograms.placing import Placement, better_shift, place
from somnod.files.hypnograms.scoring import Entry, Night, Scoring, Zero
from somnod.files.hypnograms.steps import infer_step_s
from somnod.files.hypnograms.text import parse_text
from somnod.files.hypnograms.vocabulary import is_code, label_named, plain_name
from somnod.files.hypnograms.xml import parse_xml
from somnod.files.limits import MAX_DURATION_S, MAX_SCORING_LINES, check_duration
from somnod.files.recordings.edf import read_annotations
from somnod.files.recordings.edf_header import read_header
from somnod.files.stream import InputFile
from somnod.host.printable import printable
from somnod.stages import EPOCH_S, NO_LABEL, SCORED_STAGES

__all__ = ["CODINGS", "Hypnogram", "read_hypnogram"]

_STEP_RANGE_S = (1, 300)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hypnogram:
    """`labels` index `SCORED_STAGES`, or are `NO_LABEL`. `cuts` are epochs that follow a join.

    `labels` starts with the recording and ends with the scoring, so their lengths can differ.
    `by_machine` is set where the name of the stages' `column` says that no person scored them.
    """

    labels: Ints
    cuts: tuple[int, ...] = ()
    column: str | None = None
    by_machine: bool = False
    placement: Placement = Placement(0, "")  # noqa: RUF009

    def misfit(self, staged: Ints) -> str | None:
        """What to tell the user if these labels fit the model's clearly better when shifted."""
        if (shift := better_shift(self.labels, staged)) is None:
            return None
        onset_s, shift_s = self.placement.onset_s, shift.epochs * EPOCH_S
        return (
            f"fits the signal clearly better {length_text(abs(shift_s))} "
            f"{'later' if shift_s > 0 else 'earlier'} ({shift.after:.0%} of its epochs agree, "
            f"against {shift.before:.0%}); give --offset {onset_s + shift_s:.0f} to move it, "
            f"or --offset {onset_s:.0f} to keep it"
        )


def read_hypnogram(
    path: Path,
    coding: str | None = None,
    step_s: float | None = None,
    recording_start: datetime | None = None,
    recording_epochs: int | None = None,
    *,
    column: str | None = None,
    offset_s: float | None = None,
    date_is_assumed: bool = False,
) -> Hypnogram:
    """Read a scoring and lay it on a recording's epochs. What was understood is logged.

    `column` is as `--column`. `offset_s` is from the recording's start to the first stage.
    `date_is_assumed` is that of the recording.
    """
    if step_s is not None and not _STEP_RANGE_S[0] <= step_s <= _STEP_RANGE_S[1]:
        raise SomnodError(f"--step is {step_s:g}; give {_STEP_RANGE_S[0]} to {_STEP_RANGE_S[1]} s")
    if offset_s is not None and not abs(offset_s) <= MAX_DURATION_S:
        raise SomnodError(f"--offset is {offset_s:g}; give the seconds to the first stage")
    given = parse_coding(coding) if coding is not None else None
    file, night = _scoring_in(path), Night(recording_start, recording_epochs, date_is_assumed)
    form = scoring_form(file)
    scoring = _read_scoring(file, form, given or {}, column, night)
    stated = given or scoring.coding or (parse_coding(form.coding) if form.coding else None)
    labels = _labels(scoring, stated, file)
    stretches, step = _stretches(scoring, labels, step_s or scoring.step_s, recording_epochs, file)
    first_s = min(each.onset_s for each in stretches)
    length_s = max(each.onset_s + each.duration_s for each in stretches) - first_s
    placement = Placement(offset_s or 0, "by --offset")
    if offset_s is None:
        placement = place(scoring.zero, first_s, length_s, form.counts_from_recording, night, file)
    moved_s = placement.onset_s - first_s
    epochs = grid.epoch_labels([s._replace(onset_s=s.onset_s + moved_s) for s in stretches], file)
    if (epochs == NO_LABEL).all():
        raise SomnodError(f"{file} scores no whole epoch of the recording; check its times")
    others = [entry for entry, label in zip(scoring.entries, labels, strict=True) if label is None]
    _warn_of_unknown_stages(others, moved_s, epochs, file)
    _warn_of_mismatch(epochs, recording_epochs, file)
    _tell(file, form, scoring, labels, step, placement, epochs)
    cut_onsets_s = [each.onset + moved_s for each in others if plain_name(each.text) == "cut"]
    cuts = {round(onset_s / EPOCH_S) for onset_s in cut_onsets_s}
    inner_cuts = tuple(sorted(cut for cut in cuts if 0 <= cut < len(epochs)))
    return Hypnogram(epochs, inner_cuts, scoring.column, scoring.by_machine, placement)


def _scoring_in(path: Path) -> InputFile:
    """An archive may hold a scoring beside its recording."""
    files = InputFile(path).contents()
    if len(files) > 1:
        files = [file for file in files if recognise(file)[0] is None] or files
    if len(files) > 1:
        raise SomnodError(f"{InputFile(path)} holds several files; unpack it, and give the scoring")
    return files[0]


def _read_scoring(
    file: InputFile, form: ScoringForm, coding: Coding, column: str | None, night: Night
) -> Scoring:
    if form.rules != "table" and column is not None:
        raise SomnodError(f"{file} is {form.name}, which has no columns; leave out --column")
    if form.rules != "edf":
        text = decode_text(file.read(MAX_TEXT_BYTES + 1), file)
        if form.rules == "xml" or "<!DOCTYPE" in text[:4096]:
            return parse_xml(text, file)
        return parse_text(text, file, form, coding, column, night)
    header = read_header(file)
    notes = read_annotations(file, header) if header.annotation_bytes else iter(())
    entries = [
        Entry(n.text[:200], n.onset_s, n.duration_s) for n in islice(notes, MAX_SCORING_LINES)
    ]
    if next(notes, None):
        raise SomnodError(f"{file} has over {MAX_SCORING_LINES:,} annotations; is it a scoring?")
    return Scoring(entries, Zero(header.start, header.time_of_day_s))


def _tell(
    file: InputFile,
    form: ScoringForm,
    scoring: Scoring,
    labels: list[int | None],
    step: str,
    placement: Placement,
    epochs: Ints,
) -> None:
    pairs = {(plain_name(e.text), label) for e, label in zip(scoring.entries, labels, strict=True)}
    codes = sorted(
        (int(name), label) for name, label in pairs if is_code(name) and label is not None
    )
    names = [*(stage.value for stage in SCORED_STAGES), "unscored"]
    coding = ",".join(f"{code}={names[label]}" for code, label in codes)
    side = "before" if placement.onset_s < 0 else "after"
    where = f"{length_text(abs(placement.onset_s))} {side}" if round(placement.onset_s) else "at"
    facts = [
        form.name,
        *([f"column {scoring.column}"] if scoring.column else []),
        f"coding {coding}" if coding else "stages by name",
        step,
        f"{np.count_nonzero(epochs != NO_LABEL)} epochs scored",
        f"laid {where} the recording's start, {placement.reason}",
    ]
    logger.info("%s: %s", file, printable(", ".join(facts)))


def _labels(scoring: Scoring, coding: Coding | None, file: InputFile) -> list[int | None]:
    """Each entry's label, or None where it is some other event."""
    texts = {entry.text for entry in scoring.entries}
    names = {text: plain_name(text) for text in texts}
    labels = {text: label_named(text) for text in texts}
    stages = set(labels.values()) - {None, NO_LABEL}
    # Beside N1, N2 or N3, numbers in a list of events are triggers.
    numbers_are_events = not scoring.counts_steps and bool(stages & {1, 2, 3})
    if coding is None and not numbers_are_events:
        coding = infer_coding([names[each.text] for each in scoring.entries], bool(stages), file)
    labels = {text: (coding or {}).get(names[text], labels[text]) for text in texts}
    for entry in scoring.entries:
        is_needed = scoring.counts_steps or (is_code(names[entry.text]) and not numbers_are_events)
        if labels[entry.text] is None and is_needed and entry.text:
            place = f" line {entry.line}" if entry.line else ""
            raise SomnodError(
                f"{file}{place} has {entry.text[:40]!r}, which is no stage; "
                "use W, N1, N2, N3, REM or ?, or map it with --coding"
            )
    labels[""] = NO_LABEL
    if not set(labels.values()) - {None, NO_LABEL}:
        raise SomnodError(f"{file} holds no sleep stages; is it the hypnogram?")
    return [labels[entry.text] for entry in scoring.entries]


def _stretches(
    scoring: Scoring,
    labels: list[int | None],
    step_s: float | None,
    recording_epochs: int | None,
    file: InputFile,
) -> tuple[list[grid.Stretch], str]:
    """The scored stretches, and in words how they got their lengths."""
    pairs = zip(scoring.entries, labels, strict=True)
    scored = [(entry, label) for entry, label in pairs if label is not None]
    check_duration(max(abs(entry.onset) for entry in scoring.entries), file)
    if backwards := next((entry for entry, _ in scored if (entry.duration or 0) < 0), None):
        raise SomnodError(f"{file} line {backwards.line or 1} ends before it starts")
    spans = [(each.onset, each.duration, label) for each, label in scored if label != NO_LABEL]
    if (count := len({span[:2] for span in spans})) < min(len(set(spans)), 0.75 * len(spans)):
        raise SomnodError(
            f"{file} has {len(spans):,} stages for {count:,} times, and they differ; "
            "keep the rows of one scorer and one night"
        )
    if not scoring.counts_steps:
        stretches = [grid.Stretch(each.onset, each.duration or 0, label) for each, label in scored]
        stretches = grid.fill_durations(stretches, step_s)
        lengths_s = [round(each.duration_s, 2) for each in stretches]
        _check_unit(lengths_s, recording_epochs, file)
        is_even = len(set(lengths_s)) == 1
        return stretches, f"steps of {lengths_s[0]:g} s" if is_even else "steps of varying length"
    steps = max(entry.onset for entry, _ in scored) + 1
    step_s = step_s or infer_step_s([label for _, label in scored], steps, recording_epochs, file)
    stretches = sorted(grid.Stretch(entry.onset * step_s, step_s, label) for entry, label in scored)
    return stretches, f"steps of {step_s:g} s"


def _check_unit(lengths_s: list[float], recording_epochs: int | None, file: InputFile) -> None:
    """Times in minutes or samples, taken as seconds, make stages of impossible lengths."""
    typical_s, whole_s = median_low(lengths_s), sum(lengths_s)
    check_duration(whole_s / 2, file)
    night_s = (recording_epochs or 0) * EPOCH_S
    is_short = typical_s < 1 or (
        typical_s < 15 and len(set(lengths_s)) > 2 and 20 * whole_s < night_s
    )
    if is_short or (night_s and min(lengths_s[:-1] or [0]) > 600 and whole_s > 10 * night_s):
        raise SomnodError(
            f"{file} has stages of {typical_s:g} s, so its times are not in seconds; name their "
            "unit in the header, as in 'onset (min)'"
        )


def _warn_of_unknown_stages(
    others: list[Entry], offset_s: float, epochs: Ints, file: InputFile
) -> None:
    """Other events lie on top of stages; one that fills a hole between them is probably a stage."""
    unknown = set()
    for entry in others:
        epoch = int((entry.onset + offset_s + EPOCH_S / 2) // EPOCH_S)
        is_hole = epoch == len(epochs) or (0 <= epoch < len(epochs) and epochs[epoch] == NO_LABEL)
        is_long = entry.duration >= EPOCH_S / 2 if entry.duration else entry.line is not None
        if is_hole and is_long and plain_name(entry.text) != "cut":
            unknown.add(repr(entry.text[:40]))
    if unknown:
        names = ", ".join(sorted(unknown)[:5])
        file.warn(
            f"left unscored, being no stage that is known: {names}; --coding can map such names"
        )


def _warn_of_mismatch(epochs: Ints, recording_epochs: int | None, file: InputFile) -> None:
    scored_end = int(np.flatnonzero(epochs != NO_LABEL)[-1]) + 1
    if recording_epochs is not None and not scored_end - 1 <= recording_epochs <= len(epochs) + 1:
        file.warn(
            f"it covers {scored_end} epochs and the recording has {recording_epochs}; "
            "only those in both are used"
        )
