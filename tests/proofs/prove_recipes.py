"""The docs' recipes, typed as they are written into fresh Debian 12 and 13 containers."""

import json
import os
import re
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pexpect
import pytest

from somnod.demo.playback import resampled
from somnod.demo.simulation import simulate_night
from tests.proofs import manual, roots
from tests.proofs.terminal import Terminal, furnished
from tests.support.hardware.bluez import Bluez
from tests.support.hardware.headsets import Muse
from tests.support.nights import write_simulated_edf

INSTALL = "docs/install.md"
# Enter takes the default.
SETUP_ANSWERS = dict.fromkeys(
    ("Your headset's number", "Its Bluetooth address", "Channel, or", "MQTT broker, as"), ""
)
# The stand-in is there before bluez is installed, whose policy says the same.
_BUS_POLICY = """<busconfig>
  <policy user="root"><allow own="org.bluez"/></policy>
</busconfig>"""
# Debian 13's systemd needs the unified hierarchy, whatever this computer mounts. The container
# gets a control group of its own.
_BOOT = """
mount -t cgroup2 none /sys/fs/cgroup
group=/sys/fs/cgroup$(sed -n 's/^0:://p' /proc/self/cgroup)/somnod-proof-$$
mkdir "$group"
sh -c 'echo $$ >"$0/cgroup.procs" && exec "$@"' "$group" systemd-nspawn --boot --quiet \
    --register=no --keep-unit --link-journal=no --resolv-conf=off --machine=bedroom \
    --directory="$0" systemd.show_status=no
find "$group" -depth -type d -delete
"""


@contextmanager
def fresh_computer(release, folder, log):
    """With a Muse switched on beside it."""
    root = furnished(roots.debian(release), folder / "root", "console-getty.service")
    (root / "etc/dbus-1/system.d/stand-in.conf").write_text(_BUS_POLICY)
    write_simulated_edf(root / "home/sleeper/somnod/night.edf", 1, 60)
    command = ["unshare", "--mount", "sh", "-ec", _BOOT, root]
    terminal = Terminal(command, log, env=roots.CLEAN_ENVIRONMENT)
    signal_uv = resampled(simulate_night(3, 70)[0][-60_000:], 100, Muse.rate_hz)
    terminal.wait_for_login()
    init = _child_of(_child_of(terminal.process.pid))
    try:
        assert terminal.type(". /etc/os-release; echo $VERSION_ID") == str(release)
        bus = f"unix:path=/proc/{init}/root/run/dbus/system_bus_socket"
        with Bluez(bus, Muse(np.outer([-0.3, 0.6, 0.5, -0.4], signal_uv))).start():
            yield terminal
    finally:
        os.kill(init, signal.SIGRTMIN + 4)  # Power off.
        terminal.process.expect(pexpect.EOF)
        terminal.process.close()
        shutil.rmtree(root)


def _child_of(pid):
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())


def follow(terminal, recipe, answers=SETUP_ANSWERS, until=None):
    """`until` maps a command that never ends to what it must have printed."""
    said = ""
    for command in recipe:
        wanted = next((text for start, text in (until or {}).items() if start in command), None)
        said += terminal.type(command, answers, wanted, status=None if wanted else 0) + "\n"
    return said


@pytest.fixture(scope="module", params=roots.SUITES, ids=lambda release: f"Debian {release}")
def release(request):
    return request.param


class TestForOneUser:
    @pytest.fixture(scope="class")
    @classmethod
    def terminal(cls, release, folder, log):
        with fresh_computer(release, folder, log) as terminal:
            yield terminal

    def test_installing(self, terminal):
        [recipe] = manual.recipes(INSTALL, "For one user")
        follow(terminal, recipe, until={"somnod run": "streaming AF7"})

    def test_the_readme(self, terminal):
        [recipe] = manual.recipes("README.md", "Use it")
        terminal.type("somnod import night.edf")  # In place of a night's sleep.
        follow(terminal, recipe, until={"somnod run": "streaming AF7"})


