"""One night on Debian 13 in qemu-system, from the installer to the morning's summary."""

import json
import random
import re
import time
from datetime import UTC, datetime, timedelta
from itertools import cycle, islice

import numpy as np
import pytest

from somnod.demo.playback import resampled
from somnod.demo.simulation import simulate_night
from somnod.stages import EPOCH_S, by_stage
from somnod.store.store import Store
from tests.proofs.guest import Guest
from tests.support.broker import Subscriber
from tests.support.commands import wait_for
from tests.support.hardware.dongles import CytonDongle
from tests.support.hardware.headsets import Cyton

POWER_CUTS = 10


class EchoProofDongle(CytonDongle):
    """After a power cut the board is still sending, and Linux echoes that as it opens the port."""

    def _receive(self, data):
        super()._receive(data.decode("ascii", "ignore").encode())


class Phone:
    """It remembers every epoch that the guest has announced, which it does after the commit."""

    def __init__(self, port):
        self.password, self.subscriber = None, None
        self._port, self._earlier = port, []

    def connect(self):
        self.close()
        self.subscriber = Subscriber(self._port, "somnod/#", login=("home", self.password))

    def epochs(self):
        return self._earlier + (self.subscriber.payloads("epoch") if self.subscriber else [])

    def wait_for_a_stage(self):
        """Of a new epoch: a restarted daemon sends its last one again."""
        newest = max((each["epoch"] for each in self.epochs()), default=-1)
        began = datetime.now(UTC) - timedelta(seconds=EPOCH_S + 10)

        def is_new(heard):
            is_later = heard["epoch"] > newest and datetime.fromisoformat(heard["start"]) > began
            return is_later and heard["probabilities"]

        wait_for(lambda: any(map(is_new, self.epochs())), 600)

    def close(self):
        if self.subscriber:
            self.subscriber.close()
            self._earlier, self.subscriber = self.epochs(), None


@pytest.fixture(scope="module")
def guest(folder, log):
    asleep_uv = resampled(simulate_night(3, 160)[0][40 * 3000 :], 100, Cyton.rate_hz)
    with EchoProofDongle(folder / "dongle", Cyton(np.outer([1, 0.8], asleep_uv))) as dongle:
        guest = Guest(folder, dongle.port, log)
        try:
            guest.power_on()
            yield guest
        finally:
            guest.cut_power()


@pytest.fixture(scope="module")
def phone(guest, folder):
    phone = Phone(guest.broker_port)
    yield phone
    phone.close()
    (folder / "announced.json").write_text(json.dumps(phone.epochs()))


def assert_all_is_running(guest, phone):
    assert guest.terminal.type("systemctl is-system-running --wait") == "running"
    phone.connect()
    for name in ("somnod", "somnod-web"):
        assert guest.terminal.unit(name, "SubState", "NRestarts") == ["running", "0"]
    phone.wait_for_a_stage()


def test_the_installer_unblocks_bluetooth_and_offers_a_broker(guest, phone):
    terminal, switch = guest.terminal, "/sys/class/rfkill/rfkill0/soft"
    # An adapter exists for as long as this device is open.
    terminal.type("sudo modprobe hci_vhci && sudo chmod 666 /dev/vhci && exec 9<>/dev/vhci")
    terminal.wait_until(f"test -e {switch}")
    assert terminal.type(f"echo 1 | sudo tee {switch} >/dev/null; cat {switch}") == "1"
    said = terminal.type("sudo systemd/install.sh", {"with a login? [y/N]": "y"})
    phone.password = re.search(r"password  (\S+)", said)[1]
    assert terminal.type(f"cat {switch}; exec 9<&-") == "0"


def test_the_installation_outlives_being_carried_to_the_bedroom(guest):
    guest.cut_power()
    guest.power_on()
    guest.terminal.type("systemctl is-system-running --wait", status=None)
    assert guest.terminal.page_status() == 200
    assert guest.terminal.unit("mosquitto", "SubState") == ["running"]


