"""Locks on a state folder, which the kernel releases however their holder dies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from somnod.errors import SomnodError

_DAEMON_LOCK = "daemon.lock"
# `is_daemon_running` holds the lock for a moment, which must not turn a daemon away.
_PATIENCE_S = 0.5
_held_here: set[Path] = set()


def make_private_dir(state_dir: Path) -> None:
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        if state_dir.stat().st_mode & 0o077 and not any(state_dir.iterdir()):
            state_dir.chmod(0o700)
    except OSError as error:
        raise SomnodError(
            f"cannot use {state_dir} as the state folder: {error.strerror}"
        ) from error


@contextmanager
def daemon_lock(state_dir: Path) -> Iterator[None]:
    """Refuses if another daemon holds it."""
    try:
        held = _lock(state_dir, _DAEMON_LOCK).acquire(timeout=_PATIENCE_S)
    except Timeout:
        raise SomnodError(
            f"another somnod is already running on {state_dir}; "
            "stop it, or give another --state-dir"
        ) from None
    with held:
        _held_here.add(state_dir.resolve())
        try:
            yield
        finally:
            _held_here.discard(state_dir.resolve())


def is_daemon_running(state_dir: Path) -> bool:
    if not (state_dir / _DAEMON_LOCK).exists():
        return False
    try:
        with _lock(state_dir, _DAEMON_LOCK).acquire(blocking=False):
            return False
    except Timeout:
        return True


def is_daemon_running_elsewhere(state_dir: Path) -> bool:
    return state_dir.resolve() not in _held_here and is_daemon_running(state_dir)


@contextmanager
def adaptation_lock(state_dir: Path) -> Iterator[None]:
    """Waits for any other adaptation, rollback or erasure to end."""
    with _lock(state_dir, "adaptation.lock"):
        yield


def _lock(state_dir: Path, name: str) -> BaseFileLock:
    """On Unix this is `flock` on a file that stays, so that every release excludes every other."""
    make_private_dir(state_dir)
    return FileLock(state_dir / name, mode=0o600, preserve_lock_file=True)
