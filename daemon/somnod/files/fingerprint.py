"""Recognising a recording that has been seen before, whatever its file is called."""

import hashlib

import numpy as np

from somnod.files.recording import Recording


def fingerprint(recording: Recording) -> str:
    """Stored nights hold these, so a file's fingerprint must not change between versions."""
    montage = recording.montage
    # A second channel that is only combined with the first does not make it another recording.
    rows = slice(1 if montage.combines and len(montage.derivations[0].rows) == 1 else None)
    digest = hashlib.sha256(montage.name.encode())
    for block in (recording.uncorrected_blocks or recording.blocks)():
        digest.update(np.ascontiguousarray(block[rows].T, "<f4").tobytes())
    return digest.hexdigest()[:32]
