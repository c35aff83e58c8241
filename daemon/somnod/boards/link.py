"""Keeping a board connected, on a thread of its own because BrainFlow's calls block."""

import logging
import queue
import threading
from collections import deque
from contextlib import suppress
from enum import Enum, auto

from somnod.boards.board import Board
from somnod.boards.problems import LinkError, sends_nothing
from somnod.boards.timeline import SILENCE_S, Arrival
from somnod.host.clock import Clock

POLL_S = 1.0
_PLAYBACK_POLL_S = 0.1
_MAX_READ_SAMPLES = 60_000
# Silence for this long is given up on, and the board is connected afresh.
_RECONNECT_AFTER_S = 8.0
_MAX_RETRY_S = 8.0
_log = logging.getLogger(__name__)


class News(Enum):
    CONNECTED = auto()
    FILE_ENDED = auto()


class Link:
    """Puts each read, empty or not, and each failure on `arrivals`, and reconnects for ever."""

    def __init__(self, board: Board, clock: Clock) -> None:
        self.arrivals: queue.Queue[Arrival | News | LinkError] = queue.Queue(maxsize=64)
        self._board = board
        self._clock = clock
        self._stopping = threading.Event()
        self._complaints: deque[str] = deque(maxlen=20)  # Each is logged once in an outage.
        self._retry_s = 1.0
        self._thread = threading.Thread(target=self._run, name="board", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self, timeout_s: float) -> None:
        self._stopping.set()
        self._board.interrupt()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._attempt()
                self._pause(self._retry_s)
                self._retry_s = min(2 * self._retry_s, _MAX_RETRY_S)
        finally:
            self._board.close()

    def _attempt(self) -> None:
        try:
            self._board.connect()
            self._put(News.CONNECTED)
            if self._board.file_samples is None:
                self._stream()
            else:
                self._play(self._board.file_samples)
        except LinkError as error:
            self._put(error)
            if str(error) not in self._complaints and not self._stopping.is_set():
                self._complaints.append(str(error))
                _log.warning("cannot reach %s, and will keep trying: %s", self._board.name, error)
        finally:
            self._board.release()

    def _stream(self) -> None:
        """Read until the board falls silent."""
        connected_s = heard_s = self._clock.steady_s()
        while self._clock.steady_s() - heard_s < _RECONNECT_AFTER_S and not self._pause(POLL_S):
            if self._read():
                heard_s, self._retry_s = self._clock.steady_s(), 1.0
                self._complaints.clear()
        if heard_s == connected_s:
            raise sends_nothing()

    def _play(self, remaining: int) -> None:
        """A file is played once: connecting again would repeat it."""
        heard_s = self._clock.steady_s()
        while remaining > 0 and not self._stopping.is_set():
            count = self._read()
            remaining -= count
            if count:
                heard_s = self._clock.steady_s()
            # Blank or broken last lines are counted, but never played.
            elif (
                remaining < self._board.sample_rate_hz
                and self._clock.steady_s() - heard_s > SILENCE_S
            ):
                break
            if count < _MAX_READ_SAMPLES:
                self._pause(_PLAYBACK_POLL_S)
        self._put(News.FILE_ENDED)
        while not self._pause(_MAX_RETRY_S):
            pass

    def _read(self) -> int:
        chunk = self._board.read(_MAX_READ_SAMPLES)
        self._put(Arrival(chunk, self._clock.steady_s(), self._clock.wall_s()))
        return chunk.eeg_uv.shape[1]

    def _put(self, item: Arrival | News | LinkError) -> None:
        while not self._stopping.is_set():
            with suppress(queue.Full):
                self.arrivals.put(item, timeout=0.2)
                return

    def _pause(self, duration_s: float) -> bool:
        return self._stopping.wait(self._clock.real_s(duration_s))
