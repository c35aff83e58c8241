"""Staging epoch after epoch, with the state that carries through a night."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats
from somnod.signal.epochs import Epoch
from somnod.stages import SCORED_STAGES, Quality, Stage
from somnod.staging.head import Personal, softmax
from somnod.staging.lead import Lead
from somnod.staging.model import Features, Model


@dataclass(frozen=True)
class EpochFeatures:
    """One good epoch's share of `Features`, and its band levels as `Stager.run` gives them."""

    embedding: Floats
    cnn_scores: Floats
    lstm_output: Floats
    levels: Floats


@dataclass(frozen=True)
class StagedEpoch:
    """An unscored epoch has neither probabilities nor features."""

    epoch: Epoch
    stage: Stage
    probabilities: Floats | None = None
    features: EpochFeatures | None = None


class Stager:
    """One night's staging. Bad epochs leave the LSTM state and the running scale untouched.

    Each combined derivation has a state and a head of its own, and their scores are averaged. So
    are their features, for the store.
    """

    def __init__(self, model: Model, personal: Personal | None = None) -> None:
        self._model = model
        self._personal = personal or Personal(model.base_head)
        self._leads: list[Lead] = []
        self._names: tuple[str, ...] = ()

    def stage(self, epochs: Sequence[Epoch]) -> list[StagedEpoch]:
        """Stage the next epochs of the night, one or many at a time."""
        good = [epoch.staged_uv for epoch in epochs if epoch.quality is Quality.OK]
        if not good:
            return [StagedEpoch(epoch, Stage.UNSCORED) for epoch in epochs]
        self.name_derivations(epochs[-1].lead_names)
        features, levels, scores = self.scored(np.array(good, np.float32))
        probabilities = softmax(scores)
        if not np.isfinite(probabilities).all():
            raise FloatingPointError(f"model {self._model.name} gave a score that is not a number")
        rows = zip(*features.arrays, levels, strict=True)
        results = zip(probabilities.argmax(axis=1).tolist(), probabilities, rows, strict=True)
        staged = []
        for epoch in epochs:
            if epoch.quality is Quality.OK:
                label, chances, row = next(results)
                staged.append(
                    StagedEpoch(epoch, SCORED_STAGES[label], chances, EpochFeatures(*row))
                )
            else:
                staged.append(StagedEpoch(epoch, Stage.UNSCORED))
        return staged

    def name_derivations(self, names: tuple[str, ...]) -> None:
        """Until they are named, they are taken to be the wearer's usual ones, in order."""
        if names != self._names:
            self._names = names
            for number in range(len(self._leads)):
                self._suit(number)

    def run(self, epochs_uv: Floats) -> tuple[Features, Floats]:
        """The features and band levels of the next good epochs.

        They are `[n, 3000]`, or `[n, derivations, 3000]` with NaN for a bad derivation. The levels
        of several derivations stand side by side, NaN where they are bad, as in a calibration.
        """
        return self.scored(epochs_uv)[:2]

    def scored(self, epochs_uv: Floats) -> tuple[Features, Floats, Floats]:
        """As `run`, and then the five scores of each epoch."""
        if epochs_uv.ndim == 2:
            lead = self._lead(0)
            features, levels = lead.run(epochs_uv)
            return features, levels, lead.head.scores(features.head_input)
        is_good = ~np.isnan(epochs_uv[:, :, 0])
        levels = np.full((*is_good.shape, self._model.level_count), np.nan, np.float32)
        shares = (is_good / is_good.sum(axis=1, keepdims=True)).astype(np.float32)
        means: list[Floats] = []
        for number in np.flatnonzero(is_good.any(axis=0)).tolist():
            rows = is_good[:, number]
            lead = self._lead(number)
            features, levels[rows, number] = lead.run(epochs_uv[rows, number])
            arrays = (*features.arrays, lead.head.scores(features.head_input))
            means = means or [np.zeros((len(rows), each.shape[1]), "f4") for each in arrays]
            for mean, each in zip(means, arrays, strict=True):
                mean[rows] += shares[rows, number, None] * each
        return Features(*means[:-1]), levels.reshape(len(levels), -1), means[-1]

    def carried_state(self) -> bytes:
        """Each derivation's state in turn, as little-endian float64."""
        leads = self._leads or [self._lead(0)]
        return np.concatenate([lead.state() for lead in leads]).astype("<f8").tobytes()

    def resume(self, carried_state: bytes) -> None:
        states = np.frombuffer(carried_state, "<f8").reshape(-1, len(self._lead(0).state()))
        for number, state in enumerate(states):
            self._lead(number).resume(state)

    def _lead(self, number: int) -> Lead:
        while len(self._leads) <= number:
            self._leads.append(Lead(self._model))
            self._suit(len(self._leads) - 1)
        return self._leads[number]

    def _suit(self, number: int) -> None:
        name = self._names[number] if number < len(self._names) else None
        self._leads[number].suit(self._personal, self._personal.place_of(name, number))
