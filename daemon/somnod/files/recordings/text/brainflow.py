"""BrainFlow's files. Their columns are listed here, so that reading needs no BrainFlow library."""

import re
from dataclasses import dataclass, replace

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.forms import BRAINFLOW, simplified
from somnod.files.recording import ReadOptions
from somnod.files.recordings.source import Channel
from somnod.files.recordings.text.roles import BY_NUMBER, chooses_by_number
from somnod.files.recordings.text.table import Table
from somnod.files.recordings.timing.rates import measure, usual_rate_hz
from somnod.files.recordings.timing.rows import FIRST_CHANNEL, STAMP

# An Athena's whole range. BrainFlow 5.22 centres its samples on about 3,300 µV.
_ATHENA_RANGE_UV = 1450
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


def fitting_boards(table: Table, options: ReadOptions) -> list[Board]:
    """None if the file is not BrainFlow's. Its markers may be empty."""
    name = options.board
    if not table.is_bare or table.stream or (name is None and chooses_by_number(options)):
        return []
    is_stamped = table.width > 3 and table.columns[-2].is_unix_time
    may_lack_markers = name is not None or (table.is_padded and table.columns[0].counts_packages)
    lacks_markers = may_lack_markers and table.columns[-1].is_unix_time and not is_stamped
    width = table.width + lacks_markers - _has_row_numbers(table)
    fitting = [board for board in BOARDS if board.column_count == width]
    if not (is_stamped or (lacks_markers and fitting) or (name and width > 6)):
        return []
    if lacks_markers and name is None:
        table.file.warn(f"taking it for BrainFlow's, with empty markers; if it is not, {BY_NUMBER}")
    return _narrowed(fitting, name, width, table)


def _narrowed(fitting: list[Board], name: str | None, width: int, table: Table) -> list[Board]:
    """To the board that `--board` names, if any. Refuses a width that is no such board's."""
    board = None if name is None else _find_board(name)
    if fitting and (board is None or board in fitting):
        return [board] if board else fitting
    expected = f" where {board.name} has {board.column_count}" if board else ""
    remedy = "add a first line that names the columns" + f", or {BY_NUMBER}" * (name is None)
    if fitting:
        remedy = f"give --board as one of {', '.join(each.name for each in fitting)}"
    raise SomnodError(f"{table.file} has {width} columns{expected}; {remedy}")


def give_roles(table: Table, board: Board) -> None:
    name, headset = f"{BRAINFLOW.name} {board.name}", board.name.split("_")[0]
    table.form = replace(BRAINFLOW, name=name, rates_hz=(float(board.rate_hz),), headset=headset)
    first = int(_has_row_numbers(table))
    table.signals = dict(enumerate(map(Channel, board.labels), first + board.first_eeg_column))
    table.time = table.columns[first + board.column_count - 2]
    table.counter = table.columns[first] if board.first_eeg_column else None


def tell_apart(table: Table, boards: list[Board], sample: Floats, options: ReadOptions) -> None:
    """Boards with equal column counts may still differ in rate, or not differ at all."""
    shown_hz = [options.rate_hz] if options.rate_hz else [r.rate for r in measure(sample[STAMP])]
    fitting = [each for each in boards if each.rate_hz in map(usual_rate_hz, shown_hz)] or boards
    if len({(each.eeg, each.rate_hz) for each in fitting}) > 1:
        raise SomnodError(
            f"{table.file} is a BrainFlow file that several boards could have written; "
            f"give --board as one of {', '.join(each.name for each in boards)}, or {BY_NUMBER}"
        )
    give_roles(table, fitting[0])
    if len(fitting) > 1:
        table.form = replace(table.form, name=BRAINFLOW.name)


def correction(table: Table, sample: Floats) -> float:
    is_athenas = table.form.name.endswith("athena")
    if not is_athenas or np.mean(sample[FIRST_CHANNEL:] > _ATHENA_RANGE_UV) < 0.5:
        return 1.0
    table.file.warn("it has the scale of BrainFlow 5.22, 4.55 times too large; dividing by that")
    return 1 / 4.55


def _has_row_numbers(table: Table) -> bool:
    """pandas writes them before the package numbers, which would give another board's width."""
    first, second = table.columns[0], table.columns[1 % table.width]
    counts = (second.counts_rows or second.counts_packages) and len(set(second.numbers)) > 9
    is_index = first.counts_rows and not first.counts_packages
    return is_index and (counts or simplified(table.preamble).startswith(",0,1,"))


def _find_board(name: str) -> Board:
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
