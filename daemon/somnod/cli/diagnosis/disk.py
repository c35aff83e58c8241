"""Is there room for nights, and can the stored ones be read?"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from somnod.cli.diagnosis.finding import Finding, attempt
from somnod.errors import SomnodError
from somnod.settings import Settings
from somnod.store.database import find_damage
from somnod.store.notices import Subject, recent_notices
from somnod.store.store import Store

_MIN_FREE_MEGABYTES = 100


def check(settings: Settings) -> Iterator[Finding]:
    yield (finding := attempt("disk", lambda: _describe_disk(settings)))
    if finding.status == "ok":
        yield from _history(settings.state_dir)


def _describe_disk(settings: Settings) -> str:
    folder = settings.state_dir.absolute()
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise SomnodError(
            f"{nearest} is not a folder this user can write; run as its owner, or set state_dir"
        )
    free_megabytes = shutil.disk_usage(nearest).free // 1_000_000
    if free_megabytes < _MIN_FREE_MEGABYTES:
        raise SomnodError(
            f"only {free_megabytes} MB are free in {nearest}; make room, or lower [retention]"
        )
    try:
        if damage := find_damage(folder):
            raise SomnodError(
                f"the database is damaged ({damage}); when `somnod run` next starts, it saves "
                "every row that can be read, and `somnod backup FILE` does so now"
            )
        with Store(folder) as store:
            count = len(store.nights.ids())
    except sqlite3.Error as error:
        raise SomnodError(f"the database cannot be read ({error})") from error
    return f"{count} nights in {folder}, {free_megabytes:,} MB free"


def _history(folder: Path) -> Iterator[Finding]:
    """What somnod lately did to the stored nights by itself."""
    with Store(folder) as store:
        notices = recent_notices(store)
    damaged = ", ".join(map(str, sorted(folder.glob("damaged-*.db"))))
    for notice in notices:
        if notice.subject is Subject.DAMAGE and damaged:
            advice = f"The disk may be failing. Make a backup, then delete {damaged}"
            yield Finding("stored", "failed", f"{notice.text} {advice}")
        else:
            yield Finding("stored", "ok", notice.text)
    if damaged and all(notice.subject is not Subject.DAMAGE for notice in notices):
        advice = "`somnod restore --salvage FILE` adds any nights that are only there"
        yield Finding("stored", "ok", f"{damaged} was set aside as damaged; {advice}")
