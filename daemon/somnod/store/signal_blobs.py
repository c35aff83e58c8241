"""An epoch's EEG as the two blobs of the `signals` table.

`signal_uv` is the first good derivation, as float16. Only combined derivations have `leads_uv`:
a byte for their number, a byte for each that is 1 if it is good, then the other good ones.
"""

import numpy as np

from somnod.arrays import Floats
from somnod.stages import EPOCH_SAMPLES

_FLOAT16_MAX = 65504


def pack_signal(signal_uv: Floats) -> bytes:
    return np.clip(signal_uv, -_FLOAT16_MAX, _FLOAT16_MAX).astype("<f2").tobytes()


def unpack_signal(blob: bytes) -> Floats:
    return np.frombuffer(blob, "<f2").astype(np.float32)


def pack_leads(leads_uv: Floats | None) -> bytes | None:
    if leads_uv is None:
        return None
    is_good = ~np.isnan(leads_uv[:, 0])
    return bytes([len(is_good), *is_good.tolist()]) + pack_signal(leads_uv[is_good][1:])


def unpack_leads(signal_blob: bytes, leads_blob: bytes | None) -> Floats:
    """`[derivations, 3000]`, with NaN in the rows of the bad ones."""
    if leads_blob is None:
        return unpack_signal(signal_blob)[None]
    count = leads_blob[0]
    is_good = np.frombuffer(leads_blob, bool, count, offset=1)
    leads_uv = np.full((count, EPOCH_SAMPLES), np.nan, np.float32)
    good_uv = unpack_signal(signal_blob + leads_blob[1 + count :])
    leads_uv[is_good] = good_uv.reshape(-1, EPOCH_SAMPLES)
    return leads_uv
