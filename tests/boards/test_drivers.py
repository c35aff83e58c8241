"""Packets in, stored signal out, through `somnod run` and BrainFlow's own drivers."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from somnod.boards import session
from somnod.boards.board import Board
from somnod.boards.library import load_brainflow
from somnod.boards.problems import LinkError, Reason
from somnod.signal.epochs import Epocher
from somnod.store.live import read_live
from somnod.store.store import Store
from tests.support.commands import wait_for
from tests.support.faults import running_night
from tests.support.nights import stored_epochs
from tests.support.side_by_side import side_by_side

EPOCHS = 2
LOSS = 0.05


def read_at_least(settings, samples):
    with closing(Board(settings)) as board:
        board.connect()
        chunks = []

        def has_enough():
            chunks.append(board.read(10_000).eeg_uv)
            return sum(each.shape[1] for each in chunks) >= samples

        wait_for(has_enough)
    return np.hstack(chunks)[:4, :samples], board


# The Muse's dongle cannot be kept in step through losses.
@pytest.mark.parametrize(
    "kinds",
    [
        "muse athena ganglion_3_dongle",
        "athena_8_channels ganglion_2 ganglion_2_dongle",
        "ganglion_3 cyton",
    ],
)
def test_a_lossy_link_stores_the_signal_that_was_sent(kinds, night):
    def stream(kind):
        with running_night(kind, night, speed=8 if kind == "muse" else 20, loss=LOSS) as running:
            assert_stores_what_was_sent(kind, running)

    load_brainflow()  # Not from several threads at once.
    side_by_side(stream, kinds.split())


def assert_stores_what_was_sent(kind, running):
    headset, settings, state_dir = running.headset, running.board, running.state_dir
    # A stand-in slows down on a busy computer, so each step gets a wait of its own.
    running.daemon.wait_for_log("streaming")
    for count in range(1, EPOCHS + 1):
        running.wait_for_epochs(lambda epochs, count=count: len(epochs) >= count)
    live = wait_for(lambda: (now := read_live(state_dir)) and now.contact and now)
    running.daemon.stop()

    board = Board(settings)
    arrived_uv = np.where(headset.is_lost, np.nan, headset.signal_uv)
    expected = Epocher(headset.rate_hz, board.montage).push(arrived_uv)
    with Store(state_dir) as store:
        stored = dict(store.epochs.signals(store.nights.latest().id))
    for epoch in expected[:EPOCHS]:
        error_uv = stored[epoch.index] - epoch.signal_uv
        # What firmware 2 lost with a packet can only be estimated.
        assert error_uv.std() < (0.2 if "_2" in kind else 0.02) * epoch.signal_uv.std()
    assert {each.quality for each in stored_epochs(state_dir)[:EPOCHS]} == {"ok"}
    assert live.loss_percent == pytest.approx(100 * LOSS, abs=2)
    assert live.loss_percent > 0
    assert set(live.electrodes) == {
        "muse": {"TP9", "AF7", "AF8", "TP10"},
        "gang": {"1", "2"},
        "cyto": {"Fp1", "Fp2"},
    }.get(settings.name[:4])
    assert live.battery_percent == getattr(headset, "battery_percent", None)
    assert live.rssi_dbm == (None if settings.serial_port else headset.rssi_dbm)
    assert not running.bedside.bluez.is_connected(headset)
    wait_for(lambda: not headset.is_streaming)


def test_one_lost_muse_packet_leaves_no_electrode_out_of_step(bedside, night):
    headset, settings = bedside.add("muse", night, speed=5, lose={21, 42, 63, 84})
    eeg_uv, _ = read_at_least(settings, 600)
    assert headset.is_lost.sum(axis=1).tolist() == [12] * 4
    sent_uv = np.where(headset.is_lost, np.nan, headset.signal_uv)[:, :600]
    np.testing.assert_allclose(eeg_uv, sent_uv, atol=headset.step_uv / 2)
    assert headset.commands == ["v1", "p21", "d"]


def test_a_ganglion_whose_services_are_listed_late_is_connected_again(bedside, night):
    headset, settings = bedside.add("ganglion_3", night, speed=20)
    bedside.bluez.unlisted = [[headset.RECEIVE], headset.characteristics[-1:]]
    _, board = read_at_least(settings, 10)
    assert board.firmware == "3"
    assert not bedside.bluez.unlisted


def test_a_muse_dongle_takes_the_headset_of_that_name_and_no_other(bedside, night):
    headset, settings = bedside.add("muse_dongle", night, speed=3, name="MuseS-0002")
    with closing(Board(replace(settings, serial_number="MuseS-0001", timeout=2))) as board:
        with pytest.raises(LinkError) as caught:
            board.connect()
        assert (caught.value.reason, headset.commands) == (Reason.HEADSET_OFF, [])
        board.release()
        headset.name = "MuseS-0001"
        board.connect()
        eeg_uv = wait_for(lambda: (read := board.read(120)).eeg_uv.size and read).eeg_uv
    sent_uv = headset.signal_uv[:, 12 : 12 + eeg_uv.shape[1]]
    np.testing.assert_allclose(eeg_uv, sent_uv, atol=headset.step_uv / 2)


def test_without_bluez_brainflow_alone_finds_and_reads_a_muse(bedside, night, monkeypatch):
    """As on macOS and Windows. The driver compares addresses as text, and drops one package."""
    monkeypatch.setattr(session, "HAS_BLUEZ", False)
    headset, settings = bedside.add("muse", night, speed=5)
    eeg_uv, _ = read_at_least(replace(settings, mac_address="00-55-da-b0-00-01"), 600)
    np.testing.assert_allclose(eeg_uv, headset.signal_uv[:, 12:612], atol=headset.step_uv / 2)
    assert "SetDiscoveryFilter" not in bedside.bluez.calls


def test_a_serial_board_needs_no_bus_and_its_dongle_opens_whatever_the_firmware_setting(
    bedside, night, monkeypatch
):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={bedside.folder}/none")
    headset, settings = bedside.add("ganglion_2_dongle", night, speed=5)
    eeg_uv, board = read_at_least(replace(settings, other_info="fw:3"), 600)
    assert board.firmware == "2"
    np.testing.assert_allclose(eeg_uv, headset.signal_uv[:, :600], atol=0.4)
