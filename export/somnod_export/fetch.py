"""Downloading Sleep-EDF, resumably and with every file checked against its published digest."""

import hashlib
import http.client
import logging
import re
import shutil
import time
import urllib.error
import urllib.request
from pathlib import Path

from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod_export.dataset import subject_of

SLEEP_EDF_URL = "https://physionet.org/files/sleep-edfx/1.0.0/"
_ATTEMPTS = 4
_TIMEOUT_S = 60
_MAX_INDEX_BYTES = 10_000_000
# Only plain names, so that the index cannot point outside the folder.
_INDEX_LINE = re.compile(
    r"^([0-9a-f]{64}) [ *]?((?:[\w-]+/)?[\w-]+\.edf)\s*$", re.MULTILINE | re.ASCII
)
_NETWORK_ERRORS = (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError)
_log = logging.getLogger(__name__)


def fetch_sleep_edf(folder: Path, url: str = SLEEP_EDF_URL, subjects: int | None = None) -> int:
    """Fetch what `folder` lacks, for the first `subjects` or all. Returns the number of files."""
    url = url.rstrip("/") + "/"
    try:
        with urllib.request.urlopen(url + "SHA256SUMS.txt", timeout=_TIMEOUT_S) as response:
            index = response.read(_MAX_INDEX_BYTES).decode("ascii", "replace")
    except (*_NETWORK_ERRORS, ValueError) as error:
        raise SomnodError(
            f"cannot read {url}SHA256SUMS.txt ({error}); check the network and --url"
        ) from error
    digests = {name: digest for digest, name in _INDEX_LINE.findall(index)}
    if not digests:
        raise SomnodError(f"{url}SHA256SUMS.txt lists no EDF files; check --url")
    wanted = sorted({subject_of(Path(name).name) for name in digests})[:subjects]
    names = [name for name in sorted(digests) if subject_of(Path(name).name) in wanted]
    for name in progress(names, "Fetching"):
        if not _matches(folder / name, digests[name]):
            _download(url + name, folder / name, digests[name])
    return len(names)


def _matches(path: Path, digest: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == digest


def _download(url: str, path: Path, digest: str) -> None:
    part = path.with_name(f"{path.name}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    for attempt in range(_ATTEMPTS):
        time.sleep(0.25 * attempt**2)
        try:
            _append_rest(url, part)
        except _NETWORK_ERRORS as error:
            problem = str(error)
        else:
            if _matches(part, digest):
                part.replace(path)
                return
            problem = "its checksum is wrong"
            part.unlink()
        _log.warning("%s: %s", path.name, problem)
    raise SomnodError(f"cannot fetch {url}: {problem}. Run this again to continue from here")


def _append_rest(url: str, part: Path) -> None:
    have = part.stat().st_size if part.exists() else 0
    request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    try:
        response = urllib.request.urlopen(request, timeout=_TIMEOUT_S)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:  # Nothing is left.
            return
        raise
    # A server that ignores the range sends the whole file.
    with (
        response,
        part.open("ab" if response.status == http.HTTPStatus.PARTIAL_CONTENT else "wb") as file,
    ):
        shutil.copyfileobj(response, file)
        if response.length:
            raise ConnectionError("the download was cut short")
