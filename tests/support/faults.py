"""A running daemon with a stand-in headset, and the mishaps that it must recover from."""

import time

import psutil

from somnod.store.live import read_live
from tests.support.commands import wait_for
from tests.support.nights import stored_epochs


class Night:
    def __init__(self, bedside, headset, config, daemons, state_dir):
        self.bedside, self.headset, self.state_dir = bedside, headset, state_dir
        self._run = lambda: daemons.start("run", "--config", config)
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

    def wait_for_a_good_epoch(self):
        known = len(stored_epochs(self.state_dir))
        wait_for(lambda: "ok" in [each.quality for each in stored_epochs(self.state_dir)[known:]])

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
