"""Recognising a recording that has been seen before, whatever its file is called."""

import hashlib
from collections import defaultdict
from weakref import WeakKeyDictionary

import numpy as np

from somnod.arrays import Floats
from somnod.files.recording import Recording
from somnod.files.stream import InputFile

# Those of a night and of its parts take one reading between them.
_known: WeakKeyDictionary[Recording, dict[InputFile | None, str]] = WeakKeyDictionary()


def fingerprint(recording: Recording, part: InputFile | None = None) -> str:
    """Of the whole, or of one of its several files on the same channels.

    Stored nights hold these, so a file's fingerprint must not change between versions.
    """
    if recording not in _known:
        _known[recording] = _fingerprints(recording)
    return _known[recording][part]


def _fingerprints(recording: Recording) -> dict[InputFile | None, str]:
    montage = recording.montage
    # A second channel that is only combined with the first does not make it another recording.
    rows = slice(1 if montage.combines and len(montage.derivations[0].rows) == 1 else None)
    empty = hashlib.sha256(montage.name.encode())
    digests = defaultdict[InputFile | None, "hashlib._Hash"](empty.copy)

    def add(file: InputFile | None, block: Floats) -> None:
        digests[file].update(np.ascontiguousarray(block[rows].T, "<f4").tobytes())

    for block in recording.as_written(add) if recording.as_written else recording.blocks():
        add(None, block)
    return {file: digest.hexdigest()[:32] for file, digest in digests.items()}
