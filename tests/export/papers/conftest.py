import edfio
import pytest
import torch

from somnod.demo.simulation import simulate_night
from somnod_export.data.loading import load_tracks
from tests.support.nights import SLEEP_EDF_STAGES

torch.set_num_threads(1)


@pytest.fixture(scope="session")
def scored_folder(tmp_path_factory):
    """Four simulated sleepers at 20 Hz in Sleep-EDF's layout; the last has two nights."""
    folder = tmp_path_factory.mktemp("scored")
    for seed, name in enumerate(("SC4011", "SC4021", "SC4031", "SC4041", "SC4042")):
        signal_uv, labels = simulate_night(seed, 420)
        signals = [
            edfio.EdfSignal(gain * signal_uv[::5], 20, label=label, physical_dimension="uV")
            for label, gain in (("EEG Fpz-Cz", 1), ("EEG Pz-Oz", -0.5))
        ]
        edfio.Edf(signals).write(folder / f"{name}E0-PSG.edf")
        notes = [
            edfio.EdfAnnotation(30 * at, 30, SLEEP_EDF_STAGES[label])
            for at, label in enumerate(labels)
        ]
        edfio.Edf([], annotations=notes).write(folder / f"{name}EC-Hypnogram.edf")
    return folder


@pytest.fixture(scope="session")
def tracks(scored_folder):
    return load_tracks([scored_folder], ["Fpz-Cz"])


@pytest.fixture
def export(capsys):
    """Runs `somnod-export` in this process, which has torch loaded already. Gives its output."""
    from somnod_export.cli.main import program

    def run(*arguments):
        program.main(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr().out

    return run
