import pytest

from somnod.runtime.battery_watch import BatteryWatch, drain_percent_per_hour
from somnod.runtime.journal import Journal
from tests.support.household import sleep


def drain(home, percents):
    for home.battery_percent in percents:
        home.wear(sleep(0.1))


def test_the_daemon_measures_the_drain_and_no_charge_or_break_spoils_it(home):
    home.start()
    drain(home, range(90, 86, -1))
    assert drain_percent_per_hour(home.store) is None
    drain(home, range(86, 79, -1))
    assert drain_percent_per_hour(home.store) == pytest.approx(10, abs=0.2)
    home.leave(5)
    drain(home, [70, 69, 100, *range(99, 88, -1)])
    assert drain_percent_per_hour(home.store) == pytest.approx(10, abs=0.2)

    home.start()
    assert drain_percent_per_hour(home.store)
    BatteryWatch(home.store, Journal(home.store, None), "muse_2").forget_other_headsets()
    assert drain_percent_per_hour(home.store) is None
