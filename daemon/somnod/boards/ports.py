"""Serial ports: which dongles are plugged in, and why one cannot be used."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from somnod.boards.problems import LinkError, Reason

# By USB vendor and product: what the dongle is, and the boards that it serves, likeliest first.
_DONGLES = {
    (0x0403, 0x6015): ("OpenBCI Cyton dongle", ("cyton", "cyton_daisy")),
    (0x2458, 0x0001): (
        "Ganglion or BLED112 dongle",
        ("ganglion", "muse_s_bled", "muse_2_bled", "muse_2016_bled", "brainbit_bled"),
    ),
}
_STABLE_NAMES = Path("/dev/serial/by-id")


@dataclass(frozen=True)
class Dongle:
    port: str
    name: str
    boards: tuple[str, ...]


def list_dongles() -> list[Dongle]:
    """USB serial ports, each by a name that survives replugging if it has one."""
    from serial.tools.list_ports import comports

    stable = {os.path.realpath(each): str(each) for each in _STABLE_NAMES.glob("*")}
    return [
        Dongle(
            stable.get(port.device, port.device),
            *_DONGLES.get((port.vid, port.pid), (port.description, ())),
        )
        for port in sorted(comports())
        if port.vid is not None
    ]


def has_known_dongle(board: str) -> bool:
    return any(board in boards for _, boards in _DONGLES.values())


def require_port(port: str) -> None:
    """Raises `LinkError` unless it can be opened. Windows's ports are not files, and pass."""
    if sys.platform != "win32":
        if not os.access(port, os.F_OK):
            raise LinkError(
                f"there is no {port}; plug the dongle in, or run `somnod setup` to choose its port",
                Reason.NO_PORT,
            )
        if not os.access(port, os.R_OK | os.W_OK):
            raise LinkError(
                f"this user may not open {port}; add it to the group dialout, and log in again",
                Reason.PORT_DENIED,
            )


def holder_of(port: str) -> str | None:
    """Another program that has the port open, as far as Linux lets this user see."""
    device = Path(os.path.realpath(port))
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if any(each.readlink() == device for each in (process / "fd").iterdir()):
                return f"{(process / 'comm').read_text().strip()} (process {process.name})"
    return None
