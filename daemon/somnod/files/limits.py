"""How much a file may hold. Each limit is far above real use."""

from somnod.errors import SomnodError

MAX_DAYS = 14
HOUR_S = 3600
DAY_S = 86_400
MAX_DURATION_S = MAX_DAYS * DAY_S
MAX_CHANNELS = 1024
MAX_RECORD_BYTES = 32_000_000
MAX_LINE_CHARACTERS = 65_536
MAX_LINES_WITHOUT_SAMPLES = 100_000
# Recordings pack to a twentieth at best. Small files may pack as well as they like.
MAX_PACKING_RATIO = 200
FREELY_UNPACKED_BYTES = 64_000_000
MAX_ZIP_MEMBERS = 200
MAX_SCORING_LINES = 400_000
MAX_SCORING_CELLS = 2_000_000
MAX_XML_CHARACTERS = 8_000_000
# Samples in one row of a block.
BLOCK_SAMPLES = 150_000
ONE_ROW_A_SAMPLE = "save it with one row for each sample and one column for each channel"


def check_duration(duration_s: float, file: object) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise SomnodError(
            f"{file} spans {duration_s / DAY_S:,.6g} days and the limit is {MAX_DAYS}; "
            "check its times, or split it"
        )
