"""One connection to a board: finding it, starting its driver, and reading it."""

import os
import sys
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from somnod.arrays import Floats
from somnod.boards import athena, muse
from somnod.boards.board_traits import Quirk, Traits
from somnod.boards.chunk import Chunk
from somnod.boards.claim import claim
from somnod.boards.driver import Driver
from somnod.boards.ganglion import DifferenceRepair
from somnod.boards.ports import require_port
from somnod.boards.problems import LinkError, Reason, TooEarlyError

if TYPE_CHECKING:
    from somnod.boards.bluetooth import Hold
    from somnod.boards.scan import Sighting

HAS_BLUEZ = sys.platform == "linux"
SCAN_S = 5
_READ_S = 8.0
# On an overloaded computer, catching up for longer would be taken for silence.
_CATCH_UP_S = 1.5


@dataclass(frozen=True)
class Plan:
    """What to ask of BrainFlow. `layout` is its description of the board's rows."""

    board_id: int
    parameters: dict[str, Any]
    traits: Traits
    layout: dict[str, Any]
    buffer_samples: int
    # The preset and row that hold the battery's level.
    battery_at: tuple[int, int] | None


class Session:
    """After `connect` has failed it may be tried again for as long as `is_reusable`."""

    def __init__(self, plan: Plan, stopping: threading.Event) -> None:
        self.battery_percent: float | None = None
        self.firmware: str | None = None
        self._plan = plan
        self._stopping = stopping
        self._stack = ExitStack()
        self._driver: Driver | None = None
        self._hold: Hold | None = None
        self._joiner: muse.PacketJoiner | None = None
        self._repair: DifferenceRepair | None = None
        self._is_prepared = False
        self._is_athena = plan.traits.quirk is Quirk.ATHENA
        self._battery_scale = athena.BatteryScale()

    @property
    def is_reusable(self) -> bool:
        """Where only the driver can tell that a headset is off, starting it anew is the cost."""
        is_waiting = self._driver is not None and self._driver.is_alive and not self._is_prepared
        return is_waiting and self._hold is None

    @property
    def seen(self) -> "Sighting | None":
        """The headset, if BlueZ found it."""
        return self._hold.seen if self._hold else None

    def connect(self, may_take_over: bool, patience_s: float) -> None:
        plan = self._plan
        if plan.traits.needs_serial_port:
            require_port(plan.parameters["serial_port"])
        driver = self._driver or self._start_driver(may_take_over)
        if self._stopping.is_set():
            driver.interrupt()
        driver.call("prepare_session", timeout_s=patience_s)
        self._is_prepared = True
        if plan.parameters.get("file"):
            driver.call("config_board", "old_timestamps", timeout_s=patience_s)
        if plan.traits.quirk is Quirk.GANGLION:
            self.firmware = driver.call("config_board", "get_firmware_version", timeout_s=_READ_S)
            if self.firmware == "0":  # Unknown, and the driver would discard every packet.
                raise TooEarlyError
            if self.firmware == "2":
                self._repair = DifferenceRepair(len(plan.layout["eeg_channels"]))
        if self._hold and plan.traits.quirk in (Quirk.MUSE, Quirk.ATHENA):
            self._inspect_muse(self._hold)
        driver.call("start_stream", plan.buffer_samples, timeout_s=patience_s)

    def read(self, max_samples: int) -> Chunk:
        assert self._driver is not None
        layout = self._plan.layout
        data = self._driver.call("get_board_data", max_samples, timeout_s=_READ_S)
        self._read_battery(self._driver, data)
        row_of_numbers = layout.get("package_num_channel")
        eeg = data[layout["eeg_channels"]]
        chunk = Chunk(
            athena.in_microvolts(eeg) if self._is_athena else eeg,
            np.zeros(data.shape[1]) if row_of_numbers is None else data[row_of_numbers],
            data[layout["timestamp_channel"]],
        )
        if self._hold and self._joiner:
            deadline_s = time.monotonic() + _CATCH_UP_S
            for uuid, packet in self._hold.notifications():
                self._joiner.add(uuid, packet)
                if time.monotonic() > deadline_s:
                    break
            self.battery_percent = self._joiner.battery_percent
            if self._joiner.has_heard:
                chunk = self._joiner.take(chunk.stamps_s[-1] if data.size else time.time())
        if not chunk.eeg_uv.size:  # Any sooner, BlueZ's answer would queue behind the packets.
            self._require_link()
        return self._repair.add(chunk) if self._repair else chunk

    def interrupt(self) -> None:
        if driver := self._driver:
            driver.interrupt()

    def close(self) -> None:
        self._stack.close()

    def _require_link(self) -> None:
        """To BrainFlow, a dropped connection or an unplugged dongle is only silence."""
        if self._hold:
            self._hold.require_connection()
        elif self._plan.traits.needs_serial_port:
            require_port(self._plan.parameters["serial_port"])

    def _read_battery(self, driver: Driver, data: Floats) -> None:
        if self._plan.battery_at is None:
            return
        preset, row = self._plan.battery_at
        if preset:
            data = driver.call("get_board_data", None, preset, timeout_s=_READ_S)
        if data.size and (level := data[row, -1]) > 0:  # It reads 0 until it is first reported.
            self.battery_percent = self._battery_scale.percent(level) if self._is_athena else level

    def _start_driver(self, may_take_over: bool) -> Driver:
        plan = self._plan
        parameters = plan.parameters
        if plan.traits.needs_serial_port:
            port = parameters["serial_port"]
            self._stack.enter_context(claim(os.path.realpath(port), port))
        elif plan.traits.bluetooth_names and HAS_BLUEZ:
            from somnod.boards.bluetooth import Wanted, find

            wanted = Wanted(
                plan.traits.bluetooth_names,
                parameters.get("mac_address"),
                parameters.get("serial_number"),
            )
            duration_s = max(1, parameters.get("timeout") or SCAN_S)
            self._hold = find(wanted, self._stack, duration_s, may_take_over, self._stopping.is_set)
            parameters = parameters | {"mac_address": self._hold.seen.address}
        # Releasing a Bluetooth headset takes seconds, and a disconnection does as well.
        self._driver = Driver(plan.board_id, parameters, not plan.traits.bluetooth_names)
        self._stack.callback(self._driver.close)
        return self._driver

    def _inspect_muse(self, hold: "Hold") -> None:
        """Both kinds advertise as MuseS, and the wrong driver connects but hears nothing."""
        paths = hold.characteristics()
        is_athena, is_older = muse.ATHENA_DATA_UUID in paths, muse.EEG_UUIDS[0] in paths
        if is_athena != is_older and is_athena != self._is_athena:
            name = "muse_s_athena" if is_athena else "muse_s or muse_2"
            raise LinkError(
                f"{hold.seen} is another kind of Muse; board.name should be {name}",
                Reason.WRONG_BOARD,
            )
        if is_older and not self._is_athena:
            self._joiner = muse.PacketJoiner()
            for uuid in paths.keys() & {*muse.EEG_UUIDS, muse.TELEMETRY_UUID}:
                hold.overhear(uuid, paths[uuid])
            if muse.TELEMETRY_UUID in paths:  # BrainFlow does not ask for the battery's level.
                hold.ask_to_notify(paths[muse.TELEMETRY_UUID])
