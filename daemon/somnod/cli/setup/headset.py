"""Choosing the headset, from those in range or by name."""

import re
from dataclasses import replace

import click

from somnod.boards import nearby, session
from somnod.boards.board import Board, mac_address
from somnod.boards.board_traits import Quirk, Traits, traits_of
from somnod.boards.library import find_board, short_name
from somnod.boards.nearby import Nearby
from somnod.boards.ports import has_known_dongle
from somnod.boards.problems import LinkError
from somnod.cli.setup.asker import NONE, Asker, is_none
from somnod.errors import SomnodError
from somnod.settings import BoardSettings

_COMMON_BOARDS = "muse_s, muse_s_athena, muse_2, ganglion_native, ganglion, cyton, synthetic"
_AGAIN = "scan"
_STRONG_DBM, _WEAK_DBM = -70, -85


class HeadsetQuestions:
    """Without `may_scan`, no radio or port is touched."""

    def __init__(self, asker: Asker, old: BoardSettings, may_scan: bool) -> None:
        self._asker = asker
        self._old = old
        self._may_scan = may_scan
        self._found: list[Nearby] | None = None

    def ask(self, name: str | None, address: str | None, channel: str | None) -> BoardSettings:
        name, chosen = self._ask_board(name, address)
        board = self._old if name == self._old_name() else BoardSettings(name=name)
        found = find_board(name)
        if found.value >= 0:
            board = self._ask_address(board, traits_of(found.name), chosen or address)

        def with_channel(text: str) -> BoardSettings:
            Board(chosen := replace(board, channel=text))
            return chosen

        usual = Board(board).montage.label
        return self._asker.answer("Channel, or a difference of two", channel, usual, with_channel)

    def _old_name(self) -> str | None:
        try:
            return short_name(find_board(self._old.name or "").name)
        except SomnodError:
            return None

    def _ask_board(self, name: str | None, address: str | None) -> tuple[str, str | None]:
        """The board's name, and the address too if it was picked from the list."""
        default = self._old.name
        if name is None and address is None and (self._asker.is_asking or default is None):
            self._scan()
        while True:
            found, question = self._found or [], f"Board ({_COMMON_BOARDS}, ...)"
            if found:
                question = f"Your headset's number, or `{_AGAIN}`, or a board ({_COMMON_BOARDS})"
                default = self._old.name or self._only_known_number()
            elif self._found is not None:
                question = f"Turn it on and type `{_AGAIN}`, or name its board ({_COMMON_BOARDS})"
            if name is None and default is None and not self._asker.is_asking:
                raise SomnodError("no headset was found; turn it on, or give --board and --address")
            if answer := self._asker.answer(question, name, default, self._read_board):
                return answer
            self._scan()

    def _only_known_number(self) -> str | None:
        """A serial port of an unknown kind, such as a Zigbee stick, is never a default."""
        known = [str(number) for number, each in enumerate(self._found or [], 1) if each.boards]
        if len(known) > 1 and not self._asker.is_asking:
            raise SomnodError(
                f"{len(known)} of these could be yours; choose with --board and --address"
            )
        return known[0] if len(known) == 1 else None

    def _read_board(self, text: str) -> tuple[str, str | None] | None:
        if text.lower() == _AGAIN and self._found is not None:
            return None
        if picked := _pick(text, self._found or []):
            if not picked.boards:
                raise SomnodError(f"{picked.name} could serve any board; type the board's name")
            board = self._old_name()
            if not (board and picked.is_dongle and board in picked.boards):
                board = nearby.identify(picked)
            click.echo(f"{picked.name} is set up as {board}.", err=True)
            return board, picked.address
        return short_name(find_board(text).name), None

    def _ask_address(
        self, board: BoardSettings, traits: Traits, address: str | None
    ) -> BoardSettings:
        last_resort: str | None
        if traits.needs_serial_port:
            question, default, last_resort = "Its dongle's port", board.serial_port, "/dev/ttyUSB0"
        else:
            question, last_resort = "Its Bluetooth address or name, or IP:PORT", NONE
            network = board.ip_address and f"{board.ip_address}:{board.ip_port or ''}".rstrip(":")
            default = board.mac_address or board.serial_number or network or board.serial_port
        if address is None and default is None:
            default = self._only_one(short_name(find_board(board.name or "").name), traits)
        if self._found:
            question += ", or its number"

        def read(text: str) -> BoardSettings:
            picked = _pick(text, self._found or [])
            return _with_address(board, traits, picked.address if picked else text)

        if traits.needs_serial_port and any(each.is_dongle for each in self._found or []):
            last_resort = None  # That port is likely to be one of these, and something else's.
        board = self._asker.answer(question, address, default or last_resort, read)
        if traits.needs_serial_port and traits.quirk is Quirk.MUSE:  # It ignores an address.
            question, default = "The headset's name, such as MuseS-1234", board.serial_number
            name = self._asker.answer(question, None, default or NONE, str)
            board = replace(board, serial_number=None if is_none(name) else name)
        return board

    def _only_one(self, name: str, traits: Traits) -> str | None:
        """The address of the one headset or dongle that fits, if there is just one."""
        if self._found is None and (traits.needs_serial_port or traits.bluetooth_names):
            self._scan(with_bluetooth=not traits.needs_serial_port)
        fitting = [
            each
            for each in self._found or []
            if (
                each.is_dongle and (name in each.boards or not has_known_dongle(name))
                if traits.needs_serial_port
                else each.name.startswith(traits.bluetooth_names) and not each.is_dongle
            )
        ]
        if len(fitting) > 1 and not self._asker.is_asking:
            raise SomnodError(f"{len(fitting)} of these could be yours; choose with --address")
        return fitting[0].address if len(fitting) == 1 else None

    def _scan(self, with_bluetooth: bool = True) -> None:
        if not self._may_scan:
            return
        click.echo("Looking for headsets and dongles...", err=True)
        self._found = []
        try:
            self._found += nearby.bluetooth_headsets() if with_bluetooth else []
        except LinkError as error:
            click.echo(f"No Bluetooth headset can be seen: {error}.", err=True)
        self._found += nearby.dongles()
        width = max((len(each.name) for each in self._found), default=0)
        for number, each in enumerate(self._found, 1):
            line = f"{number:>3}  {each.name:<{width}}  {each.address}  {_strength(each)}"
            click.echo(line.rstrip(), err=True)
        if not self._found:
            click.echo("None was found.", err=True)
        if with_bluetooth and not session.HAS_BLUEZ:
            click.echo(
                "Bluetooth headsets are listed only on Linux. Name the board; with no address, "
                "the first one in range is taken.",
                err=True,
            )


