"""The headsets and dongles that `setup` can offer."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass

from somnod.boards import muse, session
from somnod.boards.ports import list_dongles
from somnod.boards.problems import LinkError

# By how a Bluetooth name begins, the longest first.
_BOARDS = {
    "MuseS": "muse_s",
    "Muse": "muse_2",
    "Ganglion": "ganglion_native",
    "Simblee": "ganglion_native",
}


@dataclass(frozen=True)
class Nearby:
    """`address` is a Bluetooth address or a dongle's port. `boards` has the likeliest first."""

    name: str
    address: str
    boards: tuple[str, ...]
    is_dongle: bool = False
    rssi_dbm: int | None = None


def dongles() -> list[Nearby]:
    return [Nearby(each.name, each.port, each.boards, is_dongle=True) for each in list_dongles()]


def bluetooth_headsets() -> list[Nearby]:
    """The strongest first; those with no strength are connected already. Raises `LinkError`."""
    if not session.HAS_BLUEZ:
        return []
    from somnod.boards.bluez import Bluez
    from somnod.boards.scan import Sighting, heard, scan

    def is_headset(seen: Sighting) -> bool:
        return seen.name.startswith(tuple(_BOARDS))

    with Bluez() as bluez:
        seen = [*scan(bluez, is_headset, session.SCAN_S), *filter(is_headset, heard(bluez))]
        latest = {each.address: each for each in seen}.values()
    return [
        Nearby(each.name, each.address, (_board_of(each.name),), rssi_dbm=each.rssi_dbm)
        for each in sorted(latest, key=lambda each: -(each.rssi_dbm or 0))
    ]


def identify(headset: Nearby) -> str:
    """Its board. An Athena is named like a Muse S, so telling them apart takes a connection."""
    if "muse_s" in headset.boards:
        from somnod.boards.bluetooth import Wanted, find, uuids_of

        with suppress(LinkError), ExitStack() as stack:
            if headset.rssi_dbm is not None:
                wanted = Wanted(("Muse",), headset.address)
                find(wanted, stack, session.SCAN_S, may_take_over=False).connect()
            if muse.ATHENA_DATA_UUID in uuids_of(headset.address):
                return "muse_s_athena"
    return headset.boards[0]


def _board_of(name: str) -> str:
    return next(board for prefix, board in _BOARDS.items() if name.startswith(prefix))
