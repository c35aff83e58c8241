import os
import sys
import time

import pytest

from somnod.cli.main import main


@pytest.fixture
def somnod(monkeypatch, capsys):
    """Runs a command in this process, and gives its standard output and error."""

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["somnod", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert ending.value.code == status, err
        return out, err

    return run


@pytest.fixture(autouse=True)
def local_zone():
    """Local time is UTC, until a test calls this with another POSIX zone."""

    def set_zone(zone):
        os.environ["TZ"] = zone
        time.tzset()

    before = os.environ.get("TZ")
    set_zone("UTC")
    yield set_zone
    os.environ.pop("TZ")
    if before is not None:
        os.environ["TZ"] = before
    time.tzset()
