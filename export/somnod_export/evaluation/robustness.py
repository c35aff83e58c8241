"""How many stages change when the amplifier does, through the whole signal path."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.demo.playback import resampled
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.host.progress import progress
from somnod.signal.epochs import epochs_of
from somnod.stages import EPOCH_S, label_of
from somnod.staging.model import Model
from somnod.staging.stager import Stager
from somnod_export.dataset import quiet_readers
from somnod_export.evaluation.staging import percent
from somnod_export.folds import Case
from somnod_export.track import Track

_BOARD_RATE_HZ = 250
_OTHER_RATES_HZ = (125, 200, 256)
_EXCERPT_EPOCHS = 480


def _hum(frequency_hz: float, amplitude_uv: float) -> Callable[[Floats], Floats]:
    return lambda x: (
        x + amplitude_uv * np.sin(2 * np.pi * frequency_hz / _BOARD_RATE_HZ * np.arange(len(x)))
    )


_CHANGES: dict[str, Callable[[Floats], Floats]] = {
    "gain 0.5": lambda x: 0.5 * x,
    "gain 2": lambda x: 2 * x,
    "reversed polarity": lambda x: -x,
    "3 mV of DC": lambda x: x + 3000,
    "100 µV at 50 Hz": _hum(50.02, 100),
    "100 µV at 60 Hz": _hum(59.98, 100),
    "20 µV at 22 Hz": _hum(22.01, 20),
}


def score_robustness(cases: Sequence[Case]) -> dict[str, float]:
    """The share of stages changed in the first four hours of one track for each subject.

    Each change is made at 250 Hz. Other rates are compared with the file's own.
    """
    by_subject = {case.track.subject: case for case in reversed(cases)}
    changed = defaultdict(list)
    for track, model in progress(list(by_subject.values()), "Disturbing"):
        signal_uv, rate_hz = raw_signal(track, _EXCERPT_EPOCHS), track.source_rate_hz
        own = _labels(model, signal_uv, rate_hz)
        on_board = resampled(signal_uv, rate_hz, _BOARD_RATE_HZ)
        plain = _labels(model, on_board, _BOARD_RATE_HZ)
        for name, change in _CHANGES.items():
            changed[name].append(_labels(model, change(on_board), _BOARD_RATE_HZ) != plain)
        changed[f"{_BOARD_RATE_HZ} Hz"].append(plain != own)
        for other_hz in _OTHER_RATES_HZ:
            other = _labels(model, resampled(signal_uv, rate_hz, other_hz), other_hz)
            changed[f"{other_hz} Hz"].append(other != own)
    return {name: percent(np.concatenate(flags).mean()) for name, flags in changed.items()}


def raw_signal(track: Track, epochs: int) -> Floats:
    """The file's own samples under the track's first epochs."""
    with quiet_readers():
        recording = open_recording(track.path, ReadOptions(track.channel))
    signal_uv = np.concatenate([block[0] for block in recording.blocks()])
    first = round(track.first_epoch * EPOCH_S * track.source_rate_hz)
    count = round(min(epochs, len(track.labels)) * EPOCH_S * track.source_rate_hz)
    return np.nan_to_num(signal_uv[first : first + count])


def _labels(model: Model, signal_uv: Floats, rate_hz: float) -> Ints:
    return np.array(
        [label_of(each.stage) for each in Stager(model).stage(epochs_of(signal_uv, rate_hz))]
    )
