"""Ringing on this computer, on a thread of its own so that staging never waits for it."""

import threading
import time
from collections.abc import Callable

from somnod.alarm.chime import CHIME_S, chime_wav, silent_wav
from somnod.alarm.player import Player
from somnod.errors import SomnodError
from somnod.settings import AlarmSettings

_STOP_S = 1.0


class Speaker:
    """`problem` says why the last attempt made no sound. `chimes` counts those played whole."""

    def __init__(self, settings: AlarmSettings) -> None:
        self.problem: str | None = None
        self.chimes = 0
        self.is_ringing = False
        self._volume_percent = settings.volume_percent
        self._player = Player(settings)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def try_silently(self) -> None:
        """Find a `problem` in the evening rather than in the morning."""
        if self._thread is None or not self._thread.is_alive():
            self._start(lambda stop: self._play(silent_wav(), stop))

    def ring(self, rise_s: float) -> None:
        self._start(lambda stop: self._ring(rise_s, stop))
        self.is_ringing = True

    def stop(self) -> None:
        self.is_ringing = False
        self._stop.set()
        if self._thread:
            self._thread.join(_STOP_S)

    def _start(self, work: Callable[[threading.Event], object]) -> None:
        self.stop()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=work, args=[self._stop], name="sound", daemon=True)
        self._thread.start()

    def _ring(self, rise_s: float, stop: threading.Event) -> None:
        """Keeps trying, so a speaker that is plugged in late starts from quiet."""
        played = 0
        while not stop.is_set():
            next_s = time.monotonic() + CHIME_S
            if self._play(chime_wav(played * CHIME_S, rise_s, self._volume_percent), stop):
                played += 1
                self.chimes += 1
            stop.wait(next_s - time.monotonic())

    def _play(self, wav: bytes, stop: threading.Event) -> bool:
        try:
            self._player.play(wav, stop)
        except SomnodError as error:
            self.problem = str(error)
            return False
        if not stop.is_set():
            self.problem = None
        return not stop.is_set()
