"""Epochs from a BrainFlow board."""

import hashlib
import logging
import math
import queue
from dataclasses import replace
from pathlib import Path

from somnod.boards.board import Board
from somnod.boards.link import POLL_S, Link, News
from somnod.boards.monitor import StreamMonitor
from somnod.boards.problems import LinkError, Reason
from somnod.boards.timeline import SILENCE_S, Arrival, Piece, Timeline
from somnod.errors import SomnodError
from somnod.host.clock import Clock
from somnod.nights.origin import Origin
from somnod.runtime.feed import TimedEpoch
from somnod.runtime.trace import Trace
from somnod.signal.epochs import Epocher
from somnod.stages import EPOCH_S
from somnod.store.live import Signal

_RELEASE_S = 3.0
# The level flickers, and every change is a message and a write.
_BATTERY_S = 60.0
_log = logging.getLogger(__name__)


class BoardFeed:
    def __init__(self, board: Board, clock: Clock) -> None:
        played = _file_fingerprint(board.file, board.montage.name) if board.file else None
        versions = {"brainflow": board.library_version}
        self.origin = Origin(board.name, board.montage.name, board.sample_rate_hz, versions, played)
        self.has_ended = False
        self.trace: Trace | None = Trace(board.sample_rate_hz, board.montage)
        self._board = board
        self._clock = clock
        self._is_live = board.file is None
        self._link: Link | None = None
        self._link_state = "connecting"
        self._heard_s = clock.steady_s()
        self._monitor = StreamMonitor(board)
        self._problem: LinkError | None = None
        self._battery_percent: int | None = None
        self._battery_read_s = 0.0
        self._first_index = 0
        self._begin(0, None)

    def start(self, first_index: int, first_start_s: float | None) -> None:
        self._first_index = first_index
        if self._is_live:  # A file is played from its start, and what is stored is passed over.
            self._begin(first_index, first_start_s)
        self._heard_s = self._clock.steady_s()
        self._link = Link(self._board, self._clock)

    def poll(self, is_night_open: bool) -> list[TimedEpoch]:
        assert self._link is not None
        self._board.must_keep_headset = is_night_open  # Never a partner's, in the same night.
        pieces: list[Piece] = []
        try:
            item = self._link.arrivals.get(timeout=self._clock.real_s(1.5 * POLL_S))
        except queue.Empty:
            if not self._link.is_alive:
                raise RuntimeError("the thread that reads the board has failed") from None
            now_s = self._clock.steady_s()
            self._note_silence(now_s)
            return self._cut(self._timeline.wait(now_s))
        if isinstance(item, Arrival):
            if item.chunk.eeg_uv.size:
                self._note_data(item)
            self._note_silence(item.steady_s)
            pieces = self._timeline.add(item)
            self._monitor.add(pieces)
        elif isinstance(item, LinkError):
            if not self._is_live:  # Connecting again would play the file from its start.
                raise SomnodError(f"cannot play {self._board.file}: {item}")
            self._lose(item)
            pieces = self._timeline.wait(self._clock.steady_s())
        elif item is News.FILE_ENDED:
            self.has_ended = True
        else:
            self._monitor = StreamMonitor(self._board)
            if is_night_open:
                pieces = self._timeline.reconnect()
            elif self._is_live:  # So that the first epoch of a night is a whole one.
                self._begin(self._epocher.next_index, None)
        return self._cut(pieces)

    def signal(self) -> Signal:
        known = Signal(self._link_state, battery_percent=self._battery_percent)
        if self._problem:
            return replace(known, reason=self._problem.reason, problem=str(self._problem))
        latest = self._monitor.contact
        if self._link_state != "streaming" or latest is None:
            return known
        return replace(
            known,
            contact=latest.quality,
            derivation=latest.derivation,
            electrodes=dict(latest.electrodes),
            loss_percent=self._monitor.loss_percent if self._timeline.sees_short_losses else None,
            rssi_dbm=self._board.rssi_dbm,
        )

    def stop(self) -> None:
        if self._link:
            self._link.stop(_RELEASE_S)

    def _begin(self, index: int, start_s: float | None) -> None:
        board = self._board
        self._base_index = index
        self._epocher = Epocher(board.sample_rate_hz, board.montage, index)
        self._timeline = Timeline(board.sample_rate_hz, board.counter, start_s, self._is_live)

    def _note_data(self, arrival: Arrival) -> None:
        if self.trace:
            self.trace.add(arrival.chunk.eeg_uv)
        if self._link_state != "streaming":
            _log.info("streaming %s from %s", self._board.montage.label, self.origin.headset)
            self._monitor, self._battery_read_s = StreamMonitor(self._board), -math.inf
        self._link_state, self._heard_s, self._problem = "streaming", arrival.steady_s, None
        if self._battery_percent is None or arrival.steady_s - self._battery_read_s > _BATTERY_S:
            self._battery_percent = self._board.battery_percent
            self._battery_read_s = arrival.steady_s

    def _note_silence(self, now_s: float) -> None:
        if self._link_state == "streaming" and now_s - self._heard_s > SILENCE_S:
            self._lose(LinkError("the headset has stopped sending; looking for it", Reason.SILENT))

    def _lose(self, problem: LinkError) -> None:
        self._problem = problem
        if self._link_state == "streaming":
            _log.warning("no signal from %s", self.origin.headset)
            self._link_state = "lost"

    def _cut(self, pieces: list[Piece]) -> list[TimedEpoch]:
        timed = []
        origin_s = self._timeline.origin_s or 0.0
        for piece in pieces:
            epochs = (
                self._epocher.skip(piece) if isinstance(piece, int) else self._epocher.push(piece)
            )
            for epoch in epochs:
                if epoch.index >= self._first_index:
                    timed.append(
                        TimedEpoch(epoch, origin_s + (epoch.index - self._base_index) * EPOCH_S)
                    )
        return timed


def _file_fingerprint(path: Path, montage: str) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(montage.encode())).hexdigest()[:32]
