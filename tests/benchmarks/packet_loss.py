"""What losing part of every epoch does to the stages, with the limits on loss lifted.

python -m tests.benchmarks.packet_loss RECORDING...
"""

import argparse
from functools import partial
from pathlib import Path
from unittest.mock import patch

import edfio
import numpy as np

from somnod.demo.playback import resampled
from somnod.demo.simulation import simulate_noise
from somnod.signal import repair
from somnod.signal.epochs import epochs_of
from somnod.stages import EPOCH_S, Stage
from somnod.staging.catalog import load_model
from somnod.staging.stager import Stager
from tests.benchmarks.measure import show

RATE_HZ = 256
EPOCH_SAMPLES = EPOCH_S * RATE_HZ
LOST_PERCENTS = (2, 5, 10, 15, 20, 30)
CYTON_PACKET, MUSE_PACKET, BURST, DROPOUT = 1, 12, round(repair.SHORT_HOLE_S * RATE_HZ), RATE_HZ
# Steady noise is staged for its first minutes, with or without losses.
NOISE_EPOCHS, SETTLING_EPOCHS = 120, 12


def read(path):
    """The first channel, in whole epochs."""
    signal = edfio.read_edf(path).signals[0]
    signal_uv = resampled(signal.data, signal.sampling_frequency, RATE_HZ)
    return signal_uv[: len(signal_uv) - len(signal_uv) % EPOCH_SAMPLES]


def with_holes(signal_uv, lost_percent, hole_samples):
    """The limits are on each epoch, so each loses the same share, as nearly as holes allow."""
    packets_uv = signal_uv.reshape(-1, EPOCH_SAMPLES // hole_samples, hole_samples).copy()
    epochs, packets, _ = packets_uv.shape
    counts = np.diff(np.round(np.arange(epochs + 1) * packets * lost_percent / 100)).astype(int)
    random = np.random.default_rng([lost_percent, hole_samples, epochs])
    for epoch_uv, count in zip(packets_uv, counts, strict=True):
        epoch_uv[random.choice(packets, count, replace=False)] = np.nan
    return packets_uv.ravel()


def stages_of(model, signal_uv):
    return np.array([each.stage for each in Stager(model).stage(epochs_of(signal_uv, RATE_HZ))])


def sweep(title, hole_sizes, measure):
    show(title, "".join(f"{f'{each} % lost':>12}" for each in LOST_PERCENTS))
    for size in hole_sizes:
        with patch.object(repair, "_can_bridge", return_value=True):
            row = "".join(f"{measure(each, size):>12}" for each in LOST_PERCENTS)
        show(f"  holes of {1000 * size / RATE_HZ:.0f} ms", row)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", nargs="+", type=Path, help="EDF files")
    model, nights_uv = load_model(), list(map(read, parser.parse_args().recordings))
    wholes = [stages_of(model, each) for each in nights_uv]

    def changed(*loss):
        nights = [
            100 * (stages_of(model, with_holes(night_uv, *loss)) != whole)[whole != Stage.UNSCORED]
            for night_uv, whole in zip(nights_uv, wholes, strict=True)
        ]
        return f"{np.concatenate(nights).mean():.1f} ({max(map(np.mean, nights)):.1f})"

    def noise_staged(exponent, *loss):
        noise_uv = 10 * simulate_noise(0, NOISE_EPOCHS, RATE_HZ, exponent)
        stages = stages_of(model, with_holes(noise_uv, *loss))[SETTLING_EPOCHS:]
        return f"{100 * np.mean(stages != Stage.UNSCORED):.0f}"

    count = sum((each != Stage.UNSCORED).sum() for each in wholes)
    title = f"% of {count:,} stages changed (worst night)"
    sweep(title, (CYTON_PACKET, MUSE_PACKET, BURST, DROPOUT), changed)
    for colour, exponent in (("pink", 1), ("white", 0)):
        sweep(f"% of {colour} noise staged", (MUSE_PACKET, BURST), partial(noise_staged, exponent))


if __name__ == "__main__":
    main()
