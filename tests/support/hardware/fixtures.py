"""Fixtures for tests with a headset."""

from pathlib import Path

import edfio
import pytest

from somnod.demo.simulation import simulate_night
from somnod.settings import Settings
from somnod.settings.template import settings_text
from tests.support.hardware.bedside import Bedside

_REAL_NIGHT = Path(__file__).resolve().parents[4] / "shared/data/full-band/ucddb022-PSG.edf"


@pytest.fixture(scope="session")
def night():
    """Five minutes of sleep and their rate: real where ../shared is there, and else simulated."""
    if _REAL_NIGHT.exists():
        signal = edfio.read_edf(_REAL_NIGHT).signals[0]
        return signal.get_data_slice(7200, 7500), signal.sampling_frequency
    return simulate_night(3, 70)[0][-30_000:], 100


@pytest.fixture
def bedside(monkeypatch):
    with Bedside() as bedside:
        for name, value in bedside.environment.items():
            monkeypatch.setenv(name, value)
        yield bedside


@pytest.fixture
def config_for(tmp_path, state_dir):
    def write(board, **sections):
        path = tmp_path / "somnod.toml"
        path.write_text(
            settings_text(Settings(state_dir=state_dir, board=board, **sections)), "utf-8"
        )
        return path

    return write
