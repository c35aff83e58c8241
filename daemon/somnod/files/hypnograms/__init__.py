"""Scored nights in the formats people have, as one label for each 30 s epoch."""

import logging
from dataclasses import dataclass
from datetime import datetime
from itertools import islice, pairwise, starmap
from pathlib import Path
from statistics import median_low

import numpy as np

from somnod.arrays import Ints
from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files.clock import local_time
from somnod.files.decoding import MAX_TEXT_BYTES, decode_text
from somnod.files.forms import ScoringForm, recognise, scoring_form
from somnod.files.hypnograms import grid
from somnod.files.hypnograms.codings import Coding, infer_coding, parse_coding
from somnod.files.hypnograms.placing import Placement, better_shift, clearly_better, place
from somnod.files.hypnograms.scoring import Doubt, Entry, Night, Scoring, Zero
from somnod.files.hypnograms.steps import infer_step_s
from somnod.files.hypnograms.text import parse_text
from somnod.files.hypnograms.vocabulary import is_code, label_named, plain_name, stage_named
from somnod.files.hypnograms.xml import parse_xml
from somnod.files.limits import MAX_DURATION_S, MAX_SCORING_LINES, check_duration
from somnod.files.recordings.edf import read_annotations
from somnod.files.recordings.edf_header import read_header
from somnod.files.stream import InputFile
from somnod.host.printable import printable
from somnod.signal.epochs import MIN_RATE_HZ
from somnod.stages import EPOCH_S, NO_LABEL, SCORED_STAGES

__all__ = ["Hypnogram", "read_hypnogram"]

_STEP_RANGE_S = (1, 300)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hypnogram:
    """`labels` index `SCORED_STAGES`, or are `NO_LABEL`.

    `labels` starts with the recording and ends with the scoring, so their lengths can differ.
    `by_machine` is set where the name of the stages' `column` says that no person scored them.
    """

    labels: Ints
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
    staged: Ints | None = None,
) -> Hypnogram:
    """Read a scoring and lay it on a recording's epochs. What was understood is logged.

    `column` is as `--column`. `offset_s` is from the recording's start to the first stage.
    `date_is_assumed` is that of the recording, and `staged` are the model's labels for it.
    """
    if step_s is not None and not _STEP_RANGE_S[0] <= step_s <= _STEP_RANGE_S[1]:
        raise SomnodError(f"--step is {step_s:g}; give {_STEP_RANGE_S[0]} to {_STEP_RANGE_S[1]} s")
    if offset_s is not None and not abs(offset_s) <= MAX_DURATION_S:
        raise SomnodError(f"--offset is {offset_s:g}; give the seconds to the first stage")
    given = parse_coding(coding) if coding is not None else None
    file = _scoring_in(path)
    night = Night(recording_start, EPOCH_S * (recording_epochs or 0), date_is_assumed)
    form = scoring_form(file)
    scoring = _read_scoring(file, form, given or {}, column, night)
    stated = given or scoring.coding or (parse_coding(form.coding) if form.coding else None)
    labels = _labels(scoring, stated, file)
    stretches, step = _stretches(scoring, labels, step_s or scoring.step_s, recording_epochs, file)
    first_s = stretches[0].onset_s
    length_s = max(each.onset_s + each.duration_s for each in stretches) - first_s
    placement = Placement(offset_s or 0, "by --offset")
    if offset_s is None:
        placement = place(scoring.zero, first_s, length_s, form.counts_from_recording, night, file)
    moved_s = placement.onset_s - first_s
    stretches = [each._replace(onset_s=each.onset_s + moved_s) for each in stretches]
    epochs = grid.epoch_labels(stretches, file)
    if scoring.doubt:
        _check_onsets(scoring.doubt, stretches, epochs, staged, file)
        if not scoring.doubt.is_usual and offset_s is None:
            placement = placement._replace(is_guessed=True)
    if not len(scored := np.flatnonzero(epochs != NO_LABEL)):
        raise SomnodError(f"{file} scores no whole epoch of the recording; check its times")
    _warn_of_events([e for e in scoring.entries if e.text not in labels], moved_s, epochs, file)
    if recording_epochs is not None and not scored[-1] <= recording_epochs <= len(epochs) + 1:
        file.warn(
            f"it covers {scored[-1] + 1} epochs and the recording has {recording_epochs}; "
            "only those in both are used"
        )
    facts = [form.name, scoring.column and f"column {scoring.column}", _coding_text(labels), step]
    facts += [f"{len(scored)} epochs scored", str(placement)]
    logger.info("%s: %s", file, printable(", ".join(filter(None, facts))))
    return Hypnogram(epochs, scoring.column, scoring.by_machine, placement)


def _check_onsets(
    doubt: Doubt, stretches: list[grid.Stretch], epochs: Ints, staged: Ints | None, file: InputFile
) -> None:
    """If the times are ends, each stretch has the next one's stage. The signal may show which."""
    verdict = 0
    if staged is not None and doubt.signal_can_tell:
        as_ends = [this._replace(label=after.label) for this, after in pairwise(stretches)]
        verdict = clearly_better(epochs, grid.epoch_labels(as_ends or stretches, file), staged)
    if verdict < 0 or (doubt.needs_proof and not verdict):
        raise SomnodError(
            f"{file} does not say whether column {doubt.column} is each stage's onset or its "
            f"end{', and ends fit the signal better' * (verdict < 0)}; give {doubt.choice}"
        )
    if not doubt.is_usual:
        why = "which fit the signal" if verdict else "though they could be ends"
        file.warn(f"taking its times as onsets, {why}; see {doubt.choice}")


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
    entries = list(starmap(Entry, islice(notes, MAX_SCORING_LINES)))
    if next(notes, None):
        raise SomnodError(f"{file} has over {MAX_SCORING_LINES:,} annotations; is it a scoring?")
    clock, at_s = header.start or (None, None)
    return Scoring(entries, Zero(local_time(at_s or 0)) if clock == "date" else Zero(None, at_s))


