"""Choosing adaptation's settings for each subject from the other subjects alone."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from somnod.adaptation.candidates import Tuning
from somnod.adaptation.procedure import learn
from somnod.host.progress import progress
from somnod_export.evaluation.pairs import Pair

_GRID = [
    Tuning(step=step, vote_weight=vote)
    for step, vote in product((0.35, 0.5, 0.75), (0.3, 0.7, 1.2))
]


def tunings_for(pairs: Sequence[Pair]) -> dict[str | None, Tuning]:
    """By subject; under None, the choice on everyone. A loss counts twice as much as a gain."""
    subjects = np.array([pair.learn.subject for pair in pairs])
    if len(set(subjects)) < 2:
        return {None: Tuning(), str(subjects[0]): Tuning()}
    gains = np.array([_gains(pair) for pair in progress(pairs, "Choosing settings")])
    worth = gains + np.minimum(gains, 0)
    return {
        subject: _GRID[worth[subjects != subject].mean(axis=0).argmax()]
        for subject in (None, *sorted(set(subjects.tolist())))
    }


def _gains(pair: Pair) -> list[float]:
    outcomes = (learn([pair.morning.lesson], pair.morning.usual, each) for each in _GRID)
    return [pair.tested(each.personal).accuracy - pair.tested(None).accuracy for each in outcomes]
