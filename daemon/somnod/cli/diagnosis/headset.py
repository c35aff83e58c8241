"""Does the headset stream, with few losses and good contact?"""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from somnod.boards.board import Board
from somnod.boards.library import load_brainflow
from somnod.boards.monitor import StreamMonitor
from somnod.boards.ports import holder_of
from somnod.boards.problems import LinkError, Reason, sends_nothing
from somnod.boards.timeline import Arrival, Timeline
from somnod.cli.diagnosis.finding import Finding, attempt
from somnod.errors import SomnodError
from somnod.report.wording import CONTACT_ADVICE
from somnod.settings import BoardSettings, Settings
from somnod.signal.contact import CONTACT_S
from somnod.signal.quality import units_complaint
from somnod.signal.repair import MAX_LOST_SHARE
from somnod.stages import Quality
from somnod.store.live import Signal, read_live
from somnod.store.lock import is_daemon_running

_LISTEN_S = 3 * CONTACT_S
_POLL_S = 0.25
_READ_SAMPLES = 20_000
_NOTABLE_LOSS_PERCENT = 2
_LOSS_ADVICE = "Bring the receiver nearer the bed, and away from Wi-Fi routers and USB 3 ports."
_PORT_REASONS = (Reason.HEADSET_OFF, Reason.SILENT, Reason.DRIVER_FAILED)


def check(settings: Settings, may_ask_daemon: bool = True) -> Iterator[Finding]:
    library = attempt("brainflow", lambda: f"version {load_brainflow().BoardShim.get_version()}")
    yield library
    if library.status == "failed":
        yield from _skipped("needs BrainFlow", "board")
    elif may_ask_daemon and (live := _ask_daemon(settings.state_dir)):  # It has the headset.
        yield from _as_daemon_sees_it(live, settings.board)
    else:
        yield from try_headset(settings.board)


def try_headset(settings: BoardSettings) -> list[Finding]:
    """Stream for a few seconds, and judge the link and the electrodes."""
    facts: dict[str, Any] = {"board": settings.name, "channel": settings.channel}
    try:
        if settings.name is None:
            raise SomnodError("no headset is set; run `somnod setup`")
        with closing(Board(settings, may_take_over=False)) as board:
            signal, amplitude_uv = _listen_patiently(board)
    except SomnodError as error:
        return [Finding("board", "failed", str(error), facts), *_skipped("needs the board")]
    except LinkError as error:
        problem = _with_holder(error, settings.serial_port)
        facts["reason"] = problem.reason
        return [Finding("board", "failed", str(problem), facts), *_skipped("needs the board")]
    facts |= {
        "channel": board.montage.label,
        "sample_rate_hz": board.sample_rate_hz,
        "firmware": board.firmware,
        "other_info": board.plan.parameters["other_info"],
    }
    streaming = _streaming(f"{board.name} streams at {board.sample_rate_hz} Hz", signal, facts)
    return [streaming, _link(signal), _contact(signal, units_complaint([amplitude_uv]))]


def _listen_patiently(board: Board) -> tuple[Signal, float]:
    """A driver hangs or dies now and then, which says nothing of the headset."""
    try:
        return _listen(board)
    except LinkError as error:
        if error.reason not in (Reason.DRIVER_HUNG, Reason.DRIVER_CRASHED):
            raise
    board.close()
    return _listen(board)


def _listen(board: Board) -> tuple[Signal, float]:
    monitor = StreamMonitor(board)
    timeline = Timeline(board.sample_rate_hz, board.counter, real_time=board.file is None)
    board.connect()
    deadline_s = time.monotonic() + _LISTEN_S
    while monitor.contact is None:
        if time.monotonic() > deadline_s:
            raise sends_nothing()
        time.sleep(_POLL_S)
        monitor.add(timeline.add(Arrival(board.read(_READ_SAMPLES), time.monotonic(), time.time())))
    contact = monitor.contact
    signal = Signal(
        "streaming",
        contact.quality,
        contact.derivation,
        board.battery_percent,
        dict(contact.electrodes),
        monitor.loss_percent if timeline.sees_short_losses else None,
        board.rssi_dbm,
    )
    return signal, contact.amplitude_uv


def _ask_daemon(state_dir: Path) -> Signal | None:
    """One that has only just started, or connected, has nothing to say yet."""
    deadline_s = time.monotonic() + _LISTEN_S
    # What a daemon last wrote outlasts it, if it was killed.
    while (live := read_live(state_dir)) and is_daemon_running(state_dir):
        if live.contact or live.reason or time.monotonic() > deadline_s:
            return live
        time.sleep(_POLL_S)
    return None


def _as_daemon_sees_it(live: Signal, settings: BoardSettings) -> list[Finding]:
    facts = {"board": settings.name, "channel": settings.channel, "daemon": live.link}
    if live.link == "streaming":
        streaming = _streaming("the running daemon is streaming", live, facts)
        return [streaming, _link(live), _contact(live)]
    words = f"the running daemon has no signal: {live.problem or 'it is still connecting'}"
    failure = Finding("board", "failed", words, facts | {"reason": live.reason})
    return [failure, *_skipped("needs the board")]


def _with_holder(error: LinkError, port: str | None) -> LinkError:
    """Two programs that read one port each get half of the answer, as if nothing were there."""
    if port and error.reason in _PORT_REASONS and (holder := holder_of(port)):
        return LinkError(f"{port} is held by {holder}; close that program", Reason.HELD)
    return error


def _skipped(why: str, *more_parts: str) -> list[Finding]:
    return [Finding(part, "skipped", why) for part in (*more_parts, "link", "contact")]


def _streaming(words: str, signal: Signal, facts: dict[str, Any]) -> Finding:
    if signal.battery_percent is not None:
        words += f", battery {signal.battery_percent} %"
    return Finding("board", "ok", words, facts | {"battery_percent": signal.battery_percent})


def _link(signal: Signal) -> Finding:
    facts = {"loss_percent": signal.loss_percent, "rssi_dbm": signal.rssi_dbm}
    if signal.loss_percent is None:
        return Finding("link", "skipped", "this source does not show lost samples", facts)
    words = f"{signal.loss_percent} % of samples lost"
    if signal.rssi_dbm is not None:
        words += f", strength {signal.rssi_dbm} dBm"
    if signal.loss_percent >= 100 * MAX_LOST_SHARE:
        return Finding("link", "failed", f"{words}: too many to stage. {_LOSS_ADVICE}", facts)
    if signal.loss_percent >= _NOTABLE_LOSS_PERCENT:
        words += f", which can be bridged. {_LOSS_ADVICE}"
    return Finding("link", "ok", words, facts)


def _contact(signal: Signal, wrong_units: str | None = None) -> Finding:
    overall = Quality(signal.contact or Quality.GAP)
    names_by_fault: dict[Quality, list[str]] = defaultdict(list)
    for name, quality in (signal.electrodes or {}).items():
        if quality != Quality.OK:
            names_by_fault[Quality(quality)].append(name)
    faults = [
        f"Electrode{'s' * (len(names) > 1)} {', '.join(names)}: {CONTACT_ADVICE[fault]}"
        for fault, names in names_by_fault.items()
    ]
    facts = {"electrodes": signal.electrodes}
    if overall is Quality.OK:
        words = f"{signal.derivation} is usable" + (f". {' '.join(faults)}" if faults else "")
        return Finding("contact", "ok", words, facts)
    words = " ".join(faults) or CONTACT_ADVICE[overall]
    return Finding(
        "contact", "failed", f"{words} Or else {wrong_units}" if wrong_units else words, facts
    )