def _coding_text(labels: dict[str, int]) -> str:
    names = [*(stage.value for stage in SCORED_STAGES), "unscored"]
    codes = {
        int(name): label for text, label in labels.items() if is_code(name := plain_name(text))
    }
    coding = ",".join(f"{code}={names[codes[code]]}" for code in sorted(codes))
    return f"coding {coding}" if coding else "stages by name"


def _labels(scoring: Scoring, coding: Coding | None, file: InputFile) -> dict[str, int]:
    """The label for each text that is a stage, and not some other event."""
    names = {entry.text: plain_name(entry.text) for entry in scoring.entries}
    stages = set(map(stage_named, names)) - {None}
    # Beside N1, N2 or N3, numbers in a list of events are triggers.
    numbers_are_events = not scoring.counts_steps and bool(stages & {1, 2, 3})
    if coding is None and not numbers_are_events:
        coding = infer_coding([names[each.text] for each in scoring.entries], bool(stages), file)
    known = {text: (coding or {}).get(name, label_named(text)) for text, name in names.items()}
    labels = {text: label for text, label in known.items() if label is not None} | {"": NO_LABEL}
    for entry in (each for each in scoring.entries if each.text not in labels):
        if scoring.counts_steps or (is_code(names[entry.text]) and not numbers_are_events):
            place = f" line {entry.line}" if entry.line else ""
            raise SomnodError(
                f"{file}{place} has {entry.text[:40]!r}, which is no stage; "
                "use W, N1, N2, N3, REM or ?, or map it with --coding"
            )
    if set(labels.values()) == {NO_LABEL}:
        raise SomnodError(f"{file} holds no sleep stages; is it the hypnogram?")
    return labels


def _stretches(
    scoring: Scoring,
    labels: dict[str, int],
    step_s: float | None,
    recording_epochs: int | None,
    file: InputFile,
) -> tuple[list[grid.Stretch], str]:
    """The scored stretches in order, and in words how they got their lengths."""
    check_duration(max(abs(entry.onset) for entry in scoring.entries), file)
    entries = [entry for entry in scoring.entries if entry.text in labels]
    if backwards := next((entry for entry in entries if entry.duration < 0), None):
        raise SomnodError(f"{file} line {backwards.line or 1} ends before it starts")
    stretches = [grid.Stretch(each.onset, each.duration, labels[each.text]) for each in entries]
    scored = [each for each in stretches if each.label != NO_LABEL]
    if (count := len({each[:2] for each in scored})) < min(len(set(scored)), 0.75 * len(scored)):
        raise SomnodError(
            f"{file} has {len(scored):,} stages for {count:,} times, and they differ; "
            "keep the rows of one scorer and one night"
        )
    if scoring.counts_steps:
        steps = max(each.onset_s + each.duration_s for each in stretches)
        step_s = step_s or infer_step_s([s.label for s in stretches], steps, recording_epochs, file)
        stretches = sorted(grid.Stretch(a * step_s, n * step_s, label) for a, n, label in stretches)
        return stretches, f"steps of {step_s:g} s"
    stretches = grid.fill_durations(stretches, step_s)
    lengths_s = [round(each.duration_s, 2) for each in stretches]
    _check_unit(lengths_s, recording_epochs, file)
    is_even = len(set(lengths_s)) == 1
    return stretches, f"steps of {lengths_s[0]:g} s" if is_even else "steps of varying length"


def _check_unit(lengths_s: list[float], recording_epochs: int | None, file: InputFile) -> None:
    """Times in minutes or samples, taken as seconds, make stages of impossible lengths."""
    typical_s, whole_s = median_low(lengths_s), sum(lengths_s)
    check_duration(whole_s / 2, file)
    night_s = (recording_epochs or 0) * EPOCH_S
    # Even steps may be a brief scoring's, but hardly with a row for most of the night's epochs.
    is_odd = len(set(lengths_s)) > 2 or 2 * EPOCH_S * len(lengths_s) > night_s
    is_short = typical_s < 1 or (typical_s < 15 and is_odd and 20 * whole_s < night_s)
    is_short |= abs(whole_s - night_s / EPOCH_S) <= 1 and any(each % 5 for each in lengths_s[:-1])
    if is_short or (
        night_s and min(lengths_s[:-1] or [0]) >= EPOCH_S * MIN_RATE_HZ and whole_s > 10 * night_s
    ):
        raise SomnodError(
            f"{file} has stages of {typical_s:g} s, so its times are not in seconds; name their "
            "unit in the header, as in 'onset (min)', or if they are epochs, give --column "
            "epoch=NAME or count=NAME"
        )


def _warn_of_events(events: list[Entry], moved_s: float, epochs: Ints, file: InputFile) -> None:
    """An event that fills a hole between stages is probably a stage."""
    unknown = set()
    for event in events:
        epoch = int((event.onset + moved_s + EPOCH_S / 2) // EPOCH_S)
        is_inside = 0 <= epoch < len(epochs)
        is_long = event.duration >= EPOCH_S / 2 if event.duration else event.line is not None
        if is_long and (epoch == len(epochs) or (is_inside and epochs[epoch] == NO_LABEL)):
            unknown.add(repr(event.text[:40]))
    if names := ", ".join(sorted(unknown)[:5]):
        file.warn(f"left unscored, being no known stage: {names}; --coding can map such names")
