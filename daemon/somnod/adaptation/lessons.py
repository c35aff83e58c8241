"""What a night can teach: each derivation in hindsight, and all of them together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from somnod.adaptation.calibration import calibration_of, derivations_of
from somnod.adaptation.corrections import is_answer, without_picked_stages
from somnod.adaptation.equaliser import MOSTLY_STRANGE, Equaliser, knows_training_nights
from somnod.adaptation.gate import labels_compare_stages
from somnod.adaptation.hindsight import MIN_SLEEP_EPOCHS, in_hindsight
from somnod.adaptation.nights import NightData
from somnod.adaptation.tuning import SHIPPED, Tuning
from somnod.arrays import Bools, Floats, Ints
from somnod.stages import NO_LABEL
from somnod.staging.head import Personal, log_softmax
from somnod.staging.model import Features, Model
from somnod.staging.stager import Stager

# How steeply a derivation's weight follows its fit to the labels.
_LABEL_SLOPE = 4.0


@dataclass(frozen=True)
class View:
    """One derivation's share of a night. `rows` are the places of its good epochs in the night's.

    `features` are as the calibration makes them. `unaided` and `hindsight` are log probabilities:
    the shipped model's live with no help at all, and in the morning.
    """

    derivation: str
    rows: Ints
    features: Features
    levels: Floats
    unaided: Floats
    hindsight: Floats
    strangeness: float = 0.0

    @property
    def is_asleep(self) -> Bools:
        return np.asarray(self.hindsight.argmax(axis=1) > 0)


@dataclass(frozen=True)
class Lesson:
    night: NightData
    views: Sequence[View]
    tuning: Tuning = SHIPPED

    @classmethod
    def of(
        cls, model: Model, night: NightData, usual: Personal, tuning: Tuning = SHIPPED
    ) -> "Lesson":
        """`usual` lends its calibration. Without the EEG, the stored features stand in."""
        if (leads_uv := night.lead_signals()) is None:
            return cls(night, [_stored_view(model, night, tuning)], tuning)
        views = []
        for position, (name, lead_uv) in enumerate(zip(night.derivations, leads_uv, strict=False)):
            if len(rows := np.flatnonzero(~np.isnan(lead_uv[:, 0]))):
                place = usual.place_of(name, position)
                known = None if place is None else usual.calibration_at(place, model.level_count)
                views.append(_view(model, name, rows, lead_uv[rows], known, tuning))
        return cls(night, views, tuning)

    @cached_property
    def teacher(self) -> Floats:
        """Log probabilities of the night's good epochs, by all the derivations that are good."""
        return self._blend(self.fair_labels)

    @cached_property
    def fair_labels(self) -> Ints:
        """Those that also speak for the epochs like them: a scoring, and answers to an offer."""
        night = self.night
        if (night.labels == NO_LABEL).all():
            return night.labels
        teacher = self._blend(night.scoring)
        answers = is_answer(night, teacher, self.tuning.answer_agreement)
        return without_picked_stages(np.where(answers, night.labels, night.scoring), teacher)

    @cached_property
    def has_hindsight(self) -> bool:
        """A nap has too little sleep for that, and its views repeat the shipped head."""
        return any(view.is_asleep.sum() >= MIN_SLEEP_EPOCHS for view in self.views)

    def _blend(self, labels: Ints) -> Floats:
        weights = np.zeros((len(self.night.indices), len(self.views), 1), np.float32)
        scores = np.zeros((*weights.shape[:2], self.views[0].hindsight.shape[1]), np.float32)
        for at, view in enumerate(self.views):
            reliability = _reliability(view, labels, self.has_hindsight, self.tuning)
            weights[view.rows, at] = np.exp(reliability)
            scores[view.rows, at] = view.hindsight
        return log_softmax((weights * scores).sum(axis=1) / weights.sum(axis=1))


def usual_of(model: Model, nights: Sequence[NightData]) -> Personal:
    """The shipped head, with these nights' derivations and the calibration of the strange ones.

    On a familiar derivation it would only hide how large the waves truly are.
    """
    calibration = calibration_of(nights, model)
    if calibration is not None and knows_training_nights(model):
        for levels in calibration.reshape(-1, model.level_count):
            if (
                np.isnan(levels).any()
                or Equaliser.toward_training(model, levels[None]).strangeness < MOSTLY_STRANGE
            ):
                levels[:] = np.nan
        calibration = None if np.isnan(calibration).all() else calibration
    return Personal(model.base_head, calibration, derivations_of(nights))


def _reliability(view: View, labels: Ints, is_night: bool, tuning: Tuning) -> float:
    """A derivation that shows the stages clearly is sure of them, and fits the labels.

    In a night only its sleep counts, as one that is drowned in noise is very sure of wake.
    """
    sureness = view.hindsight.max(axis=1)[view.is_asleep | (not is_night)]
    reliability = tuning.confidence_slope * (sureness.mean() if len(sureness) else np.log(0.5))
    if labels_compare_stages(labels):
        seen = labels[view.rows]
        fits = view.hindsight[seen != NO_LABEL, seen[seen != NO_LABEL]]
        # Labels that it could not see count as guessed.
        total = np.count_nonzero(labels != NO_LABEL)
        fit = (fits.sum() - np.log(5) * (total - len(fits))) / total
        reliability = reliability / 2 + _LABEL_SLOPE * max(fit, -5)
    return float(reliability)


def _view(
    model: Model,
    name: str,
    rows: Ints,
    epochs_uv: Floats,
    calibration: Floats | None,
    tuning: Tuning,
) -> View:
    features, levels, scores = Stager(model).scored(epochs_uv)
    live = unaided = log_softmax(scores)
    if calibration is not None:
        stager = Stager(model, Personal(model.base_head, calibration))
        features, _, scores = stager.scored(epochs_uv)
        # Half and half, as the calibration errs on unusual sleepers.
        live = log_softmax((unaided + scores) / 2)
    seen, strangeness = (features.embedding, levels, live), 0.0
    if np.count_nonzero(is_asleep := live.argmax(axis=1) > 0) >= MIN_SLEEP_EPOCHS:
        equaliser = Equaliser.toward_training(model, levels[is_asleep])
        if strangeness := equaliser.strangeness:
            equalised, its_levels, scores = Stager(model).scored(equaliser.filtered(epochs_uv))
            seen = (equalised.embedding, its_levels, log_softmax(scores))
    hindsight = in_hindsight(model, *seen, tuning)
    return View(name, rows, features, levels, unaided, hindsight, strangeness)


def _stored_view(model: Model, night: NightData, tuning: Tuning) -> View:
    features, levels = night.features, night.mean_levels(model)
    live = log_softmax(model.base_head.scores(features.head_input))
    hindsight = in_hindsight(model, features.embedding, levels, live, tuning)
    return View(night.derivations[0], np.arange(len(live)), features, levels, live, hindsight)
