"""A finished night's final stages, whether it is stored or was only read from a file."""

from dataclasses import dataclass

from somnod.adaptation.final import final_probabilities
from somnod.adaptation.lessons import Lesson, usual_of
from somnod.adaptation.nights import NightData
from somnod.arrays import Floats
from somnod.nights.second_opinion import Opinion, ask_yasa
from somnod.staging.head import Personal
from somnod.staging.model import Model


@dataclass(frozen=True)
class Restaged:
    lesson: Lesson
    probabilities: Floats
    opinion: Opinion | None


def restage(
    model: Model,
    night: NightData,
    personal: Personal | None,
    sample_rate_hz: float,
    second_opinion: str | None = None,
) -> Restaged:
    """Unless labels taught it, the wearer's head knows less than hindsight, where there is any."""
    usual = personal if personal and personal.calibration is not None else usual_of(model, [night])
    lesson = Lesson.of(model, night, usual)
    opinion = ask_yasa(lesson, sample_rate_hz) if second_opinion else None
    has_say = personal and (personal.is_taught or not lesson.has_hindsight)
    by_head = night.probabilities(model, personal) if has_say else None
    final = final_probabilities(lesson, by_head, opinion.probabilities if opinion else None)
    return Restaged(lesson, final, opinion)
