"""A quick look at electrode contact, for someone who is seating the headband."""

import numpy as np

from somnod.arrays import Floats
from somnod.signal.epochs import Epoch, Epocher
from somnod.signal.montage import Montage

CONTACT_S = 5


class ContactMonitor:
    """Judges the last `CONTACT_S` seconds by the rules for epochs, mirrored to fill one."""

    def __init__(self, sample_rate_hz: float, montage: Montage) -> None:
        self.latest: Epoch | None = None
        self._epocher = Epocher(sample_rate_hz, montage, judges_wearing=False)
        self._size = round(CONTACT_S * sample_rate_hz)
        self._blocks: list[Floats] = []

    def push(self, block_uv: Floats) -> None:
        self._blocks.append(block_uv[:, -self._size :])
        if sum(block.shape[1] for block in self._blocks) >= self._size:
            recent = np.concatenate(self._blocks, axis=1)[:, -self._size :]
            padding = self._epocher.samples_to_next_epoch - self._size
            [self.latest] = self._epocher.push(np.pad(recent, ((0, 0), (padding, 0)), "reflect"))
            self._blocks.clear()
