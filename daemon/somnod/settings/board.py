"""`[board]`: the headset, and how to reach it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from somnod.settings.fields import Note


@dataclass(frozen=True)
class BoardSettings:
    """All but `name` and `channel` go to BrainFlow under the same names."""

    name: Annotated[str | None, Note("Any BrainFlow board.", "muse_s")] = None
    channel: Annotated[
        str | None,
        Note(
            "A channel or a difference. A+B stages both; with A,B, B stands in.", "AF7-TP10+AF8-TP9"
        ),
    ] = None
    serial_port: Annotated[str | None, Note("For a board with a USB dongle.", "/dev/ttyUSB0")] = (
        None
    )
    mac_address: Annotated[
        str | None, Note("Without one, the first headset in range is taken.", "00:55:DA:B0:00:00")
    ] = None
    serial_number: Annotated[
        str | None, Note("The headset's Bluetooth name, instead of its address.", "MuseS-1234")
    ] = None
    ip_address: Annotated[str | None, Note("For a board on the network.", "192.0.2.10")] = None
    ip_port: Annotated[int | None, Note("Its port.", 6677)] = None
    ip_protocol: Annotated[int | None, Note("1 for UDP, 2 for TCP.", 2)] = None
    other_info: Annotated[
        str | None, Note("Passed to BrainFlow, such as a Muse preset.", "p21")
    ] = None
    timeout: Annotated[int | None, Note("Seconds to search for the headset.", 15)] = None
    file: Annotated[Path | None, Note("For the playback board: the file to play.", "night.csv")] = (
        None
    )
    master_board: Annotated[
        str | None, Note("For the playback board: the board that wrote the file.", "muse_s")
    ] = None
