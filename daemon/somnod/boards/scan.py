"""Seeing which Bluetooth headsets are in range, through BlueZ."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from somnod.boards.bluez import ADAPTER, DEVICE, PROPERTIES, Bluez, BluezError, Properties
from somnod.boards.problems import LinkError, Reason

_RFKILL = Path("/sys/class/rfkill")
# Waking for each passing address would cost more than reading it.
_BATCH_S = 0.25
_CATCH_UP_S = 2.0


@dataclass(frozen=True)
class Sighting:
    """A device that is advertising, or else is connected to this computer and has no strength."""

    path: str
    address: str
    name: str
    rssi_dbm: int | None

    def __str__(self) -> str:
        return f"{self.name} ({self.address})" if self.name else self.address


def scan(
    bluez: Bluez,
    is_wanted: Callable[[Sighting], bool],
    duration_s: float,
    should_stop: Callable[[], bool] = lambda: False,
) -> Iterator[Sighting]:
    """The wanted devices that are connected, then each advertisement. Others are not kept."""
    bluez.watch_new_objects()
    objects = bluez.objects()
    adapter = _ready_adapter(bluez, objects)
    wanted: dict[str, Properties] = {}

    def consider(path: str, properties: Properties) -> bool:
        is_ours = path.startswith(f"{adapter}/") and "Address" in properties
        if is_ours and path not in wanted and is_wanted(_sighting(path, properties)):
            wanted[path] = properties
            bluez.watch_properties(path)
        return path in wanted

    for path, interfaces in objects.items():
        # BlueZ remembers devices, so a strength from before this scan proves nothing.
        device = interfaces.get(DEVICE, {}) | {"RSSI": None}
        if consider(path, device) and device.get("Connected"):
            yield _sighting(path, device)
    _start_discovery(bluez, adapter)
    deadline_s = time.monotonic() + duration_s
    while time.monotonic() < deadline_s and not should_stop():
        time.sleep(_BATCH_S)
        for path, news in bluez.changes(DEVICE):
            if consider(path, news) and "RSSI" in news:
                yield _sighting(path, wanted[path] | news)
            if time.monotonic() > deadline_s + _CATCH_UP_S or should_stop():
                return


def heard(bluez: Bluez) -> list[Sighting]:
    """All that a scan in progress has heard, also those whose name came after their address."""
    return [
        _sighting(path, interfaces[DEVICE])
        for path, interfaces in bluez.objects().items()
        if "RSSI" in interfaces.get(DEVICE, {})
    ]


def _sighting(path: str, device: Properties) -> Sighting:
    # Anyone in range can choose a name, and it is shown on a terminal.
    name = "".join(filter(str.isprintable, device.get("Name", "")))
    return Sighting(path, device["Address"], name, device.get("RSSI"))


def _ready_adapter(bluez: Bluez, objects: dict[str, dict[str, Properties]]) -> str:
    """The first adapter, which is the one that BrainFlow uses, switched on."""
    path = next((path for path, interfaces in objects.items() if ADAPTER in interfaces), None)
    if path is None:
        raise LinkError(
            "this computer has no Bluetooth adapter, or its driver is not loaded; "
            "`bluetoothctl list` should show one",
            Reason.NO_ADAPTER,
        )
    if not objects[path][ADAPTER].get("Powered"):
        try:
            bluez.call(path, PROPERTIES, "Set", "ssv", ADAPTER, "Powered", ("b", True))
        except BluezError as error:
            raise _unpowered(error) from error
    return path


def _start_discovery(bluez: Bluez, adapter: str) -> None:
    try:
        # With any filter, BlueZ reports small changes of strength too.
        bluez.call(adapter, ADAPTER, "SetDiscoveryFilter", "a{sv}", {"Transport": ("s", "le")})
        bluez.call(adapter, ADAPTER, "StartDiscovery")
    except BluezError as error:
        if error.name == "NotReady":
            raise _unpowered(error) from error
        if error.name != "InProgress":
            raise


def _unpowered(error: BluezError) -> LinkError:
    if error.name == "Blocked" or _is_blocked():
        return LinkError(
            "Bluetooth is blocked; run `sudo rfkill unblock bluetooth`, or leave flight mode",
            Reason.ADAPTER_BLOCKED,
        )
    return LinkError(
        "the Bluetooth adapter does not switch on; try `sudo rfkill unblock bluetooth`, "
        "then `bluetoothctl power on`",
        Reason.ADAPTER_OFF,
    )


def _is_blocked() -> bool:
    """Most versions of BlueZ say only that switching on failed."""
    for switch in _RFKILL.glob("*"):
        with suppress(OSError):
            kind, *blocks = ((switch / each).read_text() for each in ("type", "soft", "hard"))
            if kind.strip() == "bluetooth" and "1" in "".join(blocks):
                return True
    return False
