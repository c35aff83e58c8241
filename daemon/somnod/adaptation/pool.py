"""Several nights' good epochs as one set of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from somnod.adaptation.nights import NightData
from somnod.arrays import Bools, Floats, Ints
from somnod.stages import NO_LABEL
from somnod.staging.model import Features, Model

_WHOLE_NIGHT_SLEEP_EPOCHS = 600


@dataclass(frozen=True)
class Pool:
    """`features` are as the calibration makes them.

    `posteriors` are the shipped head's, averaged with and without the calibration, which errs on
    unusual sleepers. `unadapted` holds the stages that the shipped model gives with no help at all.
    """

    calibration: Floats | None
    features: Features
    posteriors: Floats
    unadapted: Ints
    levels: Floats
    labels: Ints
    night: Ints

    @classmethod
    def of(cls, model: Model, nights: Sequence[NightData], calibration: Floats | None) -> "Pool":
        head, parts, plain = model.base_head, [], []
        for night in nights:
            with_calibration, without = night.features_under(model, calibration, None)
            parts.append(with_calibration)
            plain.append(head.probabilities(without.head_input))
        features, unaided = Features.joined(parts), np.concatenate(plain)
        calibrated = head.probabilities(features.head_input)
        return cls(
            calibration=calibration,
            features=features,
            posteriors=(calibrated + unaided) / 2,
            unadapted=unaided.argmax(axis=1),
            levels=np.concatenate(
                [np.nanmean(night.lead_levels(model), axis=1) for night in nights]
            ),
            labels=np.concatenate([night.labels for night in nights]),
            night=np.repeat(np.arange(len(nights)), [len(night.labels) for night in nights]),
        )

    @property
    def is_labelled(self) -> Bools:
        return np.asarray(self.labels != NO_LABEL)

    @property
    def has_whole_nights(self) -> bool:
        """Typical stage shares say nothing about a nap, or a night cut short."""
        nights = self.night[-1] + 1
        return bool(np.count_nonzero(self.unadapted) >= _WHOLE_NIGHT_SLEEP_EPOCHS * nights)
