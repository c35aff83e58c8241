"""The head: the linear layer from a model's features to stage probabilities."""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats
from somnod.signal.derivation_key import derivation_key


def softmax(scores: Floats) -> Floats:
    shifted = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return shifted / shifted.sum(axis=-1, keepdims=True)


def log_softmax(scores: Floats) -> Floats:
    shifted = scores - scores.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Head:
    """`weights` is `[5, features]` and `bias` is `[5]`."""

    weights: Floats
    bias: Floats

    def scores(self, features: Floats) -> Floats:
        return features @ self.weights.T + self.bias

    def probabilities(self, features: Floats) -> Floats:
        return softmax(self.scores(features))

    def moved_toward(self, other: "Head", share: float) -> "Head":
        pairs = ((self.weights, other.weights), (self.bias, other.bias))
        return Head(*(own + share * (theirs - own) for own, theirs in pairs))


@dataclass(frozen=True)
class Personal:
    """What has been learnt about a wearer: a head, and their usual band levels.

    With several `derivations`, `head` is the first one's and `other_heads` are the rest's, and
    their levels stand side by side in `calibration`, NaN where unknown. Without, `head` serves all.
    """

    head: Head
    calibration: Floats | None = None
    derivations: tuple[str, ...] = ()
    other_heads: tuple[Head, ...] = ()
    # Whether it learnt from labels that tell stages apart.
    is_taught: bool = False

    def place_of(self, name: str | None, position: int) -> int | None:
        """Which of its derivations this is, by name if both have one. None for a stranger."""
        if name is None or not self.derivations:
            return position
        known = [derivation_key(each) for each in self.derivations]
        return known.index(derivation_key(name)) if derivation_key(name) in known else None

    def head_at(self, place: int) -> Head:
        return self.other_heads[place - 1] if 0 < place <= len(self.other_heads) else self.head

    def calibration_at(self, place: int, level_count: int) -> Floats | None:
        if self.calibration is None:
            return None
        own = self.calibration[place * level_count : (place + 1) * level_count]
        return own if len(own) and np.isfinite(own).all() else None
