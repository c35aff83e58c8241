"""Synthetic blinks, glances and muscle, which the training nights hold too little of."""

import numpy as np

from somnod.arrays import Floats, Ints


def add_active_wake(epochs: Floats, chosen: Ints, rate_hz: int, rng: np.random.Generator) -> None:
    """Make the chosen quiet wake epochs look busy, in place, and all busy in the same way."""
    time_s = np.arange(epochs.shape[1], dtype=np.float32) / rate_hz
    habits = [
        (make, rng.uniform(*sizes))
        for make, chance, sizes in (
            (_blinks, 0.5, (2, 16)),
            (_glances, 0.45, (0.5, 6)),
            (_muscle_bursts, 0.4, (0.3, 4)),
            (_muscle_tone, 0.45, (0.5, 3.5)),
            (_sway, 0.25, (1, 8)),
            (_chewing, 0.2, (1.5, 7)),
        )
        if rng.random() < chance
    ]
    for at in chosen:
        quiet_uv = 1.5 * float(np.median(np.abs(epochs[at])))
        for make, size in habits:
            epochs[at] += quiet_uv * size * rng.uniform(0.6, 1.4) * make(time_s, rate_hz, rng)


def _blinks(time_s: Floats, rate_hz: int, rng: np.random.Generator) -> Floats:
    count = int(rng.integers(2, 30))
    offset_s = time_s - rng.uniform(0, time_s[-1], (count, 1)).astype(np.float32)
    closing_s = rng.uniform(0.04, 0.1)
    width_s = np.where(offset_s < 0, closing_s, closing_s * rng.uniform(1.2, 2.5))
    shapes = np.exp(-0.5 * np.minimum((offset_s / width_s) ** 2, 50))
    return _ac_couple(rng.uniform(0.5, 1.2, count) @ shapes, rate_hz, rng) * rng.choice([-1, 1])


def _glances(time_s: Floats, rate_hz: int, rng: np.random.Generator) -> Floats:
    jumps_s = np.sort(rng.uniform(0, time_s[-1], rng.integers(10, 80)))
    gaze = rng.standard_normal(len(jumps_s) + 1)[np.searchsorted(jumps_s, time_s)]
    return _ac_couple(gaze, rate_hz, rng)


def _muscle_bursts(time_s: Floats, rate_hz: int, rng: np.random.Generator) -> Floats:
    envelope = _knots(time_s, rng.random(rng.integers(3, 30)) ** rng.uniform(1, 5))
    return envelope * rng.standard_normal(len(time_s))


def _muscle_tone(time_s: Floats, rate_hz: int, rng: np.random.Generator) -> Floats:
    """Steady, nearly white noise: the whole signal of a still, alert wearer on dry electrodes."""
    white = rng.standard_normal(len(time_s) + 1)
    return white[1:] + rng.uniform(0, 0.35) * white[:-1]


def _chewing(time_s: Floats, rate_hz: int, rng: np.random.Generator) -> Floats:
    """Waves as slow and large as deep sleep's, but with muscle riding on them."""
    pace_hz = rng.uniform(0.7, 2) * (1 + 0.35 * _knots(time_s, rng.standard_normal(40)))
    wave = np.sin(2 * np.pi * np.cumsum(pace_hz) / rate_hz)
    muscle = rng.uniform(0.1, 0.35) * (1.3 + wave) * rng.standard_normal(len(time_s))
    return _knots(time_s, rng.random(12)) * (wave + muscle)


def _knots(time_s: Floats, values: Floats) -> Floats:
    return np.interp(time_s, np.linspace(0, time_s[-1], len(values)), values)


def _sway(time_s: Floats, rate_hz: int, rng: np.random.Generator) -> Floats:
    """Slow swings of electrode potential, as the head moves or the electrode settles."""
    frequency_hz, phase = rng.uniform(0.15, 0.8, (4, 1)), rng.uniform(0, 2 * np.pi, (4, 1))
    envelope = np.exp(-np.abs(time_s - rng.uniform(0, time_s[-1])) / rng.uniform(1, 12))
    return envelope * np.sin(2 * np.pi * frequency_hz * time_s + phase).sum(axis=0)


def _ac_couple(signal: Floats, rate_hz: int, rng: np.random.Generator) -> Floats:
    frequency_hz = np.fft.rfftfreq(len(signal), 1 / rate_hz)
    response = 1j * frequency_hz / (1j * frequency_hz + rng.uniform(0.2, 0.8))
    return np.fft.irfft(np.fft.rfft(signal) * response, len(signal))
