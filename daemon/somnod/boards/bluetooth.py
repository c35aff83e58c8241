"""Getting hold of a Bluetooth headset for BrainFlow, and letting go of it, through BlueZ."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from somnod.boards.bluez import CHARACTERISTIC, DEVICE, PROPERTIES, Bluez, BluezError, Properties
from somnod.boards.claim import claim
from somnod.boards.problems import LinkError, Reason, headset_off
from somnod.boards.scan import Sighting, scan

_DISCONNECT_S = 3.0
_CONNECT_S = 15.0


@dataclass(frozen=True)
class Wanted:
    """The headset with this address, or else this name, or else any of its kind."""

    name_prefixes: tuple[str, ...]
    address: str | None = None
    name: str | None = None

    @property
    def named(self) -> str | None:
        return self.address or self.name

    def is_of_its_kind(self, seen: Sighting) -> bool:
        return seen.name.startswith(self.name_prefixes)

    def matches(self, seen: Sighting) -> bool:
        if self.address:
            return seen.address.upper() == self.address.upper()
        return seen.name.lower() == self.name.lower() if self.name else self.is_of_its_kind(seen)


class Hold:
    """A headset that is advertising, and is this process's until `stack` closes."""

    def __init__(self, seen: Sighting, stack: ExitStack) -> None:
        self.seen = seen
        self._bluez = stack.enter_context(Bluez())
        self._uuids: dict[str, str] = {}
        # BlueZ keeps a connection after the client that made it has gone.
        stack.callback(_disconnect, self._bluez, seen)

    def connect(self) -> None:
        """For a look at its characteristics. To stream, BrainFlow connects."""
        deadline_s = time.monotonic() + _CONNECT_S
        self._bluez.call(self.seen.path, DEVICE, "Connect", timeout_s=_CONNECT_S)
        while time.monotonic() < deadline_s:
            device = self._bluez.objects().get(self.seen.path, {}).get(DEVICE, {})
            if device.get("ServicesResolved"):
                return
            time.sleep(0.25)
        raise headset_off(str(self.seen))

    def require_connection(self) -> None:
        with suppress(BluezError):  # The device is forgotten, as after a restart.
            [device] = self._bluez.call(self.seen.path, PROPERTIES, "GetAll", "s", DEVICE)
            if device["Connected"][1]:
                return
        raise LinkError("the connection has dropped; looking for the headset", Reason.SILENT)

    def characteristics(self) -> dict[str, str]:
        """Their paths by UUID, once it is connected."""
        found = _characteristics(self._bluez, self.seen)
        return {properties["UUID"]: path for path, properties in found.items()}

    def overhear(self, uuid: str, path: str) -> None:
        """Collect the notifications that any client has asked for."""
        self._uuids[path] = uuid
        self._bluez.watch_properties(path)

    def ask_to_notify(self, path: str) -> None:
        with suppress(BluezError):
            self._bluez.call(path, CHARACTERISTIC, "StartNotify")

    def notifications(self) -> Iterator[tuple[str, bytes]]:
        for path, news in self._bluez.changes(CHARACTERISTIC):
            if "Value" in news and path in self._uuids:
                yield self._uuids[path], news["Value"]


def find(
    wanted: Wanted,
    stack: ExitStack,
    duration_s: float,
    may_take_over: bool,
    should_stop: Callable[[], bool] = lambda: False,
) -> Hold:
    """Scan until the headset advertises. Raises `LinkError`, saying why it does not.

    A connected headset is silent, so a connection that was left behind is ended. With
    `may_take_over`, so is one that a program other than somnod is using, if it is the named one.
    """
    problem = headset_off(wanted.named or "the headset")
    claims: dict[str, ExitStack] = {}
    with Bluez() as bluez, ExitStack() as while_scanning:
        for seen in scan(
            bluez,
            lambda it: wanted.matches(it) or wanted.is_of_its_kind(it),
            duration_s,
            should_stop,
        ):
            if not wanted.matches(seen):
                if problem.reason is Reason.HEADSET_OFF:
                    problem = _wrong_address(wanted, seen)
                continue
            try:
                if seen.path not in claims:
                    claimed = while_scanning.enter_context(ExitStack())
                    claimed.enter_context(claim(bluez.bus_id() + seen.address, str(seen)))
                    claims[seen.path] = claimed
                if seen.rssi_dbm is not None:
                    stack.enter_context(claims[seen.path].pop_all())
                    return Hold(seen, stack)
                if not (may_take_over and wanted.named):
                    _refuse_if_in_use(bluez, seen)
                _disconnect(bluez, seen)
            except LinkError as error:
                if error.reason is not Reason.HELD or wanted.named:
                    raise
                problem = error  # Another of its kind may yet be free.
    raise problem


def uuids_of(address: str) -> set[str]:
    """The characteristics of a headset that anything on this computer has connected."""
    with Bluez() as bluez:
        return {
            interfaces[CHARACTERISTIC]["UUID"]
            for path, interfaces in bluez.objects().items()
            if f"/dev_{address.replace(':', '_')}/" in path and CHARACTERISTIC in interfaces
        }


def _characteristics(bluez: Bluez, seen: Sighting) -> dict[str, Properties]:
    return {
        path: interfaces[CHARACTERISTIC]
        for path, interfaces in bluez.objects().items()
        if path.startswith(f"{seen.path}/") and CHARACTERISTIC in interfaces
    }


def _refuse_if_in_use(bluez: Bluez, seen: Sighting) -> None:
    """Unlike a connection, notifications end with the program that asked for them."""
    for properties in _characteristics(bluez, seen).values():
        if properties.get("Notifying") or properties.get("NotifyAcquired"):
            raise LinkError(
                f"{seen} is held by another program on this computer; close that program, "
                f"or run `bluetoothctl disconnect {seen.address}`",
                Reason.HELD,
            )


def _disconnect(bluez: Bluez, seen: Sighting) -> None:
    with suppress(LinkError):  # It is not connected, or Bluetooth has gone.
        bluez.call(seen.path, DEVICE, "Disconnect", timeout_s=_DISCONNECT_S)


def _wrong_address(wanted: Wanted, other: Sighting) -> LinkError:
    return LinkError(
        f"{wanted.named} is not in range, but {other} is; "
        "if that one is yours, run `somnod setup`, and otherwise turn yours on",
        Reason.WRONG_ADDRESS,
    )
