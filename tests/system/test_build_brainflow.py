"""The build script, with real CMake, on a project that has BrainFlow's targets and no code."""

import os
import subprocess

import pytest

from tests.support.commands import CHECKOUT

PROJECT = """
cmake_minimum_required(VERSION 3.16)
project(stand_in NONE)
foreach(name BoardController simplecble GanglionLib BrainFlowBluetooth DataHandler MLModule)
    add_custom_target(${name} ALL touch ${CMAKE_SOURCE_DIR}/python_package/${name})
endforeach()
"""
# Each notes how it was called. Python also lists the package that it is asked to install.
PROGRAMS = {
    "python": 'for last; do :; done; ls "$last"',
    "nproc": "echo 4",
    **{name: f"echo {name}" for name in ("fallocate", "mkswap", "swapon", "swapoff")},
}


@pytest.mark.parametrize(
    ("available_mb", "jobs", "borrows_swap"), [(350, 1, True), (1700, 2, False), (7500, 4, False)]
)
def test_only_what_the_daemon_loads_is_built_with_jobs_by_memory(
    available_mb, jobs, borrows_swap, tmp_path
):
    (tmp_path / "python_package").mkdir()
    (tmp_path / "python_package/setup.py").touch()
    (tmp_path / "CMakeLists.txt").write_text(PROJECT)
    git = "git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    snapshot = f"git init -q -b 5.24.0 && git add . && {git} commit -qm Snapshot"
    subprocess.run(snapshot, shell=True, cwd=tmp_path, check=True)
    for name, text in PROGRAMS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "meminfo").write_text(f"MemAvailable: {available_mb * 1024} kB\nSwapFree: 0 kB\n")
    environment = os.environ | {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "BRAINFLOW_SOURCE": tmp_path.as_uri(),
        "MEMINFO": str(tmp_path / "meminfo"),
    }
    command = [CHECKOUT / "systemd/build-brainflow.sh", "python"]
    said = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    lines = set(said.stdout.splitlines())
    assert {"BoardController", "simplecble", "GanglionLib", "BrainFlowBluetooth"} <= lines
    assert "DataHandler" not in said.stdout
    assert "MLModule" not in said.stdout
    assert f", {jobs} at a time" in said.stdout
    assert ("swapon" in lines, "swapoff" in lines) == (borrows_swap, borrows_swap)
