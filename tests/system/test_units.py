import os
import re
import subprocess
import sys

import pytest

from tests.support.commands import CHECKOUT, somnod

UNITS = ["somnod.service", "somnod-web.service"]


def analyse(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def installed(name, folder, change=("", "")):
    """The unit, pointed at a program that exists here."""
    text = (
        (CHECKOUT / "systemd" / name).read_text().replace("/opt/somnod/bin/somnod", sys.executable)
    )
    (folder / name).write_text(text.replace(*change))
    return folder / name


@pytest.mark.parametrize("name", UNITS)
def test_units_verify_and_a_misspelt_key_would_not(name, tmp_path):
    result = analyse("verify", "--recursive-errors=no", installed(name, tmp_path))
    assert result.returncode == 0, result.stderr
    assert analyse(
        "verify", "--recursive-errors=no", installed(name, tmp_path, ("RestartSec", "RestartSek"))
    ).returncode


@pytest.mark.parametrize("name", UNITS)
def test_exposure_is_under_three(name, tmp_path):
    result = analyse("security", "--offline=true", "--threshold=29", installed(name, tmp_path))
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("group", "device", "module"),
    [
        ("dialout", "ttyUSB", "usbserial"),
        ("dialout", "ttyACM", "cdc_acm"),
        ("audio", "alsa", "snd"),
    ],
)
def test_the_daemon_may_use_dongles_and_the_speaker(group, device, module):
    text = (CHECKOUT / "systemd/somnod.service").read_text()
    assert re.search(rf"^SupplementaryGroups=.*\b{group}\b", text, re.MULTILINE)
    assert f"\nDeviceAllow=char-{device} rw\n" in text
    for key in ("Wants", "After"):
        assert re.search(rf"^{key}=.*modprobe@{module}\.service", text, re.MULTILINE)


def test_a_service_with_no_headset_says_so_and_is_not_restarted(state_dir, tmp_path):
    text = (CHECKOUT / "systemd/somnod.service").read_text()
    status = int(re.search(r"^RestartPreventExitStatus=(\d+)$", text, re.MULTILINE)[1])
    assert status != 2  # Which a full disk gives too, and that may pass.
    under_systemd = os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify")}
    result = somnod("run", "--state-dir", state_dir, status=status, env=under_systemd)
    assert "somnod setup" in result.stderr


def test_shell_scripts_pass_shellcheck():
    scripts = [*CHECKOUT.glob("systemd/*.sh"), *CHECKOUT.glob("tests/**/*.sh"), ".ci/run"]
    result = subprocess.run(["shellcheck", *scripts], cwd=CHECKOUT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
