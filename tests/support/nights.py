"""Simulated nights as files, and a look into a state folder."""

from datetime import date, time

import edfio

from somnod.demo.simulation import simulate_night
from somnod.store.store import Store

SLEEP_EDF_STAGES = [f"Sleep stage {name}" for name in "W123R"]


def write_edf(path, signal_uv, rate_hz=100, day=1, label="EEG Fpz-Cz"):
    signal = edfio.EdfSignal(signal_uv, rate_hz, label=label, physical_dimension="uV")
    recording = edfio.Recording(startdate=date(2026, 3, day))
    edfio.Edf([signal], recording=recording, starttime=time(23)).write(path)
    return path


def write_simulated_edf(path, seed, epochs, gain=1.0):
    """Also writes the stages that it was made from, one a line, beside it as `.txt`."""
    signal_uv, labels = simulate_night(seed, epochs)
    path.with_suffix(".txt").write_text("".join(f"{SLEEP_EDF_STAGES[each]}\n" for each in labels))
    return write_edf(path, gain * signal_uv, day=1 + seed % 28)


def stored_epochs(state_dir):
    """The newest night's epochs."""
    with Store(state_dir) as store:
        night = store.nights.latest()
        return store.epochs.list(night.id) if night else []


def stored_nights(state_dir):
    with Store(state_dir) as store:
        return store.nights.list()
