"""A night as adaptation sees it: its good epochs only."""

from collections.abc import Callable
from dataclasses import dataclass

from somnod.arrays import Floats, Ints
from somnod.staging.head import Head, Personal
from somnod.staging.model import Features, Model
from somnod.staging.stager import Stager


@dataclass(frozen=True)
class NightData:
    """Arrays have a row for each good epoch. `labels` is `NO_LABEL` where the user gave none.

    `signal` loads what `Stager.run` takes, or gives None once retention has dropped it. `levels`
    are as `Stager.run` gives them.
    """

    id: str
    indices: Ints
    features: Features
    levels: Floats
    labels: Ints
    good_share: float
    signal: Callable[[], Floats | None]

    def stages(self, head: Head) -> Ints:
        """What this head makes of the stored features. Wake is 0, so any other is sleep."""
        return head.scores(self.features.head_input).argmax(axis=1)

    def lead_levels(self, model: Model) -> Floats:
        """`[n, derivations, bands]`"""
        return self.levels.reshape(len(self.levels), -1, model.level_count)

    def features_under(self, model: Model, *calibrations: Floats | None) -> list[Features]:
        """The features with each calibration in force, or as stored if the signal is gone."""
        signal_uv = self.signal()
        if signal_uv is None:
            return [self.features] * len(calibrations)
        stagers = (Stager(model, Personal(model.base_head, each)) for each in calibrations)
        return [stager.run(signal_uv)[0] for stager in stagers]

    def probabilities(self, model: Model, personal: Personal | None) -> Floats:
        """The night staged from its start, as it would have been live."""
        personal = personal or Personal(model.base_head)
        [features] = self.features_under(model, personal.calibration)
        return personal.head.probabilities(features.head_input)
