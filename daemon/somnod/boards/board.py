"""One BrainFlow board: what it is, and its blocking calls."""

import logging
import re
import sys
import threading
from dataclasses import replace
from typing import Any

from somnod.boards.board_traits import Counter, Quirk, Traits, traits_of
from somnod.boards.chunk import Chunk
from somnod.boards.library import find_board, load_brainflow, short_name
from somnod.boards.problems import LinkError, Reason, TooEarlyError
from somnod.boards.session import Plan, Session
from somnod.errors import SomnodError
from somnod.settings import BoardSettings
from somnod.signal.montage import Derivation, find_derivation, parse_montage

PLAYBACK = "PLAYBACK_FILE_BOARD"
_PARAMETERS = (
    "serial_port",
    "mac_address",
    "serial_number",
    "ip_address",
    "ip_port",
    "ip_protocol",
    "other_info",
    "timeout",
)
# Every preset gets a ring of this many of the EEG's samples, which fills whether read or not.
_BUFFER_S = 120
_MAX_BUFFER_SAMPLES = 21_600_000
# Connecting for longer than this is taken for a hang. It doubles each time, in case it was none.
_PATIENCE_S = 18.0
_MAX_PATIENCE_S = 150.0
# Drivers leak a little with each failed attempt.
_ATTEMPTS_PER_DRIVER = 50
_EARLY_RETRIES = 3
_log = logging.getLogger(__name__)


def mac_address(text: str) -> str | None:
    """A Bluetooth address however it was typed, as AA:BB:CC:DD:EE:FF; None if it is not one."""
    if not re.fullmatch(r"([0-9a-f]{2}[:-]?){5}[0-9a-f]{2}", text, re.IGNORECASE):
        return None
    return bytes.fromhex(re.sub("[:-]", "", text)).hex(":").upper()


