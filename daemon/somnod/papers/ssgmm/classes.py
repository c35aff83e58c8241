"""The four classes. `light` is N1 and N2 together, so it is never reported as either."""

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import NO_LABEL, Stage

CLASSES = ("W", "light", "deep", "REM")
# By five-stage label; the last entry is reached by `NO_LABEL`.
_CLASS_OF_LABEL = np.array([0, 1, 1, 2, 3, NO_LABEL])


def merged(labels: Ints) -> Ints:
    """Five-stage labels as positions in `CLASSES`."""
    return _CLASS_OF_LABEL[labels]


def class_name(probabilities: Floats | None) -> str:
    return Stage.UNSCORED.value if probabilities is None else CLASSES[int(probabilities.argmax())]


def class_json(probabilities: Floats | None) -> dict[str, object]:
    chances = None
    if probabilities is not None:
        chances = {
            name: round(chance, 4)
            for name, chance in zip(CLASSES, probabilities.tolist(), strict=True)
        }
    return {"class": class_name(probabilities), "probabilities": chances}
