"""Trying each part that a night depends on, and saying how to mend it."""

import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from somnod.boards.board import Board, LinkError, load_brainflow
from somnod.errors import SomnodError
from somnod.publish.client import BrokerError, try_broker
from somnod.report.wording import CONTACT_ADVICE
from somnod.settings import BoardSettings, MqttSettings, Settings
from somnod.signal.contact import CONTACT_S, ContactMonitor
from somnod.signal.quality import units_complaint
from somnod.stages import Quality
from somnod.staging.catalog import load_model
from somnod.store.live import read_live
from somnod.store.store import Store

_MIN_FREE_MEGABYTES = 100
_LISTEN_S = CONTACT_S + 3
_READ_SAMPLES = 20_000
_BOARD_ADVICE = (
    "Turn the headset on and close any app that uses it. Check its address in the settings, and "
    "that this user is in the groups bluetooth and dialout"
)


@dataclass(frozen=True)
class Finding:
    part: str
    status: Literal["ok", "failed", "skipped"]
    detail: str


def diagnose(settings: Settings) -> Iterator[Finding]:
    yield _attempt("model", lambda: _describe_model(settings.model))
    library = _attempt("brainflow", lambda: f"version {load_brainflow().BoardShim.get_version()}")
    yield library
    if library.status == "failed":
        yield from (Finding(part, "skipped", "needs BrainFlow") for part in ("board", "contact"))
    elif (live := read_live(settings.state_dir)) is None:
        yield from check_board(settings.board)
    elif live.link == "streaming":  # The daemon has the headset, so ask the daemon.
        yield Finding("board", "ok", "the running daemon is streaming")
        yield _contact(Quality(live.contact or Quality.GAP), live.derivation or "")
    else:
        yield Finding("board", "failed", f"the running daemon has no signal. {_BOARD_ADVICE}")
        yield Finding("contact", "skipped", "needs the board")
    yield check_broker(settings.mqtt)
    yield _attempt("disk", lambda: _describe_disk(settings))


def check_board(settings: BoardSettings) -> list[Finding]:
    """Stream for a few seconds, and judge the link and the electrodes."""
    try:
        board, monitor = _listen(settings)
    except (SomnodError, LinkError) as error:
        advice = f". {_BOARD_ADVICE}" if isinstance(error, LinkError) else ""
        return [
            Finding("board", "failed", f"{error}{advice}"),
            Finding("contact", "skipped", "needs the board"),
        ]
    assert monitor.latest is not None
    contact = _contact(monitor.latest.quality, monitor.latest.derivation)
    if contact.status == "failed" and (complaint := units_complaint([monitor.latest.amplitude_uv])):
        contact = Finding("contact", "failed", f"{contact.detail} Or else {complaint}")
    return [Finding("board", "ok", f"{board.name} streams at {board.sample_rate_hz} Hz"), contact]


def check_broker(settings: MqttSettings) -> Finding:
    if settings.broker is None:
        return Finding(
            "broker", "skipped", "none is set; nights are staged and stored all the same"
        )

    def log_in() -> str:
        try_broker(settings)
        return f"logged in to {settings.broker}"

    return _attempt("broker", log_in)


def _attempt(part: str, trial: Callable[[], str]) -> Finding:
    try:
        return Finding(part, "ok", trial())
    except (SomnodError, BrokerError, OSError) as error:
        return Finding(part, "failed", str(error))


def _describe_model(name: str) -> str:
    model = load_model(name)
    return f"{model.name} ({model.identity})"


def _listen(settings: BoardSettings) -> tuple[Board, ContactMonitor]:
    if settings.name is None:
        raise SomnodError("no headset is set; run `somnod setup`")
    board = Board(settings)
    monitor = ContactMonitor(board.sample_rate_hz, board.montage)
    try:
        board.connect()
        deadline_s = time.monotonic() + _LISTEN_S
        while monitor.latest is None:
            if time.monotonic() > deadline_s:
                raise LinkError("it connects, but sends too few samples")
            time.sleep(0.25)
            monitor.push(board.read(_READ_SAMPLES).eeg_uv)
    finally:
        board.release()
    return board, monitor


def _contact(quality: Quality, derivation: str) -> Finding:
    if quality is Quality.OK:
        return Finding("contact", "ok", f"{derivation} is usable")
    return Finding("contact", "failed", f"{derivation}: {CONTACT_ADVICE[quality]}")


def _describe_disk(settings: Settings) -> str:
    folder = settings.state_dir.absolute()
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise SomnodError(
            f"{nearest} is not a folder this user can write; run as its owner, or set state_dir"
        )
    free_megabytes = shutil.disk_usage(nearest).free // 1_000_000
    if free_megabytes < _MIN_FREE_MEGABYTES:
        raise SomnodError(
            f"only {free_megabytes} MB are free in {nearest}; make room, or lower [retention]"
        )
    try:
        with Store(folder) as store:
            if damage := store.damage():
                raise sqlite3.DatabaseError(damage)
            count = len(store.nights.list())
    except sqlite3.Error as error:
        raise SomnodError(
            f"the database cannot be read ({error}); "
            "if it is damaged, `somnod run` sets it aside and begins anew"
        ) from error
    return f"{count} nights in {folder}, {free_megabytes:,} MB free"
