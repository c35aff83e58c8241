"""Recognising a recording that has been seen before, whatever its file is called."""

import hashlib

import numpy as np

from somnod.files.recording import Recording


def fingerprint(recording: Recording) -> str:
    digest = hashlib.sha256(recording.montage.name.encode())
    for block in recording.blocks():
        digest.update(np.ascontiguousarray(block.T, "<f4").tobytes())
    return digest.hexdigest()[:32]
