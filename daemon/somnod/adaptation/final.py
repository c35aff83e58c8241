"""A night's final hypnogram."""

import numpy as np

from somnod.adaptation.lessons import Lesson
from somnod.arrays import Floats
from somnod.staging.head import softmax

_TAUGHT_SHARE = 0.5
# No second opinion is so sure that it alone can overrule a sure first one.
_OPINION_FLOOR = 0.01
_MIN_OPINION_AGREEMENT = 0.4


def final_probabilities(
    lesson: Lesson, by_head: Floats | None = None, opinion: Floats | None = None
) -> Floats:
    """Hindsight, joined by the probabilities of the wearer's head and of a rival."""
    scores = lesson.teacher
    if by_head is not None:
        share = _TAUGHT_SHARE if lesson.has_hindsight else 1
        scores = scores + share * (np.log(by_head + 1e-6) - scores)
    if opinion is not None:
        scores = scores + lesson.tuning.opinion_share * (np.log(opinion + _OPINION_FLOOR) - scores)
    return softmax(scores)


def is_opinion_outlandish(lesson: Lesson, opinion: Floats) -> bool:
    """Two stagers that mostly disagree cannot both suit the signal."""
    agreement = np.mean(lesson.teacher.argmax(axis=1) == opinion.argmax(axis=1))
    return bool(agreement < _MIN_OPINION_AGREEMENT)
