"""Which headset is taken, and what is said when none can be."""

import os
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from somnod.boards import scan
from somnod.boards.bluetooth import Wanted, find
from somnod.boards.board import Board, mac_address
from somnod.boards.ports import holder_of
from somnod.boards.problems import LinkError, Reason
from somnod.settings import BoardSettings
from tests.support.commands import wait_for

MINE, PARTNERS = "00:55:DA:B0:00:01", "00:55:DA:B0:00:02"
ANY_MUSE = Wanted(("Muse",))


def failure(settings, **options):
    with closing(Board(settings, **options)) as board, pytest.raises(LinkError) as caught:
        board.connect()
    return caught.value


def found(wanted, stack, may_take_over=True):
    return find(wanted, stack, 30, may_take_over)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def two_muses(bedside, night):
    bedside.add("muse", night, address=PARTNERS, name="MuseS-0002")
    return bedside.add("muse", night)[0]


@pytest.mark.parametrize("text", ["00:55:da:b0:00:01", "00-55-DA-b0-00-01", "0055dab00001"])
def test_an_address_is_understood_however_it_is_typed(text):
    assert mac_address(text) == MINE
    assert mac_address(text[:-1]) is None


@pytest.mark.parametrize("choice", [{"address": MINE.lower()}, {"name": "muses-0001"}])
def test_the_chosen_headset_is_taken_and_not_the_partners(choice, two_muses, stack):
    assert found(replace(ANY_MUSE, **choice), stack).seen.address == MINE


def test_two_copies_share_no_headset(two_muses, stack):
    first = found(ANY_MUSE, stack)
    first.connect()
    with pytest.raises(LinkError, match="another somnod") as caught:
        found(replace(ANY_MUSE, address=first.seen.address), stack)
    assert caught.value.reason is Reason.HELD
    assert {first.seen.address, found(ANY_MUSE, stack).seen.address} == {MINE, PARTNERS}
    assert first.characteristics()


def test_a_program_that_uses_the_headset_keeps_it_unless_the_daemon_wants_it(
    bedside, night, stack, monkeypatch
):
    headset, _ = bedside.add("muse", night)
    with monkeypatch.context() as patch:  # Another program makes no claim.
        patch.setattr("somnod.boards.bluetooth.claim", lambda *_: ExitStack())
        other = found(ANY_MUSE, stack)
    other.connect()
    other.ask_to_notify(other.characteristics()[headset.characteristics[1]])
    wanted = replace(ANY_MUSE, address=MINE)
    with ExitStack() as mine, pytest.raises(LinkError, match="another program") as caught:
        found(wanted, mine, may_take_over=False)
    assert caught.value.reason is Reason.HELD
    with pytest.raises(LinkError, match="another program"):  # Unnamed, it may be a partner's.
        find(ANY_MUSE, stack, 0.1, may_take_over=True)
    assert bedside.bluez.is_connected(headset)
    assert found(wanted, stack).seen.rssi_dbm == -60


@pytest.mark.parametrize(
    ("adapter", "reason", "words"),
    [
        ("missing", Reason.NO_ADAPTER, "no Bluetooth adapter"),
        ("blocked", Reason.ADAPTER_BLOCKED, "rfkill unblock bluetooth"),
        (None, Reason.NO_BLUETOOTH, "systemctl start bluetooth"),
    ],
)
def test_the_computers_faults_are_not_blamed_on_the_headset(adapter, reason, words, bedside, night):
    _, settings = bedside.add("muse", night)
    bedside.bluez.stop()
    if adapter:
        bedside.bluez.adapter = adapter
        bedside.bluez.start()
    error = failure(settings)
    assert (error.reason, words in str(error)) == (reason, True)


def test_an_adapter_that_is_merely_off_is_switched_on(bedside, night, stack):
    bedside.add("muse", night)
    bedside.bluez.stop()
    bedside.bluez.adapter = "off"
    bedside.bluez.start()
    assert found(ANY_MUSE, stack).seen.address == MINE


