"""The page's line to a running daemon, for what must not touch the disk.

That is the live trace, and the alarm while the disk refuses writes. A question and its answer are
one datagram each, on loopback. The port and a key are in a private file in the state folder, so
whoever can ask could also read the nights.
"""

import hmac
import json
import logging
import queue
import secrets
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from somnod.host.private_files import replacing

FILE_NAME = "line.json"
_HOST = "127.0.0.1"
_MAX_BYTES = 65_000
_MAX_WAITING = 8
_log = logging.getLogger(__name__)

Reply = Callable[[Any], None]


class DirectLine:
    """The daemon's end. Its thread sleeps in the kernel until somebody asks."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / FILE_NAME
        self._key = secrets.token_hex(16)
        self._answers: Mapping[str, Callable[[], Any]] = {}
        self._commands: queue.Queue[tuple[Any, Reply]] = queue.Queue(_MAX_WAITING)
        self._socket: socket.socket | None = None
        self._thread = threading.Thread(target=self._listen, name="line", daemon=True)
        self._is_closing = False

    def open(self) -> None:
        """The daemon goes on without it, if it must."""
        try:
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._socket.bind((_HOST, 0))
            self._thread.start()
            address = {"port": self._socket.getsockname()[1], "key": self._key}
            with replacing(self._path) as file:
                file.write(json.dumps(address).encode())
        except OSError as error:
            _log.warning("the page will have no live trace: %s", error)

    def answer_with(self, answers: Mapping[str, Callable[[], Any]]) -> None:
        """These are called on the line's thread, so they may only read."""
        self._answers = answers

    def take_commands(self) -> Iterator[tuple[Any, Reply]]:
        """For the daemon's loop, which replies once it has obeyed."""
        while not self._commands.empty():
            yield self._commands.get()

    def close(self) -> None:
        self._is_closing = True
        with suppress(OSError):
            self._path.unlink(missing_ok=True)
        if self._socket:
            if self._thread.is_alive():
                self._send(self._socket.getsockname(), None)  # Wakes the thread.
                self._thread.join(1)
            self._socket.close()

    def _listen(self) -> None:
        assert self._socket is not None
        while not self._is_closing:
            # Whatever has no key, or makes no sense, gets no answer.
            with suppress(OSError, ValueError, TypeError, LookupError, queue.Full):
                packet, asker = self._socket.recvfrom(_MAX_BYTES)
                key, _, text = packet.partition(b" ")
                if hmac.compare_digest(key, self._key.encode()):
                    question, reply = json.loads(text), partial(self._send, asker)
                    if isinstance(question, dict):
                        self._commands.put_nowait((question, reply))
                    else:
                        reply(self._answers[question]())

    def _send(self, asker: Any, answer: Any) -> None:
        assert self._socket is not None
        with suppress(OSError):
            self._socket.sendto(json.dumps(answer, separators=(",", ":")).encode(), asker)


def ask_daemon(state_dir: Path, question: str | dict[str, Any], timeout_s: float) -> Any:
    """`state`, `trace`, or a command as on the `command` topic. None if no daemon answers."""
    faults = (OSError, ValueError, TypeError, KeyError, OverflowError)
    with suppress(*faults), _dialled(state_dir) as (line, key):
        line.settimeout(timeout_s)
        line.send(f"{key} {json.dumps(question)}".encode())
        return json.loads(line.recv(_MAX_BYTES))
    return None


@contextmanager
def _dialled(state_dir: Path) -> Iterator[tuple[socket.socket, str]]:
    address = json.loads((state_dir / FILE_NAME).read_text())
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as line:
        line.connect((_HOST, address["port"]))
        yield line, address["key"]
