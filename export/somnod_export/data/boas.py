"""Fetching BOAS, nights of a forehead band that experts scored from a PSG worn beside it."""

import hashlib
import logging
import re
from email.message import Message
from functools import partial
from pathlib import Path

from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod_export.data.bids import PARTICIPANTS, people_of
from somnod_export.data.download import download, headers_of, read_index

BOAS_URL = "https://s3.amazonaws.com/openneuro.org/ds005555/"
# The band's own events file holds only a machine's stages, so it is not fetched.
_NEEDED = ("acq-psg_events.tsv", "acq-headband_eeg.edf")
_OPTIONAL = ("acq-headband_channels.tsv",)
_log = logging.getLogger(__name__)


def fetch_boas(folder: Path, url: str = BOAS_URL, subjects: int | None = None) -> int:
    """Fetch every night of the first `subjects` people, or of all. Returns the number of files."""
    url = url.rstrip("/") + "/"
    table = read_index(url + PARTICIPANTS)
    # Only plain names, so that the table cannot point outside the folder.
    people = {k: v for k, v in people_of(table).items() if re.fullmatch(r"sub-[A-Za-z0-9]+", k)}
    if not people:
        raise SomnodError(f"{url}{PARTICIPANTS} lists no participants; check --url")
    wanted = list(dict.fromkeys(people.values()))[:subjects]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / PARTICIPANTS).write_text(table, "utf-8", newline="")
    nights = progress([night for night in people if people[night] in wanted], "Fetching")
    count = sum(_fetch_night(folder, url, night) for night in nights)
    if not count:
        raise SomnodError(f"{url} has none of the nights that it lists; check --url")
    return 1 + count + _fetch(folder, url, ["dataset_description.json"], ())


def _fetch_night(folder: Path, url: str, night: str) -> int:
    names = [f"{night}/eeg/{night}_task-Sleep_{ending}" for ending in (*_NEEDED, *_OPTIONAL)]
    return _fetch(folder, url, names, names[: len(_NEEDED)])


def _fetch(folder: Path, url: str, names: list[str], needed: list[str] | tuple[()]) -> int:
    found = {name: headers for name in names if (headers := headers_of(url + name)) is not None}
    if missing := [name for name in needed if name not in found]:
        _log.warning("the server has no %s, so that night is left out", missing[0])
        return 0
    for name, headers in found.items():
        download(url + name, folder / name, partial(_matches, headers))
    return len(found)


def _matches(headers: Message, path: Path) -> bool:
    """No digests are published, but S3's tag is the MD5 of a file uploaded in one piece."""
    if headers.get("Content-Length") not in (None, str(path.stat().st_size)):
        return False
    tag = re.fullmatch(r'"?([0-9a-f]{32})"?', headers.get("ETag", ""))
    if tag is None or "kms" in headers.get("x-amz-server-side-encryption", ""):
        return True
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, partial(hashlib.md5, usedforsecurity=False))
    return digest.hexdigest() == tag[1]
