"""Simulated and real nights as the workstation's tracks."""

from functools import cache

import numpy as np

from somnod.demo.simulation import simulate_night
from somnod.signal.epochs import epochs_of
from somnod_export.data.track import Track


@cache
def simulated_track(seed):
    signal_uv, labels = simulate_night(seed, 720)
    epochs_uv = np.stack([each.signal_uv for each in epochs_of(signal_uv, 100)])
    good = np.ones(len(labels), bool)
    return Track("sim", f"night{seed}", "sim", "EEG", 100, epochs_uv, good, labels.astype(int))


def only(track, *labels):
    return track.part(np.isin(track.labels, labels))
