import os
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from somnod.boards import nearby, ports, session
from somnod.cli import setup
from somnod.settings.reader import load_settings
from tests.support.commands import refusal, somnod
from tests.support.logins import login_broker

MINE, PARTNERS = "00:55:DA:B0:00:01", "00:55:DA:B0:00:02"


@pytest.fixture
def config(tmp_path):
    return tmp_path / "somnod.toml"


@pytest.fixture
def run_setup(config, monkeypatch):
    """In this process, with a shorter scan."""
    monkeypatch.setattr(session, "SCAN_S", 1.5)

    def run(*arguments, typed=""):
        result = CliRunner().invoke(setup.command, ["--config", config, *arguments], typed)
        result.words = result.output + str(result.exception)
        return result

    return run


def test_a_headset_is_picked_from_a_list_and_an_athena_is_recognised(bedside, night, config):
    bedside.add("muse", night, address=PARTNERS, name="MuseS-0002", rssi_dbm=-88)
    bedside.add("athena", night, speed=5, rssi_dbm=-55)
    bedside.add("ganglion_3", night, rssi_dbm=-75)
    bedside.bluez.are_names_late = True
    said = somnod("setup", "--config", config, input="4\n1\n\n\n").stderr
    assert [line.split() for line in said.splitlines()[1:4]] == [
        ["1", "MuseS-00A7", MINE, "-55", "dBm,", "strong"],
        ["2", "Ganglion-0001", "C8:00:00:00:00:01", "-75", "dBm,", "fair"],
        ["3", "MuseS-0002", PARTNERS, "-88", "dBm,", "weak"],
    ]
    assert "no number 4" in said
    assert "muse_s_athena streams at 256 Hz, battery 90 %" in said
    board = load_settings(config).board
    assert (board.name, board.mac_address) == ("muse_s_athena", MINE)


def test_a_script_gets_the_only_headset_and_never_a_guess(bedside, night, run_setup, config):
    partners, _ = bedside.add("muse", night, address=PARTNERS, name="MuseS-0002")
    bedside.add("muse", night, speed=5)
    assert "choose with --address" in run_setup("--board", "muse_s", "--yes").words
    assert "choose with --board and --address" in run_setup("--yes").words
    assert not config.exists()
    partners.is_on = False
    assert run_setup("--yes").exit_code == 0
    board = load_settings(config).board
    assert (board.name, board.mac_address) == ("muse_s", MINE)


def test_a_dongle_is_offered_by_its_lasting_name_also_with_bluetooth_blocked(
    bedside, night, run_setup, config, monkeypatch
):
    _, settings = bedside.add("cyton", night, speed=5)
    port = SimpleNamespace(
        device=os.path.realpath(settings.serial_port), vid=0x0403, pid=0x6015, description=""
    )
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    monkeypatch.setattr(ports, "_STABLE_NAMES", bedside.folder)
    bedside.bluez.stop()
    bedside.bluez.adapter = "blocked"
    bedside.bluez.start()
    result = run_setup(typed="scan\n\n\n\n")
    assert result.output.count("rfkill unblock") == result.output.count("Cyton dongle  ") == 2
    board = load_settings(config).board
    assert (board.name, board.serial_port) == ("cyton", settings.serial_port)


@pytest.fixture
def plug_in(monkeypatch):
    """Lists these USB serial ports. Nothing opens them, and there is no Bluetooth."""

    def plug_in(*boards_by_port):
        found = [ports.Dongle(f"/{n}", "USB", boards) for n, boards in enumerate(boards_by_port)]
        monkeypatch.setattr(nearby, "list_dongles", lambda: found)

    monkeypatch.setattr(setup, "_try_headset", lambda *_: [])
    return plug_in


@pytest.mark.parametrize("flags", [["--yes"], ["--board", "cyton", "--yes"]])
def test_a_stick_of_another_kind_is_never_taken_for_the_dongle(flags, plug_in, run_setup, config):
    plug_in(())
    assert run_setup(*flags).exit_code != 0
    assert not config.exists()
    plug_in((), ("cyton", "cyton_daisy"))
    run_setup(*flags)
    assert load_settings(config).board.serial_port == "/1"


