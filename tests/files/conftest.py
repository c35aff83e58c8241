import os
import time

import pytest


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
