"""A scored recording as a data set's layout describes it."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Listing:
    """`scorings` are in order of preference. `channels` names the EEG, if the layout says."""

    path: Path
    scorings: tuple[Path, ...]
    group: str
    name: str
    subject: str
    channels: tuple[str, ...] = ()
