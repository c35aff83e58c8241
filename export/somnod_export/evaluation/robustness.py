"""How many stages change when the amplifier does, through the whole signal path."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from somnod.adaptation.procedure import adapt
from somnod.arrays import Floats, Ints
from somnod.demo.playback import resampled
from somnod.demo.simulation import simulate_noise
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.host.progress import progress
from somnod.signal.epochs import epochs_of
from somnod.stages import EPOCH_S, SLEEP_STAGES, label_of
from somnod.staging.model import Model
from somnod.staging.stager import Stager
from somnod_export.data.loading import quiet_readers
from somnod_export.data.track import Track
from somnod_export.evaluation.mornings import as_night
from somnod_export.evaluation.pairs import agreement
from somnod_export.evaluation.staging import percent
from somnod_export.folds import Case

_BOARD_RATE_HZ = 250
_OTHER_RATES_HZ = (125, 200, 256)
_EXCERPT_EPOCHS = 480
# A Muse's, which are the longest.
_PACKET_SAMPLES = 12
_NOISE_EPOCHS = 240
_NOISES = ((1.0, 5), (1.0, 100), (1.5, 20), (2.0, 5), (2.0, 100))


def _hum(frequency_hz: float, amplitude_uv: float) -> Callable[[Floats], Floats]:
    return lambda x: (
        x + amplitude_uv * np.sin(2 * np.pi * frequency_hz / _BOARD_RATE_HZ * np.arange(len(x)))
    )


def _loss(share: float) -> Callable[[Floats], Floats]:
    def lose(signal_uv: Floats) -> Floats:
        is_lost = np.random.default_rng(0).random(len(signal_uv)) < share
        return np.where(is_lost[np.arange(len(signal_uv)) // _PACKET_SAMPLES], np.nan, signal_uv)

    return lose


_CHANGES: dict[str, Callable[[Floats], Floats]] = {
    "gain 0.5": lambda x: 0.5 * x,
    "gain 0.7": lambda x: 0.7 * x,
    "gain 1.4": lambda x: 1.4 * x,
    "gain 2": lambda x: 2 * x,
    "reversed polarity": lambda x: -x,
    "3 mV of DC": lambda x: x + 3000,
    "100 µV at 50 Hz": _hum(50.02, 100),
    "1,500 µV at 60 Hz": _hum(59.98, 1500),
    "20 µV at 22 Hz": _hum(22.01, 20),
    "5 % of packets lost": _loss(0.05),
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


def score_noise(cases: Sequence[Case]) -> dict[str, float]:
    """The share of two hours of steady noise that is called sleep, by the worst model."""
    models, scores = {case.model.identity: case.model for case in cases}.values(), {}
    for seed, (exponent, size_uv) in enumerate(_NOISES):
        noise_uv = size_uv * simulate_noise(seed, _NOISE_EPOCHS, _BOARD_RATE_HZ, exponent)
        epochs = epochs_of(noise_uv, _BOARD_RATE_HZ)
        scores[f"1/f^{exponent:g}, {size_uv} µV"] = max(
            percent(np.mean([each.stage in SLEEP_STAGES for each in Stager(model).stage(epochs)]))
            for model in models
        )
    return scores


def score_calibrated_gain(cases: Sequence[Case]) -> dict[str, float]:
    """Points lost at a wrong gain after adapting on the subject's night before, at that gain.

    The yardstick is the right gain with no adaptation.
    """
    nights = defaultdict(list)
    for case in cases:
        nights[case.track.subject, case.track.channel].append(case)
    results = defaultdict(list)
    for (first, model), (second, _), *_ in (each for each in nights.values() if len(each) > 1):
        for gain in (0.5, 2) if first.good.any() else ():
            learnt = as_night(model, replace(first, rows=gain * first.epochs_uv))
            if personal := adapt(model, [learnt]).personal:
                tested = replace(second, rows=gain * second.epochs_uv)
                shifted = agreement(model, tested, personal)
                results[f"gain {gain}"].append(agreement(model, second).accuracy - shifted.accuracy)
    return {name: percent(np.mean(losses)) for name, losses in results.items()}


def raw_signal(track: Track, epochs: int) -> Floats:
    """The file's own samples under the track's first epochs."""
    with quiet_readers():
        recording = open_recording(track.path, ReadOptions(track.channel))
    plus, *minus = recording.montage.derivations[0].rows
    signal_uv = np.concatenate(
        [each[plus] - each[minus].sum(axis=0) for each in recording.blocks()]
    )
    first = round(track.first_epoch * EPOCH_S * track.source_rate_hz)
    count = round(min(epochs, len(track.labels)) * EPOCH_S * track.source_rate_hz)
    return np.nan_to_num(signal_uv[first : first + count])


def _labels(model: Model, signal_uv: Floats, rate_hz: float) -> Ints:
    return np.array(
        [label_of(each.stage) for each in Stager(model).stage(epochs_of(signal_uv, rate_hz))]
    )
