"""Downloading files, resumably, and keeping only those that pass their check."""

import http.client
import logging
import shutil
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from email.message import Message
from pathlib import Path

from somnod.errors import SomnodError

_ATTEMPTS = 4
_TIMEOUT_S = 60
_MAX_INDEX_BYTES = 10_000_000
_NETWORK_ERRORS = (
    urllib.error.URLError,
    http.client.HTTPException,
    ConnectionError,
    TimeoutError,
    ssl.SSLError,
)
# S3 forbids a missing file to anyone who may not list its bucket.
_ABSENT = (http.HTTPStatus.NOT_FOUND, http.HTTPStatus.FORBIDDEN)
_log = logging.getLogger(__name__)


def read_index(url: str) -> str:
    if not url.lower().startswith(("http://", "https://")):
        raise SomnodError(f"cannot read {url}; --url must begin with http:// or https://")
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            content: bytes = response.read(_MAX_INDEX_BYTES)
            if response.length:
                raise ConnectionError("it was cut short")
    except (*_NETWORK_ERRORS, ValueError) as error:
        _close(error)
        raise SomnodError(f"cannot read {url} ({error}); check the network and --url") from error
    return content.decode("utf-8-sig", "replace")


def headers_of(url: str) -> Message | None:
    """What the server says of a file, or None if it has none such."""
    for attempt in range(_ATTEMPTS):
        _wait_before(attempt)
        # A mirror that does not answer HEAD is asked to GET, and hung up on.
        request = urllib.request.Request(url, method="GET" if attempt else "HEAD")
        try:
            with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
                headers: Message = response.headers
                return headers
        except _NETWORK_ERRORS as error:
            _close(error)
            if getattr(error, "code", None) in _ABSENT:
                return None
            problem = str(error)
    raise _failure(url, problem)


def download(url: str, path: Path, is_whole: Callable[[Path], bool]) -> None:
    """Unless `path` is there and whole."""
    if path.is_file() and is_whole(path):
        return
    part = path.with_name(f"{path.name}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    for attempt in range(_ATTEMPTS):
        _wait_before(attempt)
        try:
            _append_rest(url, part)
        except _NETWORK_ERRORS as error:
            problem = str(error)
        else:
            if is_whole(part):
                part.replace(path)
                return
            problem = "its checksum is wrong"
            part.unlink()
        _log.warning("%s: %s", path.name, problem)
    raise _failure(url, problem)


def _wait_before(attempt: int) -> None:
    time.sleep(0.25 * attempt**2)


def _close(error: Exception) -> None:
    if isinstance(error, urllib.error.HTTPError):
        error.close()


def _failure(url: str, problem: str) -> SomnodError:
    return SomnodError(f"cannot fetch {url}: {problem}. Run this again to continue from here")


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
