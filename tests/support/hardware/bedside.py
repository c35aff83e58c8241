"""A computer with Bluetooth and USB ports, and headsets to put beside it."""

import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from somnod.demo.playback import resampled
from somnod.settings import BoardSettings
from tests.support.hardware.bluez import Bluez, Bus
from tests.support.hardware.dongles import CytonDongle, GanglionDongle, MuseDongle
from tests.support.hardware.headsets import Athena, Cyton, Ganglion, Muse

# For each kind: the board's name, the headset, and its dongle if it has one.
KINDS = {
    "muse": ("muse_s", Muse, None),
    "muse_dongle": ("muse_s_bled", Muse, MuseDongle),
    "athena": ("muse_s_athena", Athena, None),
    "athena_8_channels": ("muse_s_athena", partial(Athena, block_samples=2), None),
    "ganglion_2": ("ganglion_native", partial(Ganglion, firmware=2), None),
    "ganglion_3": ("ganglion_native", Ganglion, None),
    "ganglion_2_dongle": ("ganglion", partial(Ganglion, firmware=2), GanglionDongle),
    "ganglion_3_dongle": ("ganglion", Ganglion, GanglionDongle),
    "cyton": ("cyton", Cyton, CytonDongle),
}


class Bedside(ExitStack):
    """Programs reach its Bluetooth if they are given `environment`."""

    def __init__(self):
        super().__init__()
        # Not under pytest's folder, whose name can be too long for a socket.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        bus = self.enter_context(Bus(self.folder))
        self.environment = {"DBUS_SYSTEM_BUS_ADDRESS": bus.address}
        self.bluez = self.enter_context(Bluez(bus.address).start())
        self.dongle = None

    def add(self, kind, night, **attributes):
        """A headset that is worn through `night`, a signal and its rate; and its settings."""
        name, make, dongle = KINDS[kind]
        rate_hz = getattr(make, "func", make).rate_hz
        signal_uv = resampled(*night, rate_hz)
        # Each electrode differs, so that none can be taken for another.
        gains = [-0.3, 0.6, 0.5, -0.4] if name.startswith("muse") else [1, 0.8, -0.5, 0.3]
        headset = make(np.outer(gains, signal_uv), **attributes)
        if dongle is None:
            self.bluez.headsets.append(headset)
            return headset, BoardSettings(name, mac_address=headset.address)
        self.dongle = self.enter_context(dongle(self.folder / "dongle", headset))
        return headset, BoardSettings(name, serial_port=str(self.dongle.port))
