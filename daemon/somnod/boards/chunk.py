"""What one read of a board gives."""

from dataclasses import dataclass

from somnod.arrays import Floats


@dataclass(frozen=True)
class Chunk:
    """`eeg_uv` is `[channels, n]`, NaN where lost; the rest are `[n]`, stamps in wall seconds."""

    eeg_uv: Floats
    package_numbers: Floats
    stamps_s: Floats
