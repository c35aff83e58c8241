"""`somnod setup`"""

import re
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import click

from somnod.boards.board import Board, find_board, short_name
from somnod.boards.board_traits import traits_of
from somnod.cli.check import show
from somnod.cli.diagnosis import check_board, check_broker
from somnod.cli.options import PATH, overridden, state_options
from somnod.cli.reading_options import channel_option
from somnod.errors import SomnodError
from somnod.host.folders import user_settings_path
from somnod.host.private_files import replacing
from somnod.settings import BoardSettings, MqttSettings, Settings
from somnod.settings.reader import find_settings_file, load_settings
from somnod.settings.template import settings_text

_Answer = TypeVar("_Answer")
_COMMON_BOARDS = "muse_s, muse_s_athena, muse_2, ganglion_native, ganglion, cyton, synthetic"
_NONE = "none"


@click.command()
@state_options
@click.option("--board", metavar="NAME", help="The BrainFlow board.")
@click.option(
    "--address", metavar="ADDRESS", help="Its serial port, Bluetooth address or name, or IP:PORT."
)
@channel_option
@click.option("--broker", metavar="URL", help="mqtt://HOST:PORT, mqtts://HOST:PORT, or none.")
@click.option("--username", metavar="NAME", help="The login for the broker.")
@click.option("--password-file", type=PATH, metavar="FILE", help="A file that holds its password.")
@click.option("--ca-file", type=PATH, metavar="FILE", help="Your own certificate authority.")
@click.option("--device", metavar="NAME", help="The name in somnod/NAME/ topics.")
@click.option("--yes", "-y", is_flag=True, help="Ask nothing; what no flag gives stays as it is.")
@click.option("--no-check", is_flag=True, help="Write the settings without trying them.")
def command(
    config: Path | None,
    state_dir: Path | None,
    board: str | None,
    address: str | None,
    channel: str | None,
    broker: str | None,
    username: str | None,
    password_file: Path | None,
    ca_file: Path | None,
    device: str | None,
    yes: bool,
    no_check: bool,
) -> None:
    """Ask for the headset and the broker, try them, and write the settings file."""
    path = (config or find_settings_file() or user_settings_path()).absolute()
    settings = load_settings(path) if path.exists() else Settings()
    settings = overridden(settings, device=device, state_dir=state_dir and state_dir.absolute())
    asker = _Asker(is_asking=not yes and (sys.stdin.isatty() or board is None))
    headset = _ask_board(asker, settings.board, board, address, channel)
    files = {"password_file": password_file, "ca_file": ca_file}
    mqtt = overridden(
        settings.mqtt,
        broker=None if broker == _NONE else broker,
        **{key: each and each.absolute() for key, each in files.items()},
    )
    mqtt = _ask_broker(asker, mqtt, broker, username, path.parent)
    settings = replace(settings, board=headset, mqtt=mqtt)

    findings = []
    if not no_check:
        click.echo("Trying the headset and the broker...", err=True)
        findings = [*check_board(settings.board), check_broker(settings.mqtt)]
    for finding in findings:
        show(finding, to_stderr=True)
    # Poor contact only means that the headset is not being worn yet.
    if any(each.status == "failed" and each.part != "contact" for each in findings) and not (
        asker.is_asking and click.confirm("Write the settings all the same?", err=True)
    ):
        raise SomnodError("nothing was written; mend the above, or give --no-check")
    _write(path, settings_text(settings, frozenset({"state_dir"} if state_dir else ())), 0o644)
    click.echo(f"Wrote {path}. Start with: somnod run" + (f" --config {path}" if config else ""))


class _Asker:
    def __init__(self, is_asking: bool) -> None:
        self.is_asking = is_asking

    def answer(
        self, question: str, flag: str | None, default: str | None, read: Callable[[str], _Answer]
    ) -> _Answer:
        """The flag's answer, or else ask until `read` accepts one."""
        while flag is None and self.is_asking:
            try:
                return read(click.prompt(question, default=default, err=True).strip())
            except SomnodError as error:
                click.echo(error, err=True)
        if flag is None and default is None:
            raise SomnodError(f"no answer to {question!r}; see `somnod setup --help` for its flag")
        return read(flag if flag is not None else default or "")


def _ask_board(
    asker: _Asker, old: BoardSettings, name: str | None, address: str | None, channel: str | None
) -> BoardSettings:
    found = asker.answer(f"Board ({_COMMON_BOARDS}, ...)", name, old.name, find_board)
    is_same = old.name is not None and short_name(found.name) == old.name
    board = old if is_same else BoardSettings(name=short_name(found.name))
    if traits_of(found.name).needs_serial_port:
        question, default = "Its dongle's serial port", board.serial_port or "/dev/ttyUSB0"
    else:
        question, default = (
            "Its Bluetooth address or name, or IP:PORT",
            board.mac_address or board.serial_number or _NONE,
        )
    if found.value >= 0:
        board = asker.answer(question, address, default, lambda text: _with_address(board, text))
    usual = Board(board).montage.label

    def with_channel(text: str) -> BoardSettings:
        Board(chosen := replace(board, channel=text))
        return chosen

    return asker.answer("Channel, or a difference of two", channel, usual, with_channel)


def _with_address(board: BoardSettings, address: str) -> BoardSettings:
    board = replace(board, serial_port=None, mac_address=None, serial_number=None)
    if address.lower() in ("", _NONE):
        return board
    if re.fullmatch(r"([0-9a-fA-F]{2}[:-]){5}[0-9a-fA-F]{2}", address):
        return replace(board, mac_address=address.upper().replace("-", ":"))
    if address.startswith("/") or re.fullmatch(r"(?i)COM\d+", address):
        return replace(board, serial_port=address)
    if match := re.fullmatch(r"(\d+\.\d+\.\d+\.\d+)(?::(\d+))?", address):
        return replace(board, ip_address=match[1], ip_port=int(match[2]) if match[2] else None)
    return replace(board, serial_number=address)


def _ask_broker(
    asker: _Asker, old: MqttSettings, broker: str | None, username: str | None, folder: Path
) -> MqttSettings:
    def with_broker(text: str) -> MqttSettings:
        return replace(old, broker=None if text.lower() in ("", _NONE) else text)

    mqtt = asker.answer(
        "MQTT broker, as mqtt://HOST:PORT", broker, old.broker or _NONE, with_broker
    )
    if mqtt.broker is None:
        return mqtt
    name = asker.answer("Its user name", username, mqtt.username or _NONE, str)
    mqtt = replace(mqtt, username=None if name in ("", _NONE) else name)
    if mqtt.username and not mqtt.password_file and asker.is_asking:
        mqtt = replace(mqtt, password_file=folder / "mqtt-password")
        _write(
            folder / "mqtt-password", click.prompt("Its password", hide_input=True, err=True), 0o600
        )
    return mqtt


def _write(path: Path, text: str, mode: int) -> None:
    """Replace a file in one step, and keep what it held as `.old`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, mode=mode) as file:
        file.write(text.encode())
        file.flush()  # A full disk must show before the old file is moved.
        if path.exists():
            path.replace(path.with_name(f"{path.name}.old"))