@pytest.mark.parametrize(("soft", "reason"), [(1, Reason.ADAPTER_BLOCKED), (0, Reason.ADAPTER_OFF)])
def test_rfkill_is_asked_when_bluez_gives_no_cause(soft, reason, bedside, tmp_path, monkeypatch):
    (tmp_path / "rfkill0").mkdir()
    for name, text in {"type": "bluetooth", "soft": soft, "hard": 0}.items():
        (tmp_path / "rfkill0" / name).write_text(f"{text}\n")
    monkeypatch.setattr(scan, "_RFKILL", tmp_path)
    bedside.bluez.stop()
    bedside.bluez.adapter, bedside.bluez.block_error = "blocked", "Failed"
    bedside.bluez.start()
    assert failure(BoardSettings("muse_s")).reason is reason


def test_no_bus_is_said_in_words(tmp_path, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
    assert "install bluez" in str(failure(BoardSettings("muse_s")))


def test_a_wrong_address_names_the_headset_that_is_there(bedside, night):
    headset, settings = bedside.add("muse", night, name="MuseS-\x1b0001")
    error = failure(replace(settings, mac_address=PARTNERS, timeout=2))
    assert error.reason is Reason.WRONG_ADDRESS
    assert f"but MuseS-0001 ({MINE}) is" in str(error)
    headset.is_on = False
    assert failure(replace(settings, timeout=1)).reason is Reason.HEADSET_OFF


def test_an_athena_set_up_as_a_muse_s_is_named(bedside, night):
    headset, settings = bedside.add("athena", night)
    error = failure(replace(settings, name="muse_s"))
    assert (error.reason, "muse_s_athena" in str(error)) == (Reason.WRONG_BOARD, True)
    assert not bedside.bluez.is_connected(headset)


def test_a_failure_gives_brainflows_own_reason(bedside, night):
    _, settings = bedside.add("muse", night)
    assert "invalid Muse preset: p7" in str(failure(replace(settings, other_info="p7")))


@pytest.mark.parametrize("kind", ["cyton", "ganglion_3_dongle"])
def test_a_dongle_whose_board_is_off_is_retried_by_one_process(kind, bedside, night):
    headset, settings = bedside.add(kind, night, is_on=False)
    with closing(Board(replace(settings, timeout=1))) as board:
        with pytest.raises(LinkError) as caught:
            board.connect()
        assert caught.value.reason is Reason.HEADSET_OFF
        waiting = board._session
        board.release()
        assert failure(settings).reason is Reason.HELD
        headset.is_on = True
        board.connect()
        assert board._session is waiting
        wait_for(lambda: board.read(100).eeg_uv.size)
        bedside.dongle.unplug()
        with pytest.raises(LinkError, match="plug the dongle in"):
            wait_for(lambda: board.read(10_000) is None)
    assert failure(settings).reason is Reason.NO_PORT


def test_a_port_that_this_user_may_not_open_names_the_group(tmp_path, monkeypatch):
    settings = BoardSettings("cyton", serial_port=str(tmp_path / "port"))
    monkeypatch.setattr(os, "access", lambda _, mode: mode == os.F_OK)  # Root may open any.
    error = failure(settings)
    assert (error.reason, "dialout" in str(error)) == (Reason.PORT_DENIED, True)


def test_a_program_that_has_the_port_open_is_named(bedside, night):
    _, settings = bedside.add("cyton", night)
    assert holder_of(settings.serial_port) is None
    with (
        bedside.dongle.port.open("rb") as port,
        subprocess.Popen(
            [sys.executable, "-c", "input()"], stdin=subprocess.PIPE, stdout=port
        ) as other,
    ):
        port.close()
        assert f"(process {other.pid})" in holder_of(settings.serial_port)
        other.kill()


def test_a_muse_dongle_is_said_to_ignore_the_address(caplog):
    Board(BoardSettings("muse_s_bled", serial_port="/dev/null", mac_address=MINE))
    assert "board.serial_number" in caplog.text
