"""Playing a WAV through a program that the system already has.

A child process keeps a sound driver's crash or hang away from staging.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from somnod.errors import SomnodError
from somnod.settings import AlarmSettings

_TIME_LIMIT_S = 20.0
_POLL_S = 0.1
_WINSOUND = "import sys, winsound as w; w.PlaySound(sys.argv[1], w.SND_FILENAME | w.SND_NODEFAULT)"
# aplay comes first, as it alone needs no desktop session.
_LINUX_PLAYERS = (["aplay", "-q"], ["pw-play"], ["paplay"])


class Player:
    def __init__(self, settings: AlarmSettings) -> None:
        chosen = settings.player_command()
        self._commands = [chosen] if chosen else _usual_commands()

    def play(self, wav: bytes, stop: threading.Event | None = None) -> str:
        """Play to the end, or until `stop` is set. Returns the name of the program that did."""
        complaints = []
        for command in [each for each in self._commands if shutil.which(each[0])]:
            name = Path(command[0]).name
            try:
                complaint = _run(command, wav, stop or threading.Event())
            except OSError as error:
                complaint = error.strerror or str(error)
            if complaint is None:
                self._commands.sort(key=lambda each: each != command)
                return name
            complaints.append(f"{name} failed ({complaint})")
        if not complaints:
            names = " or ".join(each[0] for each in self._commands)
            advice = "install alsa-utils, or set" if sys.platform == "linux" else "set"
            raise SomnodError(f"there is no {names} to play it; {advice} alarm.player")
        raise SomnodError(f"{', '.join(complaints)}; check the speaker, or set alarm.player")


def _usual_commands() -> list[list[str]]:
    if sys.platform == "win32":
        return [[sys.executable, "-I", "-c", _WINSOUND]]
    if sys.platform == "darwin":
        return [["afplay"]]
    return list(_LINUX_PLAYERS)


def _run(command: list[str], wav: bytes, stop: threading.Event) -> str | None:
    """What went wrong, if anything."""
    with _as_file(wav) as (path, descriptors):
        child = subprocess.Popen(
            [*command, path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            pass_fds=descriptors,
            start_new_session=True,
        )
        limit_s = time.monotonic() + _TIME_LIMIT_S
        with child:
            while not stop.is_set() and time.monotonic() < limit_s:
                with suppress(subprocess.TimeoutExpired):
                    said = child.communicate(timeout=_POLL_S)[1].decode(errors="replace").strip()
                    last_line = said.rpartition("\n")[2][:200] or f"status {child.returncode}"
                    return last_line if child.returncode else None
            _kill(child)
    return None if stop.is_set() else "it did not finish"


def _kill(child: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        child.kill()
    else:  # With its own children: the player may be a script.
        with suppress(OSError):
            os.killpg(child.pid, 9)


@contextmanager
def _as_file(wav: bytes) -> Iterator[tuple[str, tuple[int, ...]]]:
    """A path, and the descriptors that a child needs to open it."""
    if sys.platform == "linux" and hasattr(os, "memfd_create"):
        # In memory, so that a full disk cannot silence the alarm.
        with os.fdopen(os.memfd_create("somnod-alarm"), "wb") as file:
            file.write(wav)
            file.flush()
            yield f"/dev/fd/{file.fileno()}", (file.fileno(),)
    else:
        with tempfile.TemporaryDirectory(prefix="somnod-", ignore_cleanup_errors=True) as folder:
            path = Path(folder) / "alarm.wav"
            path.write_bytes(wav)
            yield str(path), ()
