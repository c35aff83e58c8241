"""The columns of BrainFlow's files, so that reading one needs no working BrainFlow library."""

import re
from dataclasses import dataclass

from somnod.errors import SomnodError

_MUSE = "TP9 AF7 AF8 TP10"
_CYTON = "Fp1 Fp2 C3 C4 P7 P8 O1 O2"
_DAISY = f"{_CYTON} F7 F8 F3 F4 T7 T8 P3 P4"
_BRAINBIT = "T3 T4 O1 O2"


@dataclass(frozen=True)
class Board:
    """The timestamp is the last column but one. `eeg` is the channels' names, or their count."""

    name: str
    board_id: int
    column_count: int
    rate_hz: int
    eeg: str | int
    first_eeg_column: int = 1

    @property
    def labels(self) -> list[str]:
        if isinstance(self.eeg, str):
            return self.eeg.split()
        return [f"EEG {number}" for number in range(1, self.eeg + 1)]


BOARDS = (
    Board("muse_2", 38, 8, 256, _MUSE),
    Board("muse_s", 39, 8, 256, _MUSE),
    Board("muse_2016", 41, 7, 256, _MUSE),
    Board("muse_2_bled", 22, 8, 256, _MUSE),
    Board("muse_s_bled", 21, 8, 256, _MUSE),
    Board("muse_2016_bled", 42, 7, 256, _MUSE),
    Board("muse_s_athena", 67, 11, 256, _MUSE),
    Board("cyton", 0, 24, 250, _CYTON),
    Board("cyton_daisy", 2, 32, 125, _DAISY),
    Board("cyton_wifi", 5, 24, 1000, 8),
    Board("cyton_daisy_wifi", 6, 32, 1000, 16),
    Board("ganglion", 1, 15, 200, 4),
    Board("ganglion_native", 46, 15, 200, 4),
    Board("ganglion_wifi", 4, 25, 1600, 4),
    Board("brainbit", 7, 12, 250, _BRAINBIT),
    Board("brainbit_bled", 18, 8, 250, _BRAINBIT),
    Board("crown", 23, 12, 256, "CP3 C3 F5 PO3 PO4 F6 C4 CP4"),
    Board("enophone", 37, 7, 250, "A2 A1 C4 C3"),
    Board("explore_4_chan", 44, 8, 250, 4),
    Board("explore_8_chan", 45, 12, 250, 8),
    Board("freeeeg32", 17, 35, 512, 32),
    Board("pieeg", 56, 11, 250, _CYTON),
    Board("unicorn", 8, 19, 250, "Fz C3 Cz C4 Pz PO7 Oz PO8", first_eeg_column=0),
    Board("synthetic", -1, 32, 250, "Fz C3 Cz C4 Pz PO7 Oz PO8 F5 F7 F3 F1 F2 F4 F6 F8"),
)


def find_board(name: str) -> Board:
    """By BrainFlow's id or name, in any case and with or without `_BOARD`."""
    for board in BOARDS:
        if name.strip() == str(board.board_id) or _letters(name) == _letters(board.name):
            return board
    names = ", ".join(board.name for board in BOARDS)
    raise SomnodError(
        f"cannot read files of --board {name!r}; choose one of {names}, "
        "or add a first line that names the columns"
    )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()).removesuffix("board")
