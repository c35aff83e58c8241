"""How long each label of a plain list lasts."""

from collections.abc import Sequence
from itertools import groupby

from somnod.errors import SomnodError
from somnod.files.stream import InputFile
from somnod.stages import EPOCH_S

_USUAL_STEPS_S = (30, 20, 5, 1)
_MATCH_SHARE = 0.1
_DAY_EPOCHS = 2880
_MIN_RUNS = 8


def infer_step_s(
    labels: Sequence[int], count: float, recording_epochs: int | None, file: InputFile
) -> float:
    """The step of `count` labels: 30 s, unless the recording or their runs show otherwise."""
    step_s = _matching_step_s(count, recording_epochs)
    if step_s is None:
        step_s = _repeating_step_s(labels)
    if step_s is None and count <= (1 + _MATCH_SHARE) * (recording_epochs or _DAY_EPOCHS) + 1:
        step_s = EPOCH_S
    if step_s is None:
        length = f"a recording of {recording_epochs:,} epochs" if recording_epochs else "a day"
        raise SomnodError(
            f"{file} has {count:,.0f} labels, too many for {length} at {EPOCH_S} s each; "
            "give the seconds for each label with --step, such as 1, 5, 20 or 30"
        )
    if step_s != EPOCH_S:
        file.warn(f"assuming a label every {step_s:g} s, which --step can change")
    return step_s


def _matching_step_s(count: float, recording_epochs: int | None) -> int | None:
    if not recording_epochs:
        return None
    slack = max(1, _MATCH_SHARE * recording_epochs)
    matching = (s for s in _USUAL_STEPS_S if abs(count * s / EPOCH_S - recording_epochs) <= slack)
    return next(matching, None)


def _repeating_step_s(labels: Sequence[int]) -> int | None:
    """Epochs written out at a finer step change stage only every so many labels."""
    runs = [len(list(run)) for _, run in groupby(labels)][1:-1]
    if len(runs) < _MIN_RUNS or len(set(runs)) < 3:
        return None
    for repeats, step_s in ((30, 1), (20, 1), (6, 5), (4, 5)):
        if all(run % repeats == 0 for run in runs):
            return step_s
    return None
