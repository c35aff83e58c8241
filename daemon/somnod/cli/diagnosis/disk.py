"""Is there room for nights, and can the stored ones be read?"""

import os
import shutil
import sqlite3
from collections.abc import Iterator

from somnod.cli.diagnosis.finding import Finding, attempt
from somnod.errors import SomnodError
from somnod.settings import Settings
from somnod.store.store import Store

_MIN_FREE_MEGABYTES = 100


def check(settings: Settings) -> Iterator[Finding]:
    yield attempt("disk", lambda: _describe_disk(settings))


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
        with Store(folder) as store:
            if damage := store.damage():
                raise sqlite3.DatabaseError(damage)
            count = len(store.nights.list())
    except sqlite3.Error as error:
        raise SomnodError(
            f"the database cannot be read ({error}); "
            "if it is damaged, `somnod run` sets it aside and begins anew"
        ) from error
    return f"{count} nights in {folder}, {free_megabytes:,} MB free"
