"""Scored nights in the formats people have, as one label for each 30 s epoch.

Every form is read into one table of rows: a token, its onset and its duration (`scoring`). The
tokens are decoded (`labels`), the rows get their lengths (`grid`) and their place (`placing`), and
the signal may overrule a guess (`fit`). Text has the longest way to those rows: `text` splits it,
`table` finds its rows, `header` and `layout` name their columns, `roles` and `unnamed` say what
each is for, `rivals` checks the times against one another, and `times` reads them. `titles` reads
what is above.
"""

import logging
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from somnod.arrays import Ints
from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files.decoding import MAX_TEXT_BYTES, decode_text
from somnod.files.forms import recognise, scoring_form
from somnod.files.hypnograms.fit import better_shift, check_onsets
from somnod.files.hypnograms.grid import epoch_labels, stages_in_seconds
from somnod.files.hypnograms.labels import decode, parse_coding
from somnod.files.hypnograms.placing import Placement, place
from somnod.files.hypnograms.scoring import EVENT, Night, Rows, Scoring, rows_of
from somnod.files.hypnograms.text import read_text
from somnod.files.hypnograms.xml import read_xml
from somnod.files.limits import MAX_DURATION_S, MAX_SCORING_LINES, check_duration
from somnod.files.recordings.edf import read_annotations
from somnod.files.recordings.edf_header import read_header
from somnod.files.stream import InputFile
from somnod.host.printable import printable
from somnod.stages import EPOCH_S, NO_LABEL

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


# Damaged times may overflow. The limit on a scoring's length then refuses them.
@np.errstate(over="ignore", invalid="ignore")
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
    offset_source: str = "--offset",
) -> Hypnogram:
    """Read a scoring and lay it on a recording's epochs. What was understood is logged.

    `column` is as `--column`. `offset_s` is from the recording's start to the first stage.
    `date_is_assumed` is that of the recording, and `staged` are the model's labels for it.
    """
    if step_s is not None and not _STEP_RANGE_S[0] <= step_s <= _STEP_RANGE_S[1]:
        raise SomnodError(f"--step is {step_s:g}; give {_STEP_RANGE_S[0]} to {_STEP_RANGE_S[1]} s")
    if offset_s is not None and not abs(offset_s) <= MAX_DURATION_S:
        raise SomnodError(f"--offset is {offset_s:g}; give the seconds to the first stage")
    given = parse_coding(coding) if coding is not None else {}
    file = _scoring_in(path)
    night = Night(recording_start, EPOCH_S * (recording_epochs or 0), date_is_assumed)
    scoring = Scoring(file, scoring_form(file), night, given, step_s, offset_s)
    _read_form(scoring, column)
    decoded = decode(scoring)
    rows, step = stages_in_seconds(scoring)
    check_duration(np.abs(scoring.rows.onset).max(), file)
    first_s = float(rows.onset[0])
    if offset_s is None:
        placement = place(scoring, first_s, float((rows.onset + rows.duration).max()) - first_s)
    else:
        placement = Placement(offset_s, f"by {offset_source}")
    rows.onset += (moved_s := placement.onset_s - first_s)
    epochs = epoch_labels(rows, file)
    if scoring.doubt:
        check_onsets(scoring.doubt, rows, staged, file)
    if not len(scored := np.flatnonzero(epochs != NO_LABEL)):
        raise SomnodError(f"{file} scores no whole epoch of the recording; check its times")
    _warn_of_events(scoring.rows, moved_s, epochs, file)
    if recording_epochs is not None and not scored[-1] <= recording_epochs <= len(epochs) + 1:
        file.warn(
            f"it covers {scored[-1] + 1} epochs and the recording has {recording_epochs}; "
            "only those in both are used"
        )
    facts = [scoring.form.name, scoring.column and f"column {scoring.column}", decoded, step]
    facts += [scoring.doubt and "times taken as starts", f"{len(scored)} epochs scored"]
    facts += [str(placement)]
    logger.info("%s: %s", file, printable(", ".join(filter(None, facts))))
    return Hypnogram(epochs, scoring.column, scoring.by_machine, placement)


def _scoring_in(path: Path) -> InputFile:
    """An archive may hold a scoring beside its recording."""
    files = InputFile(path).contents()
    if len(files) > 1:
        files = [file for file in files if recognise(file)[0] is None] or files
    if len(files) > 1:
        raise SomnodError(f"{InputFile(path)} holds several files; unpack it, and give the scoring")
    return files[0]


def _read_form(scoring: Scoring, column: str | None) -> None:
    file, form = scoring.file, scoring.form
    if form.rules != "table" and column is not None:
        raise SomnodError(f"{file} is {form.name}, which has no columns; leave out --column")
    if form.rules == "edf":
        _read_edf(scoring)
        return
    text = decode_text(file.read(MAX_TEXT_BYTES + 1), file)
    if form.rules == "xml" or "<!DOCTYPE" in text[:4096]:
        read_xml(text, scoring)
    else:
        read_text(text, column, scoring)


def _read_edf(scoring: Scoring) -> None:
    header = read_header(scoring.file)
    notes = read_annotations(scoring.file, header) if header.annotation_bytes else ()
    scoring.rows = rows_of(*zip(*islice(notes, MAX_SCORING_LINES + 1), strict=True))
    scoring.check_size(len(scoring.rows), MAX_SCORING_LINES, "annotations")
    if header.start:
        clock, at_s = header.start
        scoring.zero |= (scoring.night.by_date if clock == "date" else scoring.night.by_clock)(at_s)


def _warn_of_events(rows: Rows, moved_s: float, epochs: Ints, file: InputFile) -> None:
    """An event that fills a hole between stages is probably a stage."""
    holes = [*np.flatnonzero(epochs == NO_LABEL), len(epochs)]
    is_in_hole = np.isin((rows.onset + moved_s + EPOCH_S / 2) // EPOCH_S, holes)
    is_long = np.where(rows.duration, rows.duration >= EPOCH_S / 2, rows.line > 0)
    unknown = {
        repr(token[:40]) for token in rows.token[(rows.label == EVENT) & is_in_hole & is_long]
    }
    if names := ", ".join(sorted(unknown)[:5]):
        file.warn(f"left unscored, being no known stage: {names}; --coding can map such names")
