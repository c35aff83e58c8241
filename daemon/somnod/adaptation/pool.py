"""Several nights' good epochs as one set of arrays, for one head to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from somnod.adaptation.lessons import Lesson
from somnod.adaptation.nights import NightData
from somnod.arrays import Bools, Floats, Ints
from somnod.signal.derivation_key import derivation_key
from somnod.stages import NO_LABEL
from somnod.staging.head import softmax
from somnod.staging.model import Features, Model

_WHOLE_NIGHT_SLEEP_EPOCHS = 600
_HABITUAL_SLEEP_EPOCHS = 4 * _WHOLE_NIGHT_SLEEP_EPOCHS
_NIGHT_PARTS, _SPANNING_PARTS = 8, 6


@dataclass(frozen=True)
class Pool:
    """`unaided` holds the shipped model's probabilities with no help, `posteriors` the teacher's.

    `night` numbers each epoch's night. `labels` speak for the epochs like them, and `corrections`
    only for their own. `strangeness` is as the equaliser judges it.
    """

    features: Features
    unaided: Floats
    posteriors: Floats
    levels: Floats
    labels: Ints
    night: Ints
    corrections: Ints
    strangeness: float = 0.0

    @classmethod
    def untaught(cls, model: Model, nights: Sequence[NightData]) -> "Pool":
        """With no teacher but the shipped model, and with the derivations' features averaged."""
        features = Features.joined([night.plain_features(model) for night in nights])
        unaided = model.base_head.probabilities(features.head_input)
        return cls(
            features,
            unaided,
            unaided,
            np.concatenate([night.mean_levels(model) for night in nights]),
            np.concatenate([night.labels for night in nights]),
            np.repeat(np.arange(len(nights)), [len(night.labels) for night in nights]),
            np.full(len(unaided), NO_LABEL),
        )

    @classmethod
    def taught(cls, lessons: Sequence[Lesson], derivation: str) -> "Pool | None":
        """One derivation's epochs, taught by all. None if it was never good."""
        found = [
            (lesson, view)
            for lesson in lessons
            for view in lesson.views
            if derivation_key(view.derivation) == derivation_key(derivation)
        ]
        if not found:
            return None
        views = [view for _, view in found]
        given = np.concatenate([lesson.night.labels[view.rows] for lesson, view in found])
        fair = np.concatenate([lesson.fair_labels[view.rows] for lesson, view in found])
        return cls(
            Features.joined([view.features for view in views]),
            softmax(np.concatenate([view.unaided for view in views])),
            softmax(np.concatenate([lesson.teacher[view.rows] for lesson, view in found])),
            np.concatenate([view.levels for view in views]),
            fair,
            np.repeat(np.arange(len(views)), [len(view.rows) for view in views]),
            np.where(fair == NO_LABEL, given, NO_LABEL),
            float(np.median([view.strangeness for view in views])),
        )

    def without_labels(self) -> "Pool":
        return replace(self, labels=np.full_like(self.labels, NO_LABEL))

    @property
    def unadapted(self) -> Ints:
        return self.unaided.argmax(axis=1)

    @property
    def is_labelled(self) -> Bools:
        return np.asarray(self.labels != NO_LABEL)

    @property
    def labels_and_corrections(self) -> Ints:
        return np.where(self.is_labelled, self.labels, self.corrections)

    @property
    def sleep_epochs(self) -> Floats:
        """For each night."""
        return np.bincount(self.night, self.posteriors.argmax(axis=1) > 0).astype(np.float32)

    @property
    def has_whole_night(self) -> bool:
        """What a night cut short lacks, the wearer may well have."""
        return bool(self.sleep_epochs.max() >= _WHOLE_NIGHT_SLEEP_EPOCHS)

    @property
    def has_enough_sleep(self) -> bool:
        """A wearer whose nights are all short is learnt from many of them."""
        return self.has_whole_night or bool(self.sleep_epochs.sum() >= _HABITUAL_SLEEP_EPOCHS)

    @property
    def labels_span_a_night(self) -> bool:
        """Whether there are labels from most times of the night, on one night or over several."""
        sizes = np.bincount(self.night)
        places = np.arange(len(self.night)) - (np.cumsum(sizes) - sizes)[self.night]
        parts = _NIGHT_PARTS * places // sizes[self.night]
        return len(np.unique(parts[self.is_labelled])) >= _SPANNING_PARTS
