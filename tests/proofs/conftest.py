"""Each proof is one story, told in order: `make prove-NAME` stops at its first failure."""

import shutil

import pytest

from tests.proofs import roots


@pytest.fixture(scope="session", autouse=True)
def _only_loopback():
    said = roots.run("ip", "-brief", "link", "show", "up", capture_output=True, text=True).stdout
    if [line.split()[0] for line in said.splitlines()] != ["lo"]:
        pytest.exit("a proof starts servers, so run it through its make target", returncode=2)


@pytest.fixture(scope="module")
def folder(request):
    """It stays until the next run, for its logs."""
    path = roots.CACHE / "runs" / request.path.stem
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(parents=True)
    return path


@pytest.fixture(scope="module")
def log(folder):
    with (folder / "console.log").open("w") as file:
        yield file
