"""A night as adaptation sees it: its good epochs only."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Bools, Floats, Ints
from somnod.stages import NO_LABEL
from somnod.staging.head import Head, Personal, softmax
from somnod.staging.model import Features, Model
from somnod.staging.stager import Stager


@dataclass(frozen=True)
class NightData:
    """Arrays have a row for each good epoch. `labels` is `NO_LABEL` where the user gave none.

    `signal` loads what `Stager.run` takes, or gives None once retention has dropped it. `levels`
    are as `Stager.run` gives them. `corrected` are the indices whose labels are the wearer's edits.
    The rest are a scoring, which is `checked` once it has been found to belong to this night.
    `overruled` are the edits that differ from the live stage.
    """

    id: str
    indices: Ints
    features: Features
    levels: Floats
    labels: Ints
    good_share: float
    signal: Callable[[], Floats | None]
    derivations: tuple[str, ...] = ("EEG",)
    is_scoring_checked: bool = False
    corrected: tuple[int, ...] = ()
    overruled: tuple[int, ...] = ()

    @property
    def is_corrected(self) -> Bools:
        return np.isin(self.indices, self.corrected)

    @property
    def scoring(self) -> Ints:
        """The labels without the corrections."""
        return np.where(self.is_corrected, NO_LABEL, self.labels)

    def stages(self, head: Head) -> Ints:
        """What this head makes of the stored features. Wake is 0, so any other is sleep."""
        return head.scores(self.features.head_input).argmax(axis=1)

    def lead_signals(self) -> Floats | None:
        """`[derivations, n, 3000]`, with NaN where one was bad."""
        if (signal_uv := self.signal()) is None:
            return None
        return signal_uv[None] if signal_uv.ndim == 2 else signal_uv.swapaxes(0, 1)

    def lead_levels(self, model: Model) -> Floats:
        """`[n, derivations, bands]`"""
        return self.levels.reshape(len(self.levels), -1, model.level_count)

    def mean_levels(self, model: Model) -> Floats:
        return np.nanmean(self.lead_levels(model), axis=1)

    def plain_features(self, model: Model) -> Features:
        """With no calibration in force, or as stored if the signal is gone."""
        signal_uv = self.signal()
        return self.features if signal_uv is None else Stager(model).run(signal_uv)[0]

    def probabilities(self, model: Model, personal: Personal | None) -> Floats:
        """The night staged from its start, as it would have been live."""
        if (signal_uv := self.signal()) is None:
            head = personal.head if personal else model.base_head
            return head.probabilities(self.features.head_input)
        stager = Stager(model, personal)
        stager.name_derivations(self.derivations)
        return softmax(stager.scored(signal_uv)[2])
