"""A simulated night of frontal EEG, for the demo and the tests. It is no evidence of accuracy."""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import EPOCH_S, SCORED_STAGES, Stage, label_of


@dataclass(frozen=True)
class _Recipe:
    """Rhythms as RMS in µV; events as the mean number in an epoch."""

    background: float
    slow: float = 0
    theta: float = 0
    alpha: float = 0
    muscle: float = 0
    spindles: float = 0
    k_complexes: float = 0
    blinks: float = 0
    rapid_eye_movements: float = 0
    rolling_eyes: float = 0


_RECIPES = {
    Stage.W: _Recipe(7, alpha=9, muscle=6, blinks=5, rolling_eyes=6),
    Stage.N1: _Recipe(8, theta=3, alpha=3, muscle=3.2, rolling_eyes=9),
    Stage.N2: _Recipe(13, slow=5, theta=3.5, muscle=1, spindles=3, k_complexes=1.1),
    Stage.N3: _Recipe(15, slow=36, theta=4, muscle=0.8, spindles=1),
    Stage.REM: _Recipe(9, theta=4.5, alpha=1, muscle=0.5, rapid_eye_movements=3),
}


def simulate_night(seed: int, epochs: int = 960, rate_hz: float = 100) -> tuple[Floats, Ints]:
    """One channel in µV, and the stage that each epoch was made from."""
    rng = np.random.default_rng(seed)
    labels = simulate_hypnogram(rng, epochs)
    time_s = np.arange(round(EPOCH_S * rate_hz)) / rate_hz
    signal = [_epoch(_RECIPES[SCORED_STAGES[label]], time_s, rng) for label in labels]
    return np.concatenate(signal), labels


def simulate_hypnogram(rng: np.random.Generator, epochs: int) -> Ints:
    """Cycles of about 90 minutes, in which deep sleep gives way to REM."""
    minutes = [(Stage.W, 12.0)]
    for cycle in range(epochs // 120 + 1):
        deep, dreaming = 38 * 0.55**cycle, min(10 + 7 * cycle, 32)
        minutes += [(Stage.N1, 4), (Stage.N2, 16 + 4 * min(cycle, 4)), (Stage.N3, deep)]
        minutes += [(Stage.N2, 18), (Stage.REM, dreaming), (Stage.W, 2.5)]
    runs = [
        [label_of(stage)] * round(2 * length * rng.uniform(0.8, 1.2)) for stage, length in minutes
    ]
    labels = np.array([label for run in runs for label in run][:epochs])
    labels[epochs - epochs // 70 :] = label_of(Stage.W)
    return labels


def _epoch(recipe: _Recipe, time_s: Floats, rng: np.random.Generator) -> Floats:
    hz = np.fft.rfftfreq(len(time_s), time_s[1])
    shapes = (
        (recipe.background, hz / (hz + 0.3) / (hz + 0.6) ** 1.05),
        (recipe.slow, np.exp(-0.5 * ((hz - 0.9) / 0.55) ** 2)),
        (recipe.theta, np.exp(-0.5 * ((hz - 5.0) / 1.6) ** 2)),
        (recipe.alpha, np.exp(-0.5 * ((hz - 9.4) / 0.6) ** 2)),
        (recipe.muscle, (hz > 14) * (hz < 45) + 0.01),
        (recipe.rolling_eyes, np.exp(-0.5 * ((hz - 0.3) / 0.12) ** 2)),
    )
    power = sum((rms * rng.lognormal(0, 0.12)) ** 2 * s**2 / np.sum(s**2) for rms, s in shapes)
    noise = rng.standard_normal(len(hz)) + 1j * rng.standard_normal(len(hz))
    signal = np.fft.irfft(np.sqrt(power) * noise, len(time_s)) * len(time_s) / 2
    # Rhythms wax and wane, which is how a brain is told from noise.
    swell = np.interp(time_s, np.linspace(0, EPOCH_S, 16), rng.lognormal(0, 0.3, 16))
    signal *= swell / np.sqrt(np.mean(swell**2))

    def moments(mean_count: float) -> list[Floats]:
        return [time_s - at for at in rng.uniform(1.5, EPOCH_S - 1.5, rng.poisson(mean_count))]

    def bump(offset_s: Floats, width_s: float) -> Floats:
        return np.exp(-0.5 * np.minimum((offset_s / width_s) ** 2, 100))

    for t in moments(recipe.spindles):
        signal += (
            rng.uniform(14, 26) * bump(t, 0.3) * np.sin(2 * np.pi * rng.uniform(12.2, 13.4) * t)
        )
    for t in moments(recipe.k_complexes):
        signal += rng.uniform(55, 95) * (0.65 * bump(t - 0.45, 0.22) - bump(t, 0.13))
    for t in moments(recipe.blinks):
        signal += rng.uniform(70, 130) * (bump(t, 0.09) - 0.25 * bump(t - 0.35, 0.3))
    for t in moments(recipe.rapid_eye_movements):
        signal += rng.normal(0, 28) * np.exp(-np.abs(t) / np.where(t < 0, 0.04, 0.35))
    return signal


def simulate_noise(seed: int, epochs: int, rate_hz: float, exponent: float) -> Floats:
    """Steady noise of unit RMS whose power falls as 1/f^`exponent`, as from an unworn headset."""
    white = np.random.default_rng(seed).standard_normal(round(epochs * EPOCH_S * rate_hz))
    hz = np.fft.rfftfreq(len(white), 1 / rate_hz)
    noise = np.fft.irfft(np.fft.rfft(white) * np.maximum(hz, 0.1) ** (-exponent / 2), len(white))
    return noise / noise.std()
