"""`[retention]`: how much is kept."""

from dataclasses import dataclass
from typing import Annotated

from somnod.settings.fields import Note, require_range


@dataclass(frozen=True)
class RetentionSettings:
    signal_nights: Annotated[int, Note("Nights that keep their EEG, besides labelled ones.")] = 30
    nights: Annotated[int, Note("Nights that keep their stages.")] = 3650
    max_megabytes: Annotated[
        int, Note("Above this, features go first, then the oldest EEG. Labels stay.")
    ] = 1000

    def __post_init__(self) -> None:
        require_range("retention.signal_nights", self.signal_nights, 0, 100_000)
        require_range("retention.nights", self.nights, 1, 100_000)
        require_range("retention.max_megabytes", self.max_megabytes, 10, 10_000_000)
