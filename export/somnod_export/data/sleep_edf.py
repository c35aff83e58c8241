"""Sleep-EDF: its layout of `*-PSG.edf` beside `*-Hypnogram.edf`, and fetching it."""

import hashlib
import re
from functools import partial
from pathlib import Path

from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod_export.data.download import download, read_index
from somnod_export.data.listing import Listing

SLEEP_EDF_URL = "https://physionet.org/files/sleep-edfx/1.0.0/"
_NAME = re.compile(r"S[CT]\d{4}")
# Only plain names, so that the index cannot point outside the folder.
_INDEX_LINE = re.compile(
    r"^([0-9a-f]{64}) [ *]?((?:[\w-]+/)?[\w-]+\.edf)\s*$", re.MULTILINE | re.ASCII
)


def subject_of(recording: str) -> str:
    """`SC4001E0` is a night of `SC400`, and `sub-7_run-1` of `sub-7`. Any other is its own."""
    if recording.startswith("sub-"):
        return recording.partition("_")[0]
    return recording[:5] if _NAME.match(recording) else recording


def list_sleep_edf(folder: Path) -> list[Listing]:
    """Each recording in or below the folder."""
    listings = []
    for path in sorted(folder.rglob("*-PSG.edf")):
        name = path.name.removesuffix("-PSG.edf")
        pattern = f"{name[:7]}?" if _NAME.match(name) else name
        hypnograms = sorted(path.parent.glob(f"{pattern}-Hypnogram.edf"))
        if not hypnograms:
            raise SomnodError(f"{path} has no {pattern}-Hypnogram.edf beside it")
        group = path.absolute().parent.name
        listings.append(Listing(path, (hypnograms[0],), group, name, subject_of(name)))
    return listings


def fetch_sleep_edf(folder: Path, url: str = SLEEP_EDF_URL, subjects: int | None = None) -> int:
    """Fetch what `folder` lacks, for the first `subjects` or all. Returns the number of files."""
    url = url.rstrip("/") + "/"
    index = read_index(url + "SHA256SUMS.txt")
    digests = {name: digest for digest, name in _INDEX_LINE.findall(index)}
    if not digests:
        raise SomnodError(f"{url}SHA256SUMS.txt lists no EDF files; check --url")
    wanted = sorted({subject_of(Path(name).name) for name in digests})[:subjects]
    names = [name for name in sorted(digests) if subject_of(Path(name).name) in wanted]
    for name in progress(names, "Fetching"):
        download(url + name, folder / name, partial(_matches, digests[name]))
    return len(names)


def _matches(digest: str, path: Path) -> bool:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == digest
