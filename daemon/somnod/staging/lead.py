"""One derivation's way through a night: its LSTM state and its running scale."""

from dataclasses import replace

import numpy as np

from somnod.arrays import Floats
from somnod.staging.head import Personal
from somnod.staging.levels import BAND_COUNT, all_levels, band_levels
from somnod.staging.model import Features, Model
from somnod.staging.reference import Reference

# More epochs than this in one call only push the network's activations out of the cache.
_MAX_BATCH = 32


class Lead:
    def __init__(self, model: Model) -> None:
        self.head = model.base_head
        self._model = model
        self._measure = band_levels if model.level_count == BAND_COUNT else all_levels
        self._state = model.initial_state()
        self._reference = Reference.start(None, model.level_count)

    def suit(self, personal: Personal, place: int | None) -> None:
        """Use what has been learnt about this one of the wearer's derivations."""
        self.head, calibration = self._model.base_head, None
        if place is not None:
            self.head = personal.head_at(place)
            calibration = personal.calibration_at(place, self._model.level_count)
        self._reference = replace(self._reference, calibration=calibration)

    def run(self, epochs_uv: Floats, known_levels: Floats | None = None) -> tuple[Features, Floats]:
        """The features and band levels of the next good epochs `[n, 3000]`."""
        parts, levels = [], []
        for start in range(0, len(epochs_uv), _MAX_BATCH):
            rows = slice(start, start + _MAX_BATCH)
            batch = np.ascontiguousarray(epochs_uv[rows])
            levels.append(self._measure(batch) if known_levels is None else known_levels[rows])
            context, self._reference = self._reference.advance(levels[-1])
            part, self._state = self._model.run(batch, context, self._state)
            parts.append(part)
        return Features.joined(parts), np.concatenate(levels)

    def state(self) -> Floats:
        """The epoch count, the level sums and the model's state."""
        reference = self._reference
        return np.concatenate([[reference.count], reference.level_sum, self._state.ravel()])

    def resume(self, state: Floats) -> None:
        count, level_sum, model_state = np.split(state, [1, 1 + self._model.level_count])
        self._reference = Reference(level_sum, int(count[0]), self._reference.calibration)
        self._state = model_state.astype(np.float32).reshape(self._state.shape)
