import numpy as np
import pytest

from somnod.boards.board import Board
from somnod.boards.library import find_board, load_brainflow
from somnod.demo.playback import write_muse_playback
from somnod.errors import SomnodError
from somnod.settings import BoardSettings
from tests.support.commands import wait_for


@pytest.mark.parametrize("name", ["muse_s", "MUSE_S_BOARD", "Muse S", "muse-s", "39"])
def test_a_board_is_found_however_it_is_spelt(name):
    assert find_board(name).name == "MUSE_S_BOARD"


@pytest.mark.parametrize(
    ("name", "channel", "expected"),
    [
        ("muse_2", None, [("AF7-TP10", (1, 3)), ("AF8-TP9", (2, 0))]),
        ("ganglion", None, [("1", (0,)), ("2", (1,))]),
        ("cyton", None, [("Fp1", (0,)), ("Fp2", (1,))]),
        ("cyton", "1-3", [("1-3", (0, 2))]),
        ("cyton_daisy", "f3-o2", [("F3-O2", (10, 7))]),
        ("crown", None, [("F5", (2,))]),
    ],
)
def test_montages(name, channel, expected):
    board = Board(BoardSettings(name, channel, serial_port="/dev/null"))
    assert [(each.name, each.rows) for each in board.montage.derivations] == expected


def test_every_board_is_accepted_or_refused_in_words():
    accepted = 0
    for each in load_brainflow().BoardIds:
        try:
            accepted += Board(BoardSettings(each.name, serial_port="/dev/null")).sample_rate_hz > 0
        except SomnodError as error:
            assert "board" in str(error)
    assert accepted > 40


@pytest.mark.parametrize(
    ("name", "preset"), [("muse_s", ""), ("muse_2", ""), ("muse_s_athena", "p1035")]
)
def test_no_optical_stream_is_asked_for_beyond_what_the_battery_needs(name, preset):
    assert Board(BoardSettings(name)).plan.parameters["other_info"] == preset


@pytest.mark.parametrize(("text", "used"), [("fw:2", "fw:2"), ("fw2", "fw:auto"), ("", "fw:auto")])
def test_a_ganglions_firmware_is_read_unless_it_is_given(text, used):
    board = Board(BoardSettings("ganglion_native", other_info=text))
    assert board.plan.parameters["other_info"] == used


def test_the_synthetic_board_survives_reconnections():
    board = Board(BoardSettings("synthetic"))
    for _ in range(2):
        board.connect()
        assert board.battery_percent is None  # It may have been charged in between.
        chunk = wait_for(lambda: (read := board.read(1000)).eeg_uv.size and read)
        assert chunk.package_numbers[0] == 0
        board.release()
    board.release()
    assert 0 < board.battery_percent <= 100


def test_a_playback_file_of_another_board_is_refused(tmp_path):
    write_muse_playback(tmp_path / "muse.csv", np.zeros(10))
    with pytest.raises(SomnodError, match=r"8 columns.*cyton has 24"):
        Board(BoardSettings("playback", master_board="cyton", file=tmp_path / "muse.csv"))


def test_a_library_that_does_not_load_gives_build_steps(monkeypatch):
    def fail():
        raise OSError("wrong ELF class")

    monkeypatch.setattr(load_brainflow().BoardShim, "disable_board_logger", fail)
    with pytest.raises(SomnodError, match=r"wrong ELF class.*build-brainflow\.sh"):
        Board(BoardSettings("synthetic"))
