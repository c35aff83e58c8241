"""BrainFlow's driver for one board, in a child process.

Drivers hang and abort, and the Bluetooth ones poll and hoard addresses from their first use on.
Ending a process is the one cure for all of that.
"""

import os
import pickle
import queue
import re
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import Any

from somnod.boards import driver_child
from somnod.boards.problems import LinkError, Reason, TooEarlyError, headset_off

_START_S = 60.0
_LOG_PREFIX = re.compile(r"^(\[[^\]]*\] )+")
_NOT_FOUND = re.compile(
    "Failed to find [A-Z]|Cyton is off|welcome characters|Open Ganglion Device 15"
    r"|SYNC_TIMEOUT_ERROR:\d+ unable to prepare"
)


class Driver:
    """One session. Without `should_release`, it is ended with no word to the board."""

    def __init__(self, board_id: int, parameters: dict[str, Any], should_release: bool) -> None:
        self._should_release = should_release
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._log: deque[str] = deque(maxlen=3)
        environment = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", driver_child.__name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=os.environ | environment,
            )
        except OSError as error:
            raise LinkError(f"BrainFlow's driver cannot be started: {error}") from error
        self._readers = [
            threading.Thread(target=read, name="driver", daemon=True)
            for read in (self._read_replies, self._read_log)
        ]
        for reader in self._readers:
            reader.start()
        self._send((board_id, parameters, should_release))
        self._has_started = False

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, method: str, *arguments: Any, timeout_s: float) -> Any:
        """Call a `BoardShim` method. If that hangs, the process is killed."""
        if not self._has_started:  # Loading is slow on a small computer, and is no hang.
            self._has_started = True
            self.call("is_prepared", timeout_s=_START_S)
        self._send((method, arguments))
        try:
            reply = self._replies.get(timeout=timeout_s)
        except queue.Empty:
            self._process.kill()
            self._process.wait()
            raise LinkError("BrainFlow's driver stopped answering", Reason.DRIVER_HUNG) from None
        if isinstance(reply, LinkError):
            raise reply
        return reply

    def interrupt(self) -> None:
        """Make the call in progress fail. Any thread may use this."""
        self._replies.put(LinkError("somnod is stopping"))

    def close(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(driver_child.RELEASE_S if self._should_release else 0)
        self._process.kill()
        self._process.wait()
        for reader in self._readers:
            reader.join()

    def _send(self, request: object) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # It has died, which `_read_log` reports.
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()

    def _read_replies(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(pipe))

    def _read_log(self) -> None:
        assert self._process.stderr is not None
        with self._process.stderr as pipe:
            for raw in pipe:
                line = _LOG_PREFIX.sub("", raw.decode(errors="replace").strip())[:200]
                if line.startswith(driver_child.FAILURE_MARK):
                    self._replies.put(self._failure(line.removeprefix(driver_child.FAILURE_MARK)))
                    self._log.clear()
                elif line:
                    self._log.append(line.rstrip("."))
        words = "; ".join([f"status {self._process.wait()}", *list(self._log)[-1:]])
        self._replies.put(LinkError(f"BrainFlow's driver crashed ({words})", Reason.DRIVER_CRASHED))

    def _failure(self, error: str) -> LinkError:
        if any(map(_NOT_FOUND.search, [*self._log, error])):
            return headset_off("the headset")
        if "BOARD_NOT_CREATED" in error:
            return TooEarlyError()
        return LinkError(f"BrainFlow says: {'; '.join([*self._log, error])}")