def test_picking_its_dongle_again_keeps_the_daisy(plug_in, run_setup, config):
    plug_in(("cyton", "cyton_daisy"))
    run_setup("--board", "cyton_daisy", "--yes")
    assert run_setup(typed="1\n\n\n").exit_code == 0
    assert load_settings(config).board.name == "cyton_daisy"


def test_a_mistyped_password_can_be_corrected(tmp_path, config):
    def set_up(password, *more, status=0):
        typed = f"synthetic\n\n127.0.0.1:{broker.port}\nme\n{password}\nn\n"
        arguments = ("setup", "--config", config, *more)
        return somnod(*arguments, input=typed, status=status, start_new_session=True).stderr

    with login_broker(tmp_path / "broker", "me", "right") as broker:
        set_up("wrong", "--no-check")
        assert "logged in" in set_up("right")
        assert "refused the login" in set_up("wrong again", status=2)
        set_up("", "--no-check")
    assert load_settings(config).mqtt.password_file.read_text() == "right"
    assert not any("wrong" in each.read_text() for each in tmp_path.iterdir() if each.is_file())
    somnod("setup", "--config", config, "--username", "none", "--yes", "--no-check")
    assert load_settings(config).mqtt.password_file is None


@pytest.mark.parametrize(
    ("typed", "url"),
    [
        ("localhost", "mqtt://localhost"),
        ("pi.local:1884", "mqtt://pi.local:1884"),
        ("pi.local:8883", "mqtts://pi.local:8883"),
        ("mqtts://[::1]", "mqtts://[::1]"),
    ],
)
def test_a_broker_needs_no_scheme(typed, url, run_setup, config):
    run_setup("--board", "synthetic", "--broker", typed, "--no-check")
    assert load_settings(config).mqtt.broker == url


@pytest.mark.parametrize(
    ("board", "address", "name", "stored"),
    [
        ("cyton", "COM3", "serial_port", "COM3"),
        ("muse_s", "0055dab00001", "mac_address", MINE),
        ("muse_s", "MuseS-1234", "serial_number", "MuseS-1234"),
        ("cyton_wifi", "192.0.2.1:6677", "ip_port", 6677),
    ],
)
def test_an_address_is_stored_as_what_it_is_and_survives_another_run(
    board, address, name, stored, run_setup, config
):
    run_setup("--board", board, "--address", address, "--no-check")
    first = load_settings(config)
    assert getattr(first.board, name) == stored
    assert run_setup("--yes", "--no-check").exit_code == 0
    assert load_settings(config) == load_settings(config.with_suffix(".toml.old")) == first


@pytest.mark.parametrize(
    ("board", "address", "words"),
    [
        ("muse_s", "00:55:DA:B0:00", "not a whole address"),
        ("muse_s", "/dev/ttyUSB0", "connects by Bluetooth"),
        ("cyton", MINE, "not a serial port"),
    ],
)
def test_an_address_that_cannot_work_is_refused(board, address, words, config):
    arguments = ("--config", config, "--board", board, "--address", address, "--no-check")
    assert words in refusal("setup", *arguments)


def test_a_muse_dongle_keeps_the_name_that_it_matches(run_setup, config):
    run_setup("--no-check", typed="muse_s_bled\n/dev/ttyACM0\nMuseS-1234\n\n\n")
    run_setup("--address", "/dev/ttyACM1", "--yes", "--no-check")
    board = load_settings(config).board
    assert (board.serial_port, board.serial_number) == ("/dev/ttyACM1", "MuseS-1234")


def test_settings_are_synced_and_never_absent(run_setup, config, monkeypatch):
    config.write_text('device = "loft"')
    seen = []
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(load_settings(config).board.name))
    run_setup("--board", "synthetic", "--no-check")
    assert seen == [None, None, None, "synthetic"]  # Each of two files, then its folder.
