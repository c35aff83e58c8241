"""A night as a file, all nights as a table, and the backup."""

import io
import shutil
import tempfile
import threading
from contextlib import suppress
from datetime import date
from pathlib import Path

from flask import Blueprint, Response, abort, send_file

from somnod.errors import SomnodError
from somnod.nights.backup import back_up
from somnod.report.exports import MEDIA_TYPES, exported
from somnod.report.tables import nights_csv
from somnod.report.wording import sentence
from somnod.store.database import DATABASE_NAME
from somnod.web.history import briefs
from somnod.web.site import Site, record_named

_SCRATCH_PREFIX = "download-"
# What the daemon needs for a night, beside the backup's snapshot and its archive.
_SPARE_BYTES = 50_000_000


def routes(site: Site) -> Blueprint:
    blueprint, state_dir = Blueprint("downloads", __name__), site.settings.state_dir
    backing_up = threading.Lock()

    @blueprint.get(f"/nights/<night_id>/night.<any({', '.join(MEDIA_TYPES)}):form>")
    def night(night_id: str, form: str) -> Response:
        with site.store() as store:
            try:
                content = exported(store, record_named(store, night_id), form, site.day_starts_at)
            except SomnodError as error:
                abort(409, sentence(error))
        return _attached(io.BytesIO(content), f"{night_id}.{form}", MEDIA_TYPES[form])

    @blueprint.get("/nights.csv")
    def table() -> Response:
        with site.store() as store:
            text = nights_csv(reversed(briefs(store)), site.day_starts_at)
        return _attached(io.BytesIO(text.encode()), f"nights-{date.today()}.csv", "text/csv")

    @blueprint.get("/backup.zip")
    def backup() -> Response:
        if not backing_up.acquire(blocking=False):
            abort(503, "A backup is being made already. Try again in a moment.")
        try:
            file = _made_backup(state_dir)
        finally:
            backing_up.release()
        response = _attached(file, f"backup-{date.today()}.zip", "application/zip")
        response.content_length = file.size
        return response

    return blueprint


class _Scratch(io.FileIO):
    """A file whose folder goes at once; on Windows, which cannot do that, when it is closed."""

    def __init__(self, path: Path) -> None:
        self._folder, self.size = path.parent, path.stat().st_size
        super().__init__(path)

    def close(self) -> None:
        super().close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _made_backup(state_dir: Path) -> _Scratch:
    """In the state folder, since /tmp may be in memory and is not private."""
    stored_bytes = 0
    for path in state_dir.glob(f"{DATABASE_NAME}*"):
        with suppress(OSError):
            stored_bytes += path.stat().st_size
    if not stored_bytes:
        abort(409, "Nothing is stored yet.")
    for left_over in state_dir.glob(f"{_SCRATCH_PREFIX}*"):
        shutil.rmtree(left_over, ignore_errors=True)
    if shutil.disk_usage(state_dir).free < 2 * stored_bytes + _SPARE_BYTES:
        abort(503, "The disk is too full to make a backup here. “somnod backup” can use another.")
    folder = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=state_dir))
    try:
        back_up(state_dir, folder / "backup.zip")
        return _Scratch(folder / "backup.zip")
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _attached(file: io.BytesIO | _Scratch, name: str, media_type: str) -> Response:
    response = send_file(file, media_type, as_attachment=True, download_name=f"somnod-{name}")
    response.headers["Cache-Control"] = "no-store"
    return response