def _pick(text: str, found: list[Nearby]) -> Nearby | None:
    if not found or not re.fullmatch(r"\d{1,2}", text, re.ASCII):
        return None
    if not 1 <= int(text) <= len(found):
        raise SomnodError(f"there is no number {text} in the list")
    return found[int(text) - 1]


def _strength(found: Nearby) -> str:
    if found.rssi_dbm is None:
        return "" if found.is_dongle else "connected to this computer"
    if found.rssi_dbm >= _STRONG_DBM:
        return f"{found.rssi_dbm} dBm, strong"
    return f"{found.rssi_dbm} dBm, {'fair' if found.rssi_dbm >= _WEAK_DBM else 'weak'}"


def _with_address(board: BoardSettings, traits: Traits, address: str) -> BoardSettings:
    is_port = address.startswith("/") or re.fullmatch(r"(?i)(\\\\\.\\)?COM\d+", address)
    if traits.needs_serial_port:  # Its other addresses choose the headset behind the dongle.
        if not is_port:
            raise SomnodError(f"{address!r} is not a serial port, such as /dev/ttyUSB0 or COM3")
        return replace(board, serial_port=address)
    board = replace(board, serial_port=None, mac_address=None, serial_number=None, ip_address=None)
    if is_none(address):
        return board
    if mac := mac_address(address):
        return replace(board, mac_address=mac)
    if re.fullmatch(r"(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", address):  # As on macOS.
        return replace(board, mac_address=address.upper())
    if re.fullmatch(r"(?i)([0-9a-f]{1,2}[:-]){3,}[0-9a-f]*", address):
        raise SomnodError(f"{address} is not a whole address, such as 00:55:DA:B0:00:00")
    if is_port:
        if traits.bluetooth_names:
            raise SomnodError(f"{board.name} connects by Bluetooth, not by the port {address}")
        return replace(board, serial_port=address)
    if match := re.fullmatch(r"(\d+\.\d+\.\d+\.\d+)(?::(\d+))?", address):
        return replace(board, ip_address=match[1], ip_port=int(match[2]) if match[2] else None)
    return replace(board, serial_number=address)
