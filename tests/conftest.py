import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

from somnod.staging.catalog import load_model  # noqa: E402
from tests.support.broker import Mosquitto  # noqa: E402
from tests.support.commands import Daemons  # noqa: E402
from tests.support.nights import write_simulated_edf  # noqa: E402

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("SOMNOD_NO_SKIP"):
        report.outcome, report.longrepr = "failed", f"nothing may skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_home(tmp_path_factory):
    """Keeps the tests away from the developer's settings, nights and buses."""
    home = tmp_path_factory.mktemp("home")
    (home / "config/somnod").mkdir(parents=True)
    (home / "config/somnod/somnod.toml").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(home / "config"))
        patch.setenv("XDG_STATE_HOME", str(home / "state"))
        patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={home}/no-bus")
        patch.delenv("DBUS_SESSION_BUS_ADDRESS", raising=False)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real recordings in ../shared, which are not part of the project")
    return folder


@pytest.fixture(scope="session")
def model():
    return load_model()


@pytest.fixture(scope="session")
def night_edfs(tmp_path_factory):
    """Three simulated nights of four hours."""
    folder = tmp_path_factory.mktemp("nights")
    return [write_simulated_edf(folder / f"night{seed}.edf", seed, 480) for seed in range(3)]


@pytest.fixture(scope="session")
def nap_edf(tmp_path_factory):
    return write_simulated_edf(tmp_path_factory.mktemp("nap") / "nap.edf", 9, 100)


@pytest.fixture
def state_dir(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as mosquitto:
        yield mosquitto.start()


@pytest.fixture
def daemons():
    with Daemons() as running:
        yield running


@pytest.fixture(autouse=True)
def quiet_logging():
    """A command that ran in this process raised the level, which a later test must not inherit."""
    for package in ("somnod", "somnod_export"):
        logging.getLogger(package).setLevel(logging.NOTSET)
