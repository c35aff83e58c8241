"""How long each stage of a scoring lasts, and which label that gives each 30 s epoch."""

from itertools import groupby
from statistics import median_low

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.errors import SomnodError
from somnod.files.hypnograms.scoring import EVENT, Rows, Scoring
from somnod.files.limits import DAY_S, check_duration
from somnod.files.stream import InputFile
from somnod.signal.epochs import MIN_RATE_HZ
from somnod.stages import EPOCH_S, NO_LABEL, SCORED_STAGES

_USUAL_STEPS_S = (30, 20, 5, 1)
_MATCH_SHARE = 0.1
_MIN_RUNS = 8
# Any two units of time differ by more than this.
_UNIT_RATIO = 15


def stages_in_seconds(scoring: Scoring) -> tuple[Rows, str]:
    """The rows that are no events, in order and each with a length, and that length in words."""
    file, night_s = scoring.file, scoring.night.length_s
    rows = scoring.rows[scoring.rows.label != EVENT]
    if len(backwards := rows[rows.duration < 0]):
        raise SomnodError(f"{file} line {backwards.line[0] or 1} ends before it starts")
    _check_one_scorer(rows, file)
    rows = rows[np.argsort(rows.onset, kind="stable")]
    if scoring.counts_steps:
        step_s = scoring.step_s or _inferred_step_s(rows, night_s, file)
        rows.onset *= step_s
        rows.duration *= step_s
        return rows, f"steps of {step_s:g} s"
    rows.duration /= _samples_per_second(rows)
    _fill_durations(rows, scoring.step_s)
    lengths_s = rows.duration.round(2)
    _check_unit(lengths_s, night_s, file)
    _check_pace(rows, night_s, file)
    is_even = len(set(lengths_s)) == 1
    return rows, f"steps of {lengths_s[0]:g} s" if is_even else "steps of varying length"


