"""One BrainFlow board: what it is, and its blocking calls."""

import difflib
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from somnod.arrays import Floats
from somnod.boards.board_traits import Counter, traits_of
from somnod.errors import SomnodError
from somnod.settings import BoardSettings
from somnod.signal.montage import Montage, find_derivation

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
_BUFFER_S = 600
_MAX_BUFFER_SAMPLES = 21_600_000


class LinkError(Exception):
    """The board could not be reached or read."""


@dataclass(frozen=True)
class Chunk:
    """One read: `eeg_uv` is `[channels, n]`; the rest are `[n]`, stamps in wall-clock seconds."""

    eeg_uv: Floats
    package_numbers: Floats
    stamps_s: Floats


def load_brainflow() -> Any:
    """BrainFlow's `board_shim` module, once its native library has proved to load."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*pkg_resources.*")
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except (OSError, ImportError) as error:
        raise SomnodError(
            f"BrainFlow's library does not load ({error}). On ARM, run systemd/install.sh, or "
            "in its source `python tools/build.py --ble` and `pip install ./python_package`. "
            "On Python 3.11 it also needs `pip install 'setuptools<82'`"
        ) from error
    return board_shim


def short_name(board_name: str) -> str:
    """BrainFlow's `MUSE_S_BOARD` as `muse_s`."""
    return board_name.lower().removesuffix("_board")


def find_board(name: str) -> Any:
    """A `BoardIds` member from its name, in any case and with or without `_BOARD`, or number."""
    boards = [each for each in load_brainflow().BoardIds if each.name != "NO_BOARD"]
    known = {short_name(each.name): each for each in boards}
    squeezed = {key.replace("_", ""): each for key, each in known.items()}
    squeezed |= {str(each.value): each for each in boards} | {"playback": known["playback_file"]}
    wanted = name.strip().lower()
    if not wanted.removeprefix("-").isdigit():
        wanted = "".join(filter(str.isalnum, wanted)).removesuffix("board")
    if wanted in squeezed:
        return squeezed[wanted]
    close = difflib.get_close_matches(name.lower(), known, 1)
    guess = f" (did you mean {close[0]}?)" if close else ""
    raise SomnodError(f"no board {name!r}{guess}; choose one of {', '.join(sorted(known))}")


class Board:
    """Checks the settings when made; touches hardware only in `connect`."""

    def __init__(self, settings: BoardSettings) -> None:
        self._brainflow = brainflow = load_brainflow()
        board = find_board(settings.name or "")
        master = board
        parameters = brainflow.BrainFlowInputParams()
        if board.name in (PLAYBACK, "STREAMING_BOARD"):
            if settings.master_board is None:
                raise SomnodError(
                    f"{short_name(board.name)} needs board.master_board, the real board"
                )
            master = find_board(settings.master_board)
            parameters.master_board = master.value
        try:
            self._layout = brainflow.BoardShim.get_board_descr(master.value)
            self._eeg_rows: list[int] = self._layout["eeg_channels"]
        except (brainflow.BrainFlowError, KeyError):
            raise SomnodError(f"board {short_name(master.name)} has no EEG channels") from None

        traits = traits_of(master.name)
        self.name = short_name(master.name)
        self.sample_rate_hz: float = self._layout["sampling_rate"]
        self.counter: Counter | None = traits.counter
        self.montage = self._montage(settings.channel or traits.channel, traits.rails_uv)
        self.library_version: str = brainflow.BoardShim.get_version()
        self.file = settings.file if board.name == PLAYBACK else None
        self.file_samples = self._count_file_samples(settings) if board.name == PLAYBACK else None
        self.battery_percent: int | None = None

        parameters.other_info = traits.other_info
        parameters.file = str(settings.file or "")
        for name in _PARAMETERS:
            if (value := getattr(settings, name)) is not None:
                setattr(parameters, name, value)
        if board is master and traits.needs_serial_port and not settings.serial_port:
            raise SomnodError(f"board {self.name} needs board.serial_port, such as /dev/ttyUSB0")
        self._presets = self._battery_rows(master.value) if board is master else {0: None}
        # One object for life: collecting an old BoardShim would end its successor's session.
        self._shim = brainflow.BoardShim(board.value, parameters)

    def connect(self) -> None:
        # Playback has no back-pressure, so its buffer must hold the whole file.
        buffer_samples = self.file_samples or int(_BUFFER_S * self.sample_rate_hz)
        try:
            self._shim.prepare_session()
            if self.file:
                self._shim.config_board("old_timestamps")
            self._shim.start_stream(buffer_samples)
        except self._brainflow.BrainFlowError as error:
            raise LinkError(str(error)) from error

    def read(self, max_samples: int) -> Chunk:
        """The oldest samples that have not been read; none is no error."""
        try:
            by_preset = {
                preset: self._shim.get_board_data(max_samples, preset) for preset in self._presets
            }
        except self._brainflow.BrainFlowError as error:
            raise LinkError(str(error)) from error
        for preset, row in self._presets.items():
            # It reads 0 until the board first reports it.
            if row is not None and by_preset[preset].size and by_preset[preset][row, -1] > 0:
                self.battery_percent = round(min(100, by_preset[preset][row, -1]))
        data = by_preset[0]
        numbers = (
            data[self._layout["package_num_channel"]] if self.counter else np.zeros(data.shape[1])
        )
        return Chunk(data[self._eeg_rows], numbers, data[self._layout["timestamp_channel"]])

    def release(self) -> None:
        try:
            self._shim.release_session()
        except self._brainflow.BrainFlowError:  # There was no session, or its link is dead.
            return

    def _montage(self, channel: str, rails_uv: tuple[float, float] | None) -> Montage:
        numbers = [str(number + 1) for number in range(len(self._eeg_rows))]
        names = self._layout.get("eeg_names", "").split(",")
        labels = names if len(names) == len(numbers) and all(names) else numbers
        frontal = [label for label in labels if label.upper().startswith(("FP", "AF", "F"))]
        derivations = []
        for wanted in (channel or (frontal or labels)[0]).split(","):
            is_numbered = all(part.strip() in numbers for part in wanted.split("-"))
            derivations.append(find_derivation(wanted.strip(), numbers if is_numbered else labels))
        return Montage(tuple(derivations), rails_uv)

    def _battery_rows(self, board_id: int) -> dict[int, int | None]:
        """The presets worth reading, each with its battery row if it has one."""
        shim = self._brainflow.BoardShim
        rows = {
            int(preset): shim.get_board_descr(board_id, preset).get("battery_channel")
            for preset in shim.get_board_presets(board_id)
        }
        return {preset: row for preset, row in rows.items() if preset == 0 or row is not None}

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
