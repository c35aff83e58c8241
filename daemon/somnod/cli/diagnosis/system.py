"""The versions that a bug report needs."""

import platform
import re
import shutil
import sqlite3
import ssl
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from somnod.cli.diagnosis.finding import Finding
from somnod.settings import Settings

_PACKAGES = ("somnod", "brainflow", "onnxruntime", "numpy", "paho-mqtt")
_COMPUTER_MODEL = Path("/proc/device-tree/model")


def check(settings: Settings) -> Iterator[Finding]:
    facts = {
        **{name: _version_of(name) for name in _PACKAGES},
        "python": platform.python_version(),
        "sqlite": sqlite3.sqlite_version,
        "openssl": ssl.OPENSSL_VERSION,
        "bluez": _bluez_version(),
        "system": _system_name(),
        "kernel": platform.release(),
        "architecture": platform.machine(),
        "computer": _computer_model(),
    }
    words = "somnod {somnod}, Python {python}, {system} on {architecture}".format_map(facts)
    yield Finding("system", "ok", words, facts)


def _version_of(package: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    return None


def _system_name() -> str:
    with suppress(OSError):
        return platform.freedesktop_os_release()["PRETTY_NAME"]
    return platform.platform(terse=True)


def _computer_model() -> str | None:
    with suppress(OSError):
        return _COMPUTER_MODEL.read_text(errors="replace").strip("\0\n")
    return None


def _bluez_version() -> str | None:
    if program := shutil.which("bluetoothctl"):
        with suppress(OSError, subprocess.SubprocessError):
            said = subprocess.run([program, "--version"], capture_output=True, timeout=5).stdout
            if version := re.search(rb"[\d.]+", said):
                return version[0].decode()
    return None