class TestAsAService:
    @pytest.fixture(scope="class")
    @classmethod
    def terminal(cls, release, folder, log):
        with fresh_computer(release, folder, log) as terminal:
            yield terminal

    def assert_broker_is_used(self, terminal, port):
        this_run = "_SYSTEMD_INVOCATION_ID=$(systemctl show somnod -P InvocationID)"
        for line in (f"connected to the broker at localhost:{port}", "streaming AF7"):
            terminal.wait_until(f"sudo journalctl {this_run} | grep -q '{line}'")

    def test_it_waits_quietly_for_a_headset_to_be_chosen(self, terminal):
        [[install, *_]] = manual.recipes(INSTALL, "As a service")
        terminal.type(install, {"with a login? [y/N]": ""})
        terminal.type("sudo systemctl start somnod; sleep 7")
        assert terminal.unit("somnod", "ActiveState", "NRestarts") == ["failed", "0"]
        assert "somnod setup" in terminal.type("sudo journalctl -u somnod | cat")

    def test_setting_it_up(self, terminal):
        [[_, *rest]] = manual.recipes(INSTALL, "As a service")
        follow(terminal, rest, until={"journalctl": "streaming AF7"})
        assert terminal.page_status() == 200

    def test_the_phone_page(self, terminal):
        [settings] = manual.blocks("docs/phone.md", "The phone page", "toml")
        host = re.search(r"host = .*", settings)[0]
        terminal.type(f"sudo sed -i 's/^.*\\bhost = .*/{host}/' /etc/somnod/somnod.toml")
        said = follow(terminal, manual.recipes("docs/phone.md", "The phone page")[1])
        assert terminal.page_status() == 401
        assert terminal.page_status(re.search(r"/\?token=[\w-]+", said)[0]) == 200

    def test_a_broker_that_is_already_running_is_left_alone(self, terminal):
        [[create], _] = manual.recipes(INSTALL, "A local broker")
        terminal.type("sudo systemd-run --unit other python3 -m http.server -b 127.0.0.1 1883")
        terminal.wait_until("(: <>/dev/tcp/127.0.0.1/1883) 2>/dev/null")
        assert "already runs here" in terminal.type(create, status=2)
        terminal.type("test ! -e /etc/mosquitto && sudo systemctl stop other")

    def test_a_local_broker_and_its_clients(self, terminal):
        create, add_login = manual.recipes(INSTALL, "A local broker")
        password = re.search(r"password  (\S+)", follow(terminal, create))[1]
        self.assert_broker_is_used(terminal, 1883)
        assert "not authorised" in terminal.type("mosquitto_pub -t any -n", status=5)
        [[publish]] = manual.recipes("docs/mqtt.md", "Commands")
        terminal.type(publish.replace("PASSWORD", password))
        follow(terminal, add_login, {"Password:": "secret", "Reenter password:": "secret"})
        terminal.type("mosquitto_pub -t any -n -u NAME -P secret")
        [[subscribe]] = manual.recipes("docs/mqtt.md", "MQTT and Home Assistant")
        subscribe = subscribe.replace("PASSWORD", password)
        terminal.type(subscribe, until='"wake_time":"06:45"', status=None)

    @pytest.mark.parametrize("left_out", ["", "-addext keyUsage=keyCertSign"])
    def test_tls_also_with_an_authority_as_in_mosquittos_manual(self, left_out, terminal):
        [recipe] = manual.recipes(INSTALL, "TLS")
        assert any(left_out in command for command in recipe)
        follow(terminal, [command.replace(left_out, "") for command in recipe])
        terminal.type("cd ~/somnod")
        self.assert_broker_is_used(terminal, 8883)

    def test_an_upgrade_replaces_the_program_and_nothing_else(self, terminal):
        kept = "sudo cat /etc/somnod/somnod.toml; sudo -u somnod somnod report 2026-03-02"
        terminal.type("cp night.edf /tmp && sudo -u somnod somnod import /tmp/night.edf")
        before, [pid] = terminal.type(kept), terminal.unit("somnod", "MainPID")
        terminal.type("sudo systemctl mask bluetooth")  # As the owner of a dongle may have.
        terminal.type("echo 'IS_UPGRADED = True' >>daemon/somnod/errors.py")
        terminal.type(manual.recipes(INSTALL, "As a service")[0][0])
        terminal.type("/opt/somnod/bin/python -c 'from somnod.errors import IS_UPGRADED'")
        assert terminal.unit("somnod", "MainPID") != [pid]
        self.assert_broker_is_used(terminal, 8883)
        assert terminal.type(kept) == before

    def test_check_finds_nothing_wrong(self, terminal):
        said = terminal.type("sudo -u somnod somnod check --json 2>/dev/null")
        assert '"failed"' not in json.dumps(json.loads(said))