def test_the_service_stages_from_a_usb_dongle(guest, phone):
    # qemu's chip has another product number than a Cyton's, so `setup` would not pick it.
    setup = "somnod setup --board cyton --address /dev/serial/by-id/* --yes"
    guest.terminal.type(f"sudo -u somnod {setup}")
    guest.terminal.type(r"sudo sed -i 's/^.*\bsound = .*/sound = true/' /etc/somnod/somnod.toml")
    guest.terminal.type("sudo systemctl restart somnod somnod-web")
    assert_all_is_running(guest, phone)
    assert guest.terminal.page_status() == 200


def test_the_service_sounds_the_alarm(guest):
    def has_sounded():
        return any(guest.sound.read_bytes()[44:])

    assert not has_sounded()
    guest.terminal.type("sudo -u somnod somnod alarm test")
    wait_for(has_sounded, 300)


def test_the_watchdog_restarts_a_frozen_daemon_and_no_other(guest, phone):
    terminal = guest.terminal
    for _ in range(2):  # By now it has run for longer than the watchdog waits.
        phone.wait_for_a_stage()
    pid, restarts = terminal.unit("somnod", "MainPID", "NRestarts")
    assert restarts == "0"
    terminal.type(f"sudo kill -STOP {pid}")
    wait_for(lambda: "offline" in phone.subscriber.texts("status"), 300)
    phone.wait_for_a_stage()
    assert terminal.unit("somnod", "SubState", "NRestarts") == ["running", "1"]
    terminal.type("sudo journalctl -u somnod | grep 'Watchdog timeout'")


def test_both_units_come_back_after_a_reboot(guest, phone):
    guest.terminal.process.sendline("sudo systemctl reboot; exec sleep infinity")
    guest.terminal.wait_for_login()
    assert_all_is_running(guest, phone)
    assert guest.terminal.page_status() == 200
    ending = guest.terminal.type("sudo journalctl --boot -1 -u somnod -o cat | tail -4")
    assert "somnod.service: Deactivated successfully" in ending


MOMENTS = ("just after a commit", "during a write", "just after a commit", "at random")
CUTS = list(enumerate(islice(cycle(MOMENTS), POWER_CUTS), 1))


@pytest.mark.parametrize(("count", "moment"), CUTS)
def test_staging_goes_on_after_a_power_cut(count, moment, guest, phone):
    if count == 1:
        phone.wait_for_a_stage()
    if moment == "at random":
        time.sleep(random.Random(count).uniform(0, EPOCH_S))
    elif moment == "during a write":  # Most likely the next epoch's.
        time.sleep(EPOCH_S - 2)
        written_ns = guest.disk.stat().st_mtime_ns
        while guest.disk.stat().st_mtime_ns == written_ns:
            time.sleep(0.001)
    guest.cut_power()
    guest.power_on()
    assert_all_is_running(guest, phone)


def test_it_was_one_night_and_no_committed_epoch_is_lost(guest, phone):
    guest.terminal.type("sudo -u somnod somnod end")
    wait_for(lambda: phone.subscriber.payloads("night") or phone.subscriber.payloads("nap"), 600)
    guest.cut_power()
    state_dir = guest.read_folder("/var/lib/somnod")
    assert not list(state_dir.glob("*damaged*"))
    with Store(state_dir) as store:
        assert store.connection.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
        [night] = store.nights.list()
        stored = store.epochs.list(night.id)
    assert [each.index for each in stored] == list(range(len(stored)))
    for heard in phone.epochs():
        kept = stored[heard["epoch"]]
        assert (heard["night"], heard["stage"]) == (night.id, kept.live_stage), heard
        assert heard["probabilities"] == by_stage(kept.live_probabilities), heard
    staged = {each["epoch"] for each in phone.epochs() if each["probabilities"]}
    assert len(staged) > POWER_CUTS
    print(f"{len(stored)} epochs are stored, with all {len(staged)} stages that were announced")
