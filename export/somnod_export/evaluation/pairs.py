"""Two nights of one person: one to adapt on, and one to score."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
from scipy import stats

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.staging.agreement import Agreement
from somnod.staging.head import Personal
from somnod.staging.model import Model
from somnod.staging.stager import Stager
from somnod_export.data.track import Track
from somnod_export.evaluation.staging import Staged, stage
from somnod_export.folds import Case

MIN_NIGHT_EPOCHS = 480
HARM_POINTS = -2


def agreement(model: Model, track: Track, personal: Personal | None = None) -> Agreement:
    return Agreement.of(track.labels, stage(model, track.epochs_uv, track.good, personal).labels)


@dataclass(frozen=True)
class Pair:
    """`beside` is another derivation of the night that is learnt from."""

    model: Model
    learn: Track
    test: Track
    beside: Track | None = None

    @cached_property
    def _test_features(self) -> dict[bytes, Floats]:
        return {}

    def tested(self, personal: Personal | None) -> Agreement:
        """The other night, live. Its features depend on the calibration alone, so are kept."""
        personal = personal or Personal(self.model.base_head)
        calibration = personal.calibration_at(0, self.model.level_count)
        key = b"" if calibration is None else calibration.tobytes()
        if key not in self._test_features:
            features, _ = Stager(self.model, personal).run(self.test.epochs_uv[self.test.good])
            self._test_features[key] = features.head_input
        staged = Staged.from_good(personal.head.scores(self._test_features[key]), self.test.good)
        return Agreement.of(self.test.labels, staged.labels)


def companion_of(track: Track, cases: Sequence[Case]) -> Track | None:
    """The recording's first channel, or for that one its last."""
    channels = [
        each
        for each, _ in cases
        if (each.path, each.recording, each.group) == (track.path, track.recording, track.group)
        and each.good.any()
    ]
    return None if len(channels) < 2 else channels[-1 if channels[0] is track else 0]


def night_pairs(cases: Sequence[Case]) -> list[Pair]:
    """Both orders of every two nights with the same subject and channel."""
    nights = defaultdict(list)
    for case in cases:
        if np.count_nonzero(case.track.good) >= MIN_NIGHT_EPOCHS:
            nights[case.track.subject, case.track.channel].append(case)
    pairs = [
        Pair(one.model, one.track, other.track, companion_of(one.track, cases))
        for group in nights.values()
        for one, other in permutations(group, 2)
    ]
    if not pairs:
        raise SomnodError(
            "--adaptation needs unseen subjects with two nights of four hours or more"
        )
    return pairs


def summarise(gains: Sequence[tuple[str, float]]) -> dict[str, Any]:
    """Of (subject, points). A subject's are not independent, so the t interval is over subjects."""
    by_subject = defaultdict(list)
    for subject, gain in gains:
        by_subject[subject].append(gain)
    means = np.array([np.mean(each) for each in by_subject.values()])
    interval = None
    if len(means) > 1:
        margin = stats.t.ppf(0.975, len(means) - 1) * means.std(ddof=1) / np.sqrt(len(means))
        interval = [round(float(means.mean() + side * margin), 2) for side in (-1, 1)]
    return {
        "gain": round(float(means.mean()), 2),
        "interval_95": interval,
        "worst": min(gain for _, gain in gains),
        "harmed": sum(gain < HARM_POINTS for _, gain in gains),
    }
