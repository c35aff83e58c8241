"""Debian 13's Python on an emulated Cortex-A53, as in a Pi 3 or Zero 2, against this computer."""

import csv
import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from tests.proofs import roots
from tests.support.commands import CHECKOUT
from tests.support.nights import write_simulated_edf

_PROBABILITIES = ("p_w", "p_n1", "p_n2", "p_n3", "p_rem")
# onnxruntime reads these, and would crash on this computer's, which describe another processor.
_PROCESSOR = {
    "proc/cpuinfo": "processor : 0\nFeatures : fp asimd crc32 cpuid\nCPU implementer : 0x41\n"
    "CPU architecture: 8\nCPU variant : 0x0\nCPU part : 0xd03\nCPU revision : 4\n\n",
    "sys/devices/system/cpu/possible": "0\n",
    "sys/devices/system/cpu/present": "0\n",
}


@pytest.fixture(scope="module")
def arm_python(folder):
    """It names itself as the interpreter, so that the daemon's children are emulated too."""
    root, python = roots.arm64(), folder / "python"
    for name, text in _PROCESSOR.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    sources = [root / "wheels", CHECKOUT / "daemon", CHECKOUT / "models"]
    variables = [f"PYTHONHOME={root}/usr", f"PYTHONPATH={os.pathsep.join(map(str, sources))}"]
    emulator = shlex.join(["env", *variables, "qemu-aarch64-static", "-cpu", "cortex-a53"])
    inside = shlex.join(["-L", str(root), "-0", str(python), f"{root}/usr/bin/python3.13"])
    python.write_text(f'#!/bin/sh\nexec {emulator} {inside} "$@"\n')
    python.chmod(0o755)
    return python


def somnod(python, *arguments, status=0):
    command = [python, "-m", "somnod", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == status, result.stderr
    return result


def assert_same_stages(arm_python, *arguments):
    on_arm, here = (
        list(csv.DictReader(somnod(python, "stage", *arguments).stdout.splitlines()))
        for python in (arm_python, sys.executable)
    )
    for column in ("stage", "quality"):
        assert [row[column] for row in on_arm] == [row[column] for row in here]
    differences = [
        abs(float(one[key]) - float(other[key]))
        for one, other in zip(on_arm, here, strict=True)
        for key in _PROBABILITIES
        if one[key]
    ]
    print(f"{len(here)} epochs alike; probabilities differ by {max(differences):.4f} at most")
    assert max(differences) < 0.001


def test_it_is_python_313_on_arm64(arm_python):
    code = "import platform, sys; print(platform.machine(), *sys.version_info[:2], sys.executable)"
    said = subprocess.check_output([arm_python, "-c", code], text=True)
    assert said.strip() == f"aarch64 3 13 {arm_python}"


def test_a_simulated_night(arm_python, tmp_path):
    assert_same_stages(arm_python, write_simulated_edf(tmp_path / "night.edf", 1, 960))


def test_a_real_night(arm_python, shared):
    assert_same_stages(arm_python, shared / "data/full-band/ucddb022-PSG.edf")


def test_a_text_recording(arm_python, tmp_path):
    np.savetxt(tmp_path / "nap.csv", simulate_night(2, 60)[0], "%.2f", header="Fp1", comments="")
    assert_same_stages(arm_python, tmp_path / "nap.csv", "--rate", 100, "--unit", "uV")


def test_the_daemon_publishes_adapts_and_reports(arm_python, broker, tmp_path):
    night = write_simulated_edf(tmp_path / "night.edf", 2, 480)
    results = []
    for device, python in (("arm", arm_python), ("here", sys.executable)):
        phone, state = broker.subscribe(f"somnod/{device}/#"), ("--state-dir", tmp_path / device)
        replay = ("--replay", night, "--speed", 0, "--broker", broker.url, "--device", device)
        somnod(python, "run", *replay, *state)
        phone.flush()
        live, summary = phone.first_deliveries(), phone.payloads("night")[-1]
        assert len(live) == 480
        assert summary["adaptation"]["verdict"] not in ("pending", "failed"), json.dumps(summary)
        stages = [each["stage"] for each in live]
        results.append((stages, summary["hypnogram"], summary["adaptation"]["verdict"]))
        assert "<svg" in somnod(python, "report", "--format", "html", *state).stdout
    assert results[0] == results[1]
    print(f"adaptation's verdict on both: {results[0][2]}")


def test_a_headset_is_refused_with_the_remedy_until_brainflow_is_built(arm_python, tmp_path):
    said = somnod(arm_python, "run", "--board", "muse_s", "--state-dir", tmp_path, status=2)
    assert "build-brainflow.sh" in said.stderr
