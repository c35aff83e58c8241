"""How much a file may hold. Each limit is far above real use."""

from pathlib import Path

from somnod.errors import SomnodError

MAX_DAYS = 14
MAX_DURATION_S = MAX_DAYS * 86_400
MAX_CHANNELS = 1024
MAX_RECORD_BYTES = 32_000_000
MAX_LINE_CHARACTERS = 65_536
# Samples in one row of a block.
BLOCK_SAMPLES = 150_000


def check_duration(duration_s: float, path: Path) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise SomnodError(
            f"{path} spans {duration_s / 86_400:,.1f} days and the limit is {MAX_DAYS}; "
            "check its times, or split it"
        )
