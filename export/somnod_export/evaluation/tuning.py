"""Choosing adaptation's settings for each subject from the other subjects alone.

They are chosen a few at a time, each few on the scenarios in which they act. The order is such that
a later round's settings do not act in an earlier one, except on a night with under five hours of
sleep.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from somnod.adaptation.tuning import Tuning
from somnod.arrays import Floats
from somnod.host.progress import progress
from somnod_export.evaluation import mornings
from somnod_export.evaluation.final_stages import final_gain, opinion_of, whole_nights
from somnod_export.evaluation.mornings import Morning, Mornings, Scenario
from somnod_export.evaluation.pairs import Pair, companion_of
from somnod_export.evaluation.staging import percent
from somnod_export.folds import Case

Tunings = dict[str | None, Tuning]
_Values = dict[str, Sequence[Any]]
# Half of what counts as harm, as a stranger may fare worse than anyone seen.
_BEARABLE_POINTS = 1
_STEPS = (0.5, 0.75, 1)
VALUES: _Values = {
    "live_share": (0, 0.25, 0.5),
    "wake_bias": (0, 0.5, 1),
    "confidence_slope": (0, 3, 9, 27),
    "opinion_share": (0.2, 0.4, 0.6, 0.8),
    "answer_agreement": (0, 0.25, 0.45, 0.7, 1),
    "clusters": (10, 20, 40),
    "vote_weight": (0.3, 0.7),
    "reach": (0.75, 1.5, 3),
    "label_weight": (2, 5, 12),
    "tie": (0.001, 0.005, 0.025),
    "labelled_tie": (0.01, 0.03, 0.1),
    "step": _STEPS,
    "labelled_step": _STEPS,
    "narrow_factor": (0.15, 0.3, 0.5, 1),
    "part_night_factor": (0.4, 0.7, 1),
}
# The middle values, so that shipping others does not move the search.
START = Tuning(**{name: median_low(values) for name, values in VALUES.items()})


class Trial(NamedTuple):
    """`gains` gives the points `[scenarios, tunings]` that one night or pair gains, or NaN."""

    subject: str
    gains: Callable[[Sequence[Tuning]], Floats]


def tunings_for(cases: Sequence[Case], pairs: Sequence[Pair]) -> Tunings:
    """By subject; under None, the choice on everyone."""
    nights = whole_nights(cases)
    subjects = {case.track.subject for case in nights} | {pair.learn.subject for pair in pairs}
    tunings: Tunings = dict.fromkeys((None, *sorted(subjects)), START)

    def on_final_stages(values: _Values, *scenarios: Scenario) -> None:
        trials = [
            Trial(case.track.subject, partial(_final_gains, case, cases, scenarios))
            for case in nights
        ]
        tunings.update(chosen(tunings, values, trials, losses_twice))

    def on_next_night(values: _Values, *scenarios: Scenario) -> None:
        trials = [
            Trial(each.learn.subject, partial(_next_gains, each, scenarios)) for each in pairs
        ]
        tunings.update(chosen(tunings, values, trials, mean_less_harm))

    on_final_stages(_values("live_share", "wake_bias"), mornings.HINDSIGHT)
    on_next_night({"clusters": (0,)} | _values("step", "tie"), mornings.HINDSIGHT)
    on_next_night(_values("clusters", "step", "vote_weight"), mornings.HINDSIGHT)
    on_next_night(_values("labelled_tie", "labelled_step"), mornings.ALL_LABELLED)
    on_next_night(_values("label_weight", "reach"), mornings.OFFERED, mornings.RANDOM[0])
    on_next_night(_values("narrow_factor"), *mornings.PART_LABELLED)
    on_next_night(_values("part_night_factor"), *mornings.PART_RECORDED)
    on_next_night(_values("answer_agreement"), *mornings.EDITS)
    on_final_stages(_values("confidence_slope"), mornings.SECOND, mornings.NOISY_SECOND)
    full_band = [case for case in nights if case.track.is_full_band]
    trials = [Trial(case.track.subject, partial(_opinion_gains, case)) for case in full_band]
    return chosen(tunings, _values("opinion_share"), trials, losses_twice)


def _values(*names: str) -> _Values:
    return {name: VALUES[name] for name in names}


def chosen(
    so_far: Tunings,
    values: _Values,
    trials: Sequence[Trial],
    worth: Callable[[Floats], Floats],
) -> Tunings:
    """Each subject's tuning, with those of these values that served the other subjects best."""
    subjects = np.array([trial.subject for trial in trials])
    if len(set(subjects)) < 2:
        return so_far
    changes = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    # A tie goes to the middle values.
    changes.sort(key=lambda change: sum(getattr(START, k) != v for k, v in change.items()))
    options = {
        subject: [replace(so_far[subject], **change) for change in changes]
        for subject in (None, *subjects.tolist())
    }
    tried = list(dict.fromkeys(option for each in options.values() for option in each))
    gains = np.array(
        [each.gains(tried) for each in progress(trials, f"Choosing {', '.join(values)}")]
    )
    best = {}
    for subject, its_options in options.items():
        others = gains[subjects != subject][..., [tried.index(each) for each in its_options]]
        scenarios = [each[~np.isnan(each[:, 0])] for each in others.swapaxes(0, 1)]
        if worths := [worth(each) for each in scenarios if len(each)]:
            best[subject] = changes[np.mean(worths, axis=0).argmax()]
    # A subject with no trial is never scored with these settings.
    return {
        subject: replace(tuning, **best.get(subject if subject in options else None, {}))
        for subject, tuning in so_far.items()
    }


def losses_twice(gains: Floats) -> Floats:
    return np.asarray((gains + np.minimum(gains, 0)).mean(axis=0))


def mean_less_harm(gains: Floats) -> Floats:
    """A head stages every night to come, so what the worst pair loses counts against the mean."""
    return np.asarray(gains.mean(axis=0) + np.minimum(0, gains.min(axis=0) + _BEARABLE_POINTS))


def _each_morning(
    night: Mornings,
    scenarios: Sequence[Scenario],
    tunings: Sequence[Tuning],
    gain: Callable[[Morning], float],
) -> Floats:
    found = (night.of(*each) for each in product(scenarios, tunings))
    gains = [gain(morning) if morning else np.nan for morning in found]
    return np.reshape(gains, (len(scenarios), len(tunings)))


def _next_gains(pair: Pair, scenarios: Sequence[Scenario], tunings: Sequence[Tuning]) -> Floats:
    night, before = Mornings(pair.model, pair.learn, pair.beside), pair.tested(None).accuracy
    return _each_morning(
        night,
        scenarios,
        tunings,
        lambda each: percent(pair.tested(each.learnt()).accuracy - before),
    )


def _final_gains(
    case: Case, cases: Sequence[Case], scenarios: Sequence[Scenario], tunings: Sequence[Tuning]
) -> Floats:
    night = Mornings(case.model, case.track, companion_of(case.track, cases))
    return _each_morning(night, scenarios, tunings, _on_live(case))


def _opinion_gains(case: Case, tunings: Sequence[Tuning]) -> Floats:
    track, model = case
    if (opinion := opinion_of(track, Morning.after(model, track).lesson)) is None:
        return np.full((1, len(tunings)), np.nan)
    night = Mornings(model, track, None)
    return _each_morning(night, [mornings.HINDSIGHT], tunings, _on_live(case, opinion))


def _on_live(case: Case, opinion: Floats | None = None) -> Callable[[Morning], float]:
    return lambda morning: final_gain(case.model, case.track, morning.lesson, opinion)
