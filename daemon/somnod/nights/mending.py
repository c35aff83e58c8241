"""Replacing a damaged database by all that can be read of it, and saying what happened."""

import logging
import shutil
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from somnod.host.systemd import Notifier
from somnod.nights.figures import refresh_figures
from somnod.store.database import DATABASE_NAME, find_damage
from somnod.store.notices import Subject, counted, post_notice
from somnod.store.salvage import Salvaged, salvage
from somnod.store.store import Store

_DRAFT, _FINISHED = "mending", "mended.db"
_BULKY_TABLES = ("signals", "features")
_LOSSES = {
    "signals": "Some EEG may be lost.",
    "heads": "What was learnt about you may have to be learnt again.",
    "profiles": "What was learnt about you may have to be learnt again.",
    "mixtures": "A four-class model may be lost.",
    "edits": "Some edits may no longer be undone.",
    "notes": "Check that the alarm is still set.",
}
_log = logging.getLogger(__name__)


def mend_if_damaged(state_dir: Path) -> None:
    """The damaged file is kept under another name. The caller holds `daemon_lock`.

    Until the new one is whole nothing else is touched, so after a kill it simply starts again.
    """
    database, finished, draft = (state_dir / each for each in (DATABASE_NAME, _FINISHED, _DRAFT))
    aside = state_dir / f"damaged-{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() % 10**6}.db"
    if not finished.exists():
        if (damage := find_damage(state_dir)) is None:
            return
        _log.error("the database is damaged (%s); saving what can be read", damage)
        remark = f"The damaged file is kept as {aside.name}."
        _write_draft(database, draft, remark)
        (draft / DATABASE_NAME).replace(finished)
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{database}{suffix}").rename(f"{aside}{suffix}")
    finished.replace(database)
    shutil.rmtree(draft, ignore_errors=True)


def save_readable(database: Path, folder: Path, remark: str, without: Collection[str] = ()) -> None:
    """Make `folder` a state folder of what can be read, with a notice that ends in `remark`."""
    salvaged = salvage(database, folder, without, _StartExtender())
    with Store(folder) as store, store.transaction():
        for night_id in salvaged.rebuilt:
            refresh_figures(store, night_id)
        post_notice(store, Subject.DAMAGE, f"{_account(salvaged)} {remark}", is_loss=True)


def _write_draft(database: Path, draft: Path, remark: str) -> None:
    """With too little room for a second copy, the stages and tonight come first."""
    for without, lack in (((), ""), (_BULKY_TABLES, "There was no room to copy the EEG. ")):
        shutil.rmtree(draft, ignore_errors=True)
        try:
            return save_readable(database, draft, lack + remark, without)
        except Exception as error:  # Whatever garbage does to the reader, tonight must be staged.
            _log.error("cannot save the rows: %r", error)
    shutil.rmtree(draft, ignore_errors=True)
    with Store(draft, create=True) as store:
        text = f"The database was damaged, and nothing could be saved. {_LOSSES['notes']} {remark}"
        return post_notice(store, Subject.DAMAGE, text, is_loss=True)


def _account(salvaged: Salvaged) -> str:
    sentences = [
        f"On {time.strftime('%Y-%m-%d')} the database was found damaged, and somnod saved"
        f" {counted(salvaged.nights, 'night')} with {counted(salvaged.epochs, 'epoch')}."
    ]
    if salvaged.lost_epochs:
        sentences.append(f"The stages of {counted(salvaged.lost_epochs, 'epoch')} are lost.")
    if salvaged.rebuilt:
        nights = counted(len(salvaged.rebuilt), "night")
        sentences.append(f"Details of {nights}, such as the model and notes, are lost.")
    sentences += dict.fromkeys(text for name, text in _LOSSES.items() if name in salvaged.harmed)
    return " ".join(sentences if salvaged.harmed else [*sentences, "No sign of loss was found."])


class _StartExtender:
    """Asks systemd for more time to start, for as long as it is called."""

    def __init__(self) -> None:
        self._notifier = Notifier()
        self._asked_s = time.monotonic()

    def __call__(self) -> None:
        if time.monotonic() - self._asked_s > 10:
            self._asked_s = time.monotonic()
            self._notifier.send("EXTEND_TIMEOUT_USEC=300000000")
