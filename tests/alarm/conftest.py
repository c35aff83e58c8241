import time as system_time
from datetime import time

import pytest

from somnod.settings import AlarmSettings
from tests.support.alarm import Bedside, Listener, at


@pytest.fixture(autouse=True)
def zone():
    """Central Europe, until a test calls this with another zone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        system_time.tzset()
        yield lambda name: patch.setenv("TZ", name)
    system_time.tzset()


@pytest.fixture
def bedside(state_dir):
    """Starts a bedside at a time, with the alarm at 07:00 unless told otherwise."""
    made = []

    def start(now="06:00", wake_time="07:00", publisher=None, **settings):
        alarm = AlarmSettings(wake_time and time.fromisoformat(wake_time), **settings)
        publisher = Listener() if publisher is None else publisher or None
        made.append(Bedside(state_dir, alarm, at(now), publisher))
        return made[-1].start()

    yield start
    for each in made:
        each.close()
