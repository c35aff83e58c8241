"""A running daemon with a stand-in headset, and the mishaps that it must recover from."""

import time
from contextlib import contextmanager
from dataclasses import replace

import psutil

from somnod.settings import Settings
from somnod.settings.template import settings_text
from somnod.store.live import read_live
from tests.support.commands import Daemons, wait_for
from tests.support.hardware.bedside import Bedside
from tests.support.nights import stored_epochs

# Opening the database more often would take the processor from the daemon.
_LOOK_S = 0.1


@contextmanager
def running_night(kind, signal, settings=None, **attributes):
    """`somnod run` at a bedside of its own, so that several can run at once."""
    with Bedside() as bedside, Daemons() as daemons:
        headset, board = bedside.add(kind, signal, **attributes)
        settings = replace(settings or Settings(), state_dir=bedside.folder / "state", board=board)
        yield Night(bedside, headset, settings, daemons)


class Night:
    def __init__(self, bedside, headset, settings, daemons):
        self.bedside, self.headset = bedside, headset
        self.board, self.state_dir = settings.board, settings.state_dir
        (config := bedside.folder / "somnod.toml").write_text(settings_text(settings), "utf-8")
        self._run = lambda: daemons.start("run", "--config", config, **bedside.environment)
        self.start()

    def start(self):
        self.daemon = self._run()

    def driver(self):
        [child] = psutil.Process(self.daemon.pid).children()
        return child

    def survives(self, fault):
        """Returns the seconds from the start of the fault until the headset streams again."""
        connections, started_s = self._connections(), time.monotonic()
        fault(self)
        wait_for(lambda: self._connections() > connections)
        return time.monotonic() - started_s

    def wait_for_epochs(self, are_enough):
        def look():
            time.sleep(_LOOK_S)
            assert self.daemon.poll() is None, self.daemon.log
            return are_enough(stored_epochs(self.state_dir))

        wait_for(look)

    def wait_for_a_good_epoch(self):
        known = len(stored_epochs(self.state_dir))
        self.wait_for_epochs(lambda epochs: "ok" in [each.quality for each in epochs[known:]])

    def _connections(self):
        return sum(command in ("d", "b") for command in self.headset.commands)


def terminate(night):
    driver = night.driver()
    night.daemon.stop()
    assert not driver.is_running()
    assert not night.bedside.bluez.is_connected(night.headset)
    night.start()


def kill(night):
    driver = night.driver()
    night.daemon.crash()
    wait_for(lambda: not driver.is_running() or driver.status() == psutil.STATUS_ZOMBIE)
    night.start()


def crash_the_driver(night):
    night.driver().kill()
    night.daemon.wait_for_log("driver crashed")


def hang_the_driver(night):
    night.driver().suspend()
    night.daemon.wait_for_log("stopped answering")


def restart_bluetoothd(night):
    night.bedside.bluez.stop()
    wait_for(lambda: read_live(night.state_dir).reason == "no_bluetooth")
    night.bedside.bluez.start()


def suspend(night):
    """Both processes stand still, and the radio link is gone when they go on."""
    processes = psutil.Process(night.daemon.pid), night.driver()
    for process in processes:
        process.suspend()
    night.bedside.bluez.drop(night.headset)
    for process in processes:
        process.resume()


def replug(night):
    night.bedside.dongle.unplug()
    night.daemon.wait_for_log("plug the dongle in")
    night.bedside.dongle.plug_in()


BLUETOOTH_FAULTS = (terminate, kill, crash_the_driver, hang_the_driver, restart_bluetoothd, suspend)
