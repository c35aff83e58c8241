"""Keeping a board connected, on a thread of its own because BrainFlow's calls block."""

import logging
import queue
import threading
from contextlib import suppress
from enum import Enum, auto

from somnod.boards.board import Board, LinkError
from somnod.boards.timeline import SILENCE_S, Arrival
from somnod.host.clock import Clock

POLL_S = 1.0
_PLAYBACK_POLL_S = 0.1
_MAX_READ_SAMPLES = 60_000
# Silence for this long is given up on, and the board is connected afresh.
_RECONNECT_AFTER_S = 8.0
_MAX_RETRY_S = 30.0
# No BrainFlow call takes this long unless it has hung.
_HUNG_S = 180.0
_log = logging.getLogger(__name__)


class News(Enum):
    CONNECTED = auto()
    FILE_ENDED = auto()


class Link:
    """Puts each read, empty or not, on `arrivals`, and reconnects for as long as it takes."""

    def __init__(self, board: Board, clock: Clock) -> None:
        self.arrivals: queue.Queue[Arrival | News] = queue.Queue(maxsize=64)
        self._board = board
        self._clock = clock
        self._stopping = threading.Event()
        self._active_s = clock.steady_s()
        self._complaint: str | None = None
        self._thread = threading.Thread(target=self._run, name="board", daemon=True)
        self._thread.start()

    @property
    def is_stuck(self) -> bool:
        return not self._thread.is_alive() or self._clock.steady_s() - self._active_s > _HUNG_S

    def stop(self, timeout_s: float) -> None:
        self._stopping.set()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        retry_s = 1.0
        while not self._stopping.is_set():
            try:
                self._board.connect()
                self._put(News.CONNECTED)
                if self._board.file_samples is not None:
                    self._play(self._board.file_samples)
                elif self._stream():
                    retry_s, self._complaint = 1.0, None
            except LinkError as error:
                if str(error) != self._complaint:
                    self._complaint = str(error)
                    _log.warning(
                        "cannot reach %s, and will keep trying: %s", self._board.name, error
                    )
            finally:
                self._board.release()
            self._pause(retry_s)
            retry_s = min(2 * retry_s, _MAX_RETRY_S)

    def _stream(self) -> bool:
        """Read until the board falls silent. Returns whether it sent anything."""
        heard_s, has_sent = self._clock.steady_s(), False
        while self._clock.steady_s() - heard_s < _RECONNECT_AFTER_S and not self._pause(POLL_S):
            if self._read():
                heard_s, has_sent = self._clock.steady_s(), True
        return has_sent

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

    def _put(self, item: Arrival | News) -> None:
        while not self._stopping.is_set():
            self._active_s = self._clock.steady_s()
            with suppress(queue.Full):
                self.arrivals.put(item, timeout=0.2)
                return

    def _pause(self, duration_s: float) -> bool:
        self._active_s = self._clock.steady_s()
        return self._stopping.wait(self._clock.real_s(duration_s))
