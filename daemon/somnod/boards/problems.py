"""Why a headset is not streaming."""

from enum import StrEnum


class Reason(StrEnum):
    NO_BLUETOOTH = "no_bluetooth"
    NO_ADAPTER = "no_adapter"
    ADAPTER_BLOCKED = "adapter_blocked"
    ADAPTER_OFF = "adapter_off"
    NO_PORT = "no_port"
    PORT_DENIED = "port_denied"
    HEADSET_OFF = "headset_off"
    WRONG_ADDRESS = "wrong_address"
    WRONG_BOARD = "wrong_board"
    HELD = "held"
    SILENT = "silent"
    DRIVER_FAILED = "driver_failed"
    DRIVER_HUNG = "driver_hung"
    DRIVER_CRASHED = "driver_crashed"


class LinkError(Exception):
    """The board could not be reached or read. The message names the cause and the remedy."""

    def __init__(self, message: str, reason: Reason = Reason.DRIVER_FAILED) -> None:
        super().__init__(message)
        self.reason = reason


class TooEarlyError(LinkError):
    """BrainFlow's Bluetooth library can report a connection before it has heard of the services.

    A Ganglion's driver looks at them at once, and reports success even if some are not there.
    """

    def __init__(self) -> None:
        super().__init__(
            "the headset connects, but BrainFlow does not find all of its services; "
            "check board.name, and for a Ganglion try `fw:2` or `fw:3` as board.other_info"
        )


def headset_off(headset: str) -> LinkError:
    """A headset that a phone holds stops advertising, so it looks the same as one that is off."""
    return LinkError(
        f"{headset} is off, out of range, or connected to a phone; "
        "turn it on, and close any app that uses it",
        Reason.HEADSET_OFF,
    )


def sends_nothing() -> LinkError:
    return LinkError(
        "the headset connects, but sends too few samples; take it off its charger, "
        "turn it off and on again, and check board.name",
        Reason.SILENT,
    )
