import edfio
import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from tests.support.nights import SLEEP_EDF_STAGES


def write_sleep_edf(folder, name, signal_uv, texts):
    """A recording as PhysioNet has them: several rates, and run-length annotations apart."""
    signals = [
        edfio.EdfSignal(signal_uv, 100, label="EEG Fpz-Cz", physical_dimension="uV"),
        edfio.EdfSignal(
            np.arange(len(signal_uv) // 100) % 7.0,
            1,
            label="EMG submental",
            physical_dimension="uV",
        ),
    ]
    edfio.Edf(signals, data_record_duration=30).write(folder / f"{name}E0-PSG.edf")
    starts = [at for at in range(len(texts)) if at == 0 or texts[at] != texts[at - 1]]
    runs = zip(starts, [*starts[1:], len(texts)], strict=True)
    notes = [
        edfio.EdfAnnotation(30 * start, 30 * (end - start), texts[start]) for start, end in runs
    ]
    edfio.Edf([], annotations=notes).write(folder / f"{name}EC-Hypnogram.edf")


@pytest.fixture(scope="session")
def data_set(tmp_path_factory):
    """Two simulated subjects: SC410 with two nights, and SC411 with one."""
    folder = tmp_path_factory.mktemp("sleep-cassette")
    for seed, name in enumerate(("SC4101", "SC4102", "SC4111")):
        signal_uv, labels = simulate_night(seed, 480)
        write_sleep_edf(folder, name, signal_uv, [SLEEP_EDF_STAGES[label] for label in labels])
    return folder


@pytest.fixture
def write_recording():
    return write_sleep_edf
