"""A Muse 2 or S's EEG, put together from its Bluetooth notifications.

Each electrode comes in packets of its own. BrainFlow joins them without comparing their numbers,
so after one is lost, some electrodes stay 12 samples behind the others. BlueZ broadcasts the
packets, so where it runs they are joined here, by number, and BrainFlow only drives the headset.
"""

import numpy as np

from somnod.boards.chunk import Chunk


def _uuid(number: int) -> str:
    return f"273e{number:04x}-4c4d-454d-96be-f03bac821358"


# TP9, AF7, AF8 and TP10, in the order of BrainFlow's rows.
EEG_UUIDS = tuple(map(_uuid, (3, 4, 5, 6)))
TELEMETRY_UUID = _uuid(0x0B)
ATHENA_DATA_UUID = _uuid(0x13)
_PACKET_BYTES = 20
_PACKET_SAMPLES = 12
_STEP_UV = 125 / 256
# A package that lacks an electrode is given up on once this many newer ones have begun.
_PATIENCE = 3


class PacketJoiner:
    def __init__(self) -> None:
        self.has_heard = False
        self.battery_percent: float | None = None
        self._packages: dict[int, dict[int, bytes]] = {}

    def add(self, uuid: str, packet: bytes) -> None:
        if uuid == TELEMETRY_UUID and len(packet) >= 4:
            self.battery_percent = int.from_bytes(packet[2:4]) / 512
        elif uuid in EEG_UUIDS and len(packet) == _PACKET_BYTES:
            self.has_heard = True
            package = self._packages.setdefault(int.from_bytes(packet[:2]), {})
            package[EEG_UUIDS.index(uuid)] = packet[2:]

    def take(self, stamp_s: float) -> Chunk:
        """The packages that are finished with, in the order in which they began."""
        numbers = []
        for at, (number, package) in enumerate(self._packages.items()):
            if len(package) < len(EEG_UUIDS) and len(self._packages) - at <= _PATIENCE:
                break
            numbers.append(number)
        # Each three bytes hold two 12-bit samples.
        triples = np.full((len(EEG_UUIDS), len(numbers), _PACKET_SAMPLES // 2, 3), np.nan)
        for at, number in enumerate(numbers):
            for row, data in self._packages.pop(number).items():
                triples[row, at] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        first, middle, last = np.moveaxis(triples, -1, 0)
        high = np.floor(middle / 16)
        codes = np.stack([first * 16 + high, (middle - 16 * high) * 256 + last], axis=-1)
        eeg_uv = (codes.reshape(len(EEG_UUIDS), -1) - 2048) * _STEP_UV
        repeated = np.repeat(np.array(numbers, float), _PACKET_SAMPLES)
        return Chunk(eeg_uv, repeated, np.full(len(repeated), stamp_s))
