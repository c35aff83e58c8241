"""The daemon gets its headset back, and the same night goes on. The benchmark times it."""

from dataclasses import replace

import psutil
import pytest

from somnod.boards import board as board_module
from somnod.boards.board import Board
from somnod.boards.problems import LinkError, Reason
from somnod.host.clock import Clock
from somnod.runtime.board_feed import BoardFeed
from somnod.store.live import read_live
from tests.support.commands import wait_for
from tests.support.faults import (
    crash_the_driver,
    hang_the_driver,
    kill,
    replug,
    restart_bluetoothd,
    running_night,
    terminate,
)
from tests.support.nights import stored_nights
from tests.support.side_by_side import side_by_side

FAULTS = {
    "muse": (terminate, kill, crash_the_driver),
    "ganglion_3": (restart_bluetoothd, hang_the_driver),
    "cyton": (kill, replug),
}


def test_the_night_goes_on(night):
    def go_through_faults(kind):
        with running_night(kind, night, speed=6 if kind == "muse" else 20) as running:
            for fault in FAULTS[kind]:
                running.wait_for_a_good_epoch()
                running.survives(fault)
            running.wait_for_a_good_epoch()
            running.daemon.stop()
            assert len(stored_nights(running.state_dir)) == 1
            assert "Traceback" not in running.daemon.log

    side_by_side(go_through_faults, FAULTS)


class SleepyClock(Clock):
    asleep_s = 0

    def steady_s(self):
        return super().steady_s() + self.asleep_s


def test_a_suspend_is_ridden_out_and_the_night_keeps_its_headset(bedside, night):
    partners, _ = bedside.add("athena", night, address="00:55:DA:B0:00:02", is_on=False)
    headset, settings = bedside.add("athena", night, speed=20, is_on=False)
    clock = SleepyClock()
    feed, epochs = BoardFeed(Board(replace(settings, mac_address=None)), clock), []
    feed.start(0, None)

    def poll_until(condition):
        wait_for(lambda: epochs.extend(feed.poll(bool(epochs))) or condition())

    try:
        wait_for(lambda: "StartDiscovery" in bedside.bluez.calls)
        clock.asleep_s += 3600
        feed.poll(False)
        headset.is_on = True
        poll_until(lambda: epochs)
        feed.poll(True)
        partners.is_on = True  # It is the first to be heard.
        bedside.bluez.drop(headset)
        clock.asleep_s += 600
        poll_until(
            lambda: partners.commands or (len(epochs) > 20 and epochs[-1].epoch.quality == "ok")
        )
    finally:
        feed.stop()
    assert not partners.commands
    assert sum(each.epoch.quality == "gap" for each in epochs) in range(19, 23)


def test_a_driver_that_hangs_while_connecting_is_killed(bedside, night, monkeypatch):
    monkeypatch.setattr(board_module, "_PATIENCE_S", 0.5)
    _, settings = bedside.add("muse", night)
    bedside.bluez.ignored.add("Connect")
    board = Board(settings)
    with pytest.raises(LinkError) as failure:
        board.connect()
    board.release()
    assert failure.value.reason is Reason.DRIVER_HUNG
    assert not [
        each for each in psutil.Process().children() if "driver_child" in each.cmdline()[-1]
    ]


def test_no_driver_runs_while_the_headset_is_off(bedside, night, config_for, daemons, state_dir):
    headset, settings = bedside.add("muse", night, is_on=False)
    daemon = daemons.start("run", "--config", config_for(replace(settings, timeout=1)))
    daemon.wait_for_log("cannot reach muse_s")
    for number in range(200):
        bedside.bluez.pass_by(number)
    wait_for(lambda: bedside.bluez.calls.count("StartDiscovery") > 1)
    live = wait_for(lambda: (now := read_live(state_dir)) and now.reason and now)
    assert (live.link, live.reason) == ("connecting", "headset_off")
    assert "turn it on" in live.problem
    assert "RegisterAgent" not in bedside.bluez.calls  # The first thing that the driver does.
    assert "simpleble" not in "".join(m.path for m in psutil.Process(daemon.pid).memory_maps())

    headset.is_on = True
    wait_for(lambda: read_live(state_dir).link == "streaming")
    assert read_live(state_dir).problem is None
    headset.is_on = False
    wait_for(lambda: not psutil.Process(daemon.pid).children())
    daemon.stop()
