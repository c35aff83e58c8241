"""Everything stored in one file, and back, whether or not the daemon is running."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from somnod.errors import SomnodError
from somnod.nights.ending import end_open_night
from somnod.nights.figures import refresh_figures
from somnod.nights.mending import mend_if_damaged, save_readable
from somnod.store import archive
from somnod.store.database import DATABASE_NAME, find_damage
from somnod.store.lock import adaptation_lock, daemon_lock, is_daemon_running
from somnod.store.merge import Merged, attached, clear, is_unused, merge
from somnod.store.nights import Status
from somnod.store.notices import counted
from somnod.store.sessions import EndReason
from somnod.store.store import Store


def back_up(state_dir: Path, target: Path, *, force: bool = False) -> int:
    """Returns the number of nights. Of a damaged database, it keeps what can be read."""
    database, path = state_dir / DATABASE_NAME, target.resolve()
    if not database.is_file() or not database.stat().st_size:
        raise SomnodError(f"nothing is stored in {state_dir}; is --state-dir right?")
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise SomnodError(f"cannot write {target}: give a file's name, in a folder that exists")
    if path.parent == state_dir.resolve() and path.name.startswith(DATABASE_NAME):
        raise SomnodError(f"{target} is the database itself; give another file")
    # Beside the target, since the state folder's disk may be the one that is full or failing.
    with _scratch_beside(target, path) as folder:
        if not archive.snapshot(database, folder):
            save_readable(database, folder, "This is how the backup has it.")
        contents = archive.contents_of(folder)
        if path.exists() and not force:
            _require_outdated(target, contents)
        archive.write_archive(folder, path)
    return len(contents.nights)


@contextmanager
def unpacked(state_dir: Path, source: Path, *, salvage: bool = False) -> Iterator[Path]:
    """A state folder of the backup's, checked and in the current format."""
    source.stat()  # A mistyped name makes no state folder.
    with adaptation_lock(state_dir):
        folder = state_dir / "restoring"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(mode=0o700)
        try:
            if salvage:
                archive.unpack_unchecked(source, folder / "damaged.db")
                save_readable(folder / "damaged.db", folder, f"The damaged file was {source.name}.")
            else:
                archive.unpack(source, folder)
            with Store(folder) as backup:
                if salvage and not backup.nights.ids():
                    raise SomnodError(f"no night can be read from {source}; nothing was changed")
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def mend_for_restoring(state_dir: Path) -> None:
    if not is_daemon_running(state_dir):
        with daemon_lock(state_dir):
            mend_if_damaged(state_dir)
    elif find_damage(state_dir):
        raise SomnodError("the database is damaged; restart somnod, which mends it, then restore")


def restore(state_dir: Path, folder: Path, *, replace: bool = False) -> Merged:
    """Add what the `unpacked` backup has, in one transaction.

    With `replace`, what is stored goes first, but for a night that is being recorded.
    """
    is_running = is_daemon_running(state_dir)
    with Store(state_dir, create=True) as store:
        if is_running or (not replace and store.nights.latest(status=Status.OPEN)):
            _end_open_nights(folder)
        with attached(store, folder), store.transaction():
            recording = store.nights.latest(status=Status.OPEN) if replace and is_running else None
            head = store.heads.get(recording.head) if recording else None
            was_unused = is_unused(store)
            if replace:
                clear(store, keep_open=is_running)
            # A running daemon numbers the outbox itself.
            with_outbox = is_unused(store) and not is_running
            merged = merge(store, with_notes=was_unused, with_outbox=with_outbox)
            for night in map(store.nights.find, merged.filled):
                if night.status is not Status.OPEN:
                    refresh_figures(store, night.id)
            if recording and head:
                now = store.heads.get(head.version)
                if now is None or now.created != head.created:
                    store.nights.update(recording.id, head=None)
    return merged


def _end_open_nights(folder: Path) -> None:
    """Nobody would go on recording it here."""
    with Store(folder) as backup:
        while night := end_open_night(backup):
            backup.nights.update(night.id, status=Status.FINISHED, end_reason=EndReason.OUTAGE)


def _require_outdated(target: Path, now: archive.Contents) -> None:
    advice = "give another file, or --force to overwrite it"
    if (earlier := archive.contents_of_archive(target)) is None:
        raise SomnodError(f"{target} exists and is not a somnod backup; {advice}")
    if now.damaged_s not in (None, earlier.damaged_s):
        raise SomnodError(
            f"{target} is from before the database was damaged, and `somnod restore` of it "
            f"may bring back what was lost; {advice}"
        )
    if only_there := set(earlier.nights) - {*now.nights, *now.merged}:
        count = counted(len(only_there), "night")
        raise SomnodError(f"{target} is a backup with {count} not stored here; {advice}")


@contextmanager
def _scratch_beside(target: Path, path: Path) -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(prefix=".somnod-", dir=path.parent) as scratch:
            yield Path(scratch)
    except OSError as error:
        raise SomnodError(f"cannot write {target}: {error.strerror}") from error