class Board:
    """Checks the settings when made; touches hardware only in `connect`.

    With `may_take_over`, a headset is taken from any program but somnod that holds it.
    While `must_keep_headset` is set, no other is taken in place of the last one.
    """

    def __init__(self, settings: BoardSettings, may_take_over: bool = True) -> None:
        brainflow = load_brainflow()
        board = master = find_board(settings.name or "")
        if board.name in (PLAYBACK, "STREAMING_BOARD"):
            if settings.master_board is None:
                raise SomnodError(
                    f"{short_name(board.name)} needs board.master_board, the real board"
                )
            master = find_board(settings.master_board)
        try:
            self._layout = brainflow.BoardShim.get_board_descr(master.value)
            numbers = [str(number + 1) for number in range(len(self._layout["eeg_channels"]))]
        except (brainflow.BrainFlowError, KeyError):
            raise SomnodError(f"board {short_name(master.name)} has no EEG channels") from None

        traits = traits_of(master.name)
        self.name = short_name(master.name)
        self.sample_rate_hz: float = self._layout["sampling_rate"]
        self.counter: Counter | None = traits.counter
        names = self._layout.get("eeg_names", "").split(",")
        self.labels: list[str] = names if len(names) == len(numbers) and all(names) else numbers
        channel = settings.channel or traits.channel or self._first_frontal()
        self.montage = parse_montage(channel, self._find_derivation, traits.rails_uv)
        self.library_version: str = brainflow.BoardShim.get_version()
        self.file = settings.file if board.name == PLAYBACK else None
        self.file_samples = self._count_file_samples(settings) if board.name == PLAYBACK else None
        self.battery_percent: int | None = None
        self.rssi_dbm: int | None = None
        self.firmware: str | None = None
        self.must_keep_headset = False
        self._address: str | None = None

        link_traits = traits if board is master else Traits()
        parameters = self._parameters(settings, link_traits)
        if board is not master:
            parameters["master_board"] = master.value
        self.plan = Plan(
            board.value,
            parameters,
            link_traits,
            self._layout,
            # Playback has no back-pressure, so its buffer must hold the whole file.
            self.file_samples or int(_BUFFER_S * self.sample_rate_hz),
            _battery_place(brainflow.BoardShim, master.value) if board is master else None,
        )
        self._may_take_over = may_take_over
        self._stopping = threading.Event()
        self._session: Session | None = None
        self._attempts = 0
        self._hangs = 0

    def connect(self) -> None:
        """Raises `LinkError`. Whether it does or not, `release` comes next."""
        for _ in range(_EARLY_RETRIES):
            try:
                return self._connect_once()
            except TooEarlyError:
                self.close()
        return self._connect_once()

    def read(self, max_samples: int) -> Chunk:
        """The oldest samples that have not been read; none is no error."""
        assert self._session is not None
        chunk = self._session.read(max_samples)
        if self._session.battery_percent is not None:
            self.battery_percent = round(min(100, self._session.battery_percent))
        return chunk

    def release(self) -> None:
        """Let go of the headset, until the next `connect`."""
        if self._session and (
            not self._session.is_reusable or self._attempts >= _ATTEMPTS_PER_DRIVER
        ):
            self.close()

    def close(self) -> None:
        """Release, and leave no process behind."""
        session, self._session, self._attempts = self._session, None, 0
        if session:
            session.close()

    def interrupt(self) -> None:
        """From another thread, and for good: make the call in progress give up."""
        self._stopping.set()
        if session := self._session:
            session.interrupt()

    def _connect_once(self) -> None:
        plan = self.plan
        if self.must_keep_headset and self._address:
            plan = replace(plan, parameters=plan.parameters | {"mac_address": self._address})
        session = self._session = self._session or Session(plan, self._stopping)
        self._attempts += 1
        patience_s = min(_PATIENCE_S * 2**self._hangs, _MAX_PATIENCE_S)
        if self.file:  # BrainFlow first indexes the whole of it.
            patience_s = _MAX_PATIENCE_S
        try:
            session.connect(self._may_take_over, patience_s + plan.parameters.get("timeout", 0))
        except LinkError as error:
            self._hangs = min(self._hangs + 1, 4) if error.reason is Reason.DRIVER_HUNG else 0
            raise
        self._hangs = 0
        self.battery_percent, self.firmware = None, session.firmware  # It may have been charged.
        if seen := session.seen:
            self._address, self.rssi_dbm = seen.address, seen.rssi_dbm

    def _first_frontal(self) -> str:
        frontal = [label for label in self.labels if label.upper().startswith(("AF", "F"))]
        return (frontal or self.labels)[0]

    def _find_derivation(self, wanted: str) -> Derivation:
        numbers = [str(number + 1) for number in range(len(self.labels))]
        is_numbered = all(part.strip() in numbers for part in wanted.split("-"))
        return find_derivation(wanted, numbers if is_numbered else self.labels)

    def _parameters(self, settings: BoardSettings, traits: Traits) -> dict[str, Any]:
        parameters: dict[str, Any] = {"other_info": traits.other_info, "file": str(self.file or "")}
        for name in _PARAMETERS:
            if (value := getattr(settings, name)) is not None:
                parameters[name] = value
        if address := mac_address(settings.mac_address or ""):
            # Drivers compare it as text with the system's, which only Windows has in lower case.
            is_lower = sys.platform == "win32" and traits.bluetooth_names
            parameters["mac_address"] = address.lower() if is_lower else address
        if traits.quirk is Quirk.GANGLION:
            # Any other text means firmware 3, and with no address the dongle opens only so.
            is_unaddressed = traits.needs_serial_port and not settings.mac_address
            if is_unaddressed or settings.other_info not in ("fw:2", "fw:3"):
                parameters["other_info"] = traits.other_info
        if not traits.needs_serial_port:
            return parameters
        if not settings.serial_port:
            raise SomnodError(f"board {self.name} needs board.serial_port, such as /dev/ttyUSB0")
        if traits.quirk is Quirk.MUSE and settings.mac_address and not settings.serial_number:
            _log.warning(
                "%s ignores board.mac_address, and takes the first Muse in range; "
                "give the headset's name, such as MuseS-1234, as board.serial_number",
                self.name,
            )
        return parameters

    def _count_file_samples(self, settings: BoardSettings) -> int:
        """Playback is silent about a wrong file and about its end, so look beforehand."""
        if settings.file is None or not settings.file.is_file():
            raise SomnodError(f"playback needs board.file, and {settings.file} is not a file")
        with settings.file.open("rb") as file:
            columns = len(file.readline(100_000).replace(b",", b" ").split())
            if columns != self._layout["num_rows"]:
                raise SomnodError(
                    f"{settings.file} has {columns} columns, but a BrainFlow file from {self.name} "
                    f"has {self._layout['num_rows']}; check board.master_board, or use --replay"
                )
            count = 1 + sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
        if count > _MAX_BUFFER_SAMPLES:
            raise SomnodError(f"{settings.file} is too long for BrainFlow's playback; use --replay")
        return count


def _battery_place(shim: Any, board_id: int) -> tuple[int, int] | None:
    for preset in sorted(shim.get_board_presets(board_id)):
        if (row := shim.get_board_descr(board_id, preset).get("battery_channel")) is not None:
            return int(preset), row
    return None