def epoch_labels(rows: Rows, file: InputFile) -> Ints:
    """The label that covers most of each epoch; in a tie, the one at its middle."""
    end_s = (rows.onset + rows.duration).max()
    check_duration(max(end_s, -rows.onset.min()), file)
    count = max(0, int(end_s / EPOCH_S + 0.5))
    seconds = np.full(count * EPOCH_S, NO_LABEL, np.int8)
    # Where two overlap, the later and shorter wins.
    for _, onset_s, duration_s, _, label in rows[np.lexsort((-rows.duration, rows.onset))].tolist():
        if label != NO_LABEL:
            first, end = (max(0, int(at + 0.5)) for at in (onset_s, onset_s + duration_s))
            seconds[first:end] = label
    epochs = seconds.reshape(count, EPOCH_S)
    labels = np.arange(NO_LABEL, len(SCORED_STAGES), dtype=np.int8)
    votes = [
        2 * (epochs == each).sum(axis=1) + (epochs[:, EPOCH_S // 2] == each) for each in labels
    ]
    return labels[np.argmax(votes, axis=0)]


def listed_step_s(times_s: Floats, stages: Ints) -> float | None:
    """The step of a list of steps, which may skip some. A list of changes repeats no stage."""
    repeats, usual_s = np.sum(stages[1:] == stages[:-1]), _usual_spacing_s(times_s)
    return usual_s if 4 * repeats >= len(stages) and usual_s <= 2 * EPOCH_S else None


def _usual_spacing_s(times_s: Floats) -> float:
    return median_low(
        [each for each in np.diff(times_s).round(3).tolist() if each > 0] or [EPOCH_S]
    )


def _samples_per_second(rows: Rows) -> float:
    """Durations count samples if most are the same many times the way to the next onset."""
    if rows.duration.min() < EPOCH_S * MIN_RATE_HZ or not any((steps_s := np.diff(rows.onset)) > 0):
        return 1
    rates_hz = (rows.duration[:-1][steps_s > 0] / steps_s[steps_s > 0]).round(3)
    rate_hz = float(median_low(rates_hz))
    return rate_hz if rate_hz >= MIN_RATE_HZ and np.mean(rates_hz == rate_hz) > 0.5 else 1


def _fill_durations(rows: Rows, step_s: float | None) -> None:
    """Give a length to those that have none: one step, or up to the next change of stage."""
    listed_s = listed_step_s(rows.onset, rows.label)
    step_s = step_s or listed_s or min(_usual_spacing_s(rows.onset), EPOCH_S)
    to_next_s = np.append(np.diff(rows.onset).round(3), step_s)
    if listed_s:
        to_next_s[to_next_s > 1.5 * step_s] = step_s
    rows.duration = np.where(rows.duration, rows.duration, to_next_s)


def _inferred_step_s(rows: Rows, night_s: float, file: InputFile) -> float:
    """The step of a list: 30 s, unless the recording or the runs of its labels show otherwise."""
    count = (rows.onset + rows.duration).max()
    slack_s = max(EPOCH_S, _MATCH_SHARE * night_s)
    steps_s = [
        each for each in _USUAL_STEPS_S if night_s and abs(count * each - night_s) <= slack_s
    ]
    # Epochs written out at a finer step change stage only every so many labels.
    runs = np.array([len(list(run)) for _, run in groupby(rows.label.tolist())][1:-1])
    if len(runs) >= _MIN_RUNS and len(set(runs)) >= 3:
        steps_s += [each for each in (1, 5) for old_s in (30, 20) if not any(runs * each % old_s)]
    if steps_s and steps_s[0] != EPOCH_S:
        file.warn(f"assuming a label every {steps_s[0]:g} s, which --step can change")
        return steps_s[0]
    if (count - 1) * EPOCH_S > (1 + _MATCH_SHARE) * (night_s or DAY_S):
        length = f"a recording of {night_s / EPOCH_S:,.0f} epochs" if night_s else "a day"
        raise SomnodError(
            f"{file} has {count:,.0f} labels, too many for {length} at {EPOCH_S} s each; "
            "give the seconds for each label with --step, such as 1, 5, 20 or 30"
        )
    return EPOCH_S


def _check_one_scorer(rows: Rows, file: InputFile) -> None:
    scored = rows[rows.label != NO_LABEL][["onset", "duration", "label"]].tolist()
    if (count := len({each[:2] for each in scored})) < len(set(scored)):
        fault = f"has {len(scored):,} stages for {count:,} times, and they differ"
        if count < 0.75 * len(scored):
            raise SomnodError(f"{file} {fault}; keep the rows of one scorer and one night")
        file.warn(f"it {fault}; the later rows are taken")


def _check_unit(lengths_s: Floats, night_s: float, file: InputFile) -> None:
    """Times in minutes or samples, taken as seconds, make stages of impossible lengths."""
    typical_s, whole_s = median_low(lengths_s), lengths_s.sum()
    # Even steps may be a brief scoring's, but hardly with a row for most of the night's epochs.
    is_odd = len(set(lengths_s)) > 2 or 2 * EPOCH_S * len(lengths_s) > night_s
    are_minutes = typical_s < 1 or (typical_s < 15 and is_odd and 20 * whole_s < night_s)
    are_epochs = abs(whole_s - night_s / EPOCH_S) <= 1 and any(lengths_s[:-1] % 5)
    are_samples = min(lengths_s[:-1], default=0) >= EPOCH_S * MIN_RATE_HZ
    if are_minutes or are_epochs or (are_samples and 0 < 10 * night_s < whole_s):
        raise SomnodError(
            f"{file} has stages of {typical_s:g} s, so its times are not in seconds; name their "
            "unit in the header, as in 'onset (min)', or if they are epochs, give --column "
            "epoch=NAME or count=NAME"
        )
    check_duration(whole_s / 2, file)


def _check_pace(rows: Rows, night_s: float, file: InputFile) -> None:
    """Onsets and lengths in different units give stages that pile up, or lie far apart."""
    steps_s, lengths_s = np.diff(rows.onset), rows.duration[:-1]
    counts = (steps_s > 0) & (lengths_s > 0)
    if counts.sum() < 2:
        return
    pace, span_s = median_low(steps_s[counts] / lengths_s[counts]), steps_s.sum()
    is_sparse = 0 < 10 * night_s < span_s or median_low(lengths_s[counts]) < EPOCH_S / 2
    # Sliding windows overlap too, but through the whole night.
    if (pace > _UNIT_RATIO and is_sparse) or (pace < 0.5 and 2 * span_s < (night_s or DAY_S)):
        raise SomnodError(
            f"{file} has onsets that do not fit its lengths; name their units in the header, as in "
            "'onset (min)', or if the stages follow one another, leave the onsets out with "
            "--column ignore=NAME"
        )
