"""A scored recording as a data set's layout describes it."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Listing:
    """`scorings` are in order of preference. `channels` names the EEG, if the layout says.

    One that `is_optional` is left out if it cannot be read, since its layout holds more than
    scored nights.
    """

    path: Path
    scorings: tuple[Path, ...]
    group: str
    name: str
    subject: str
    channels: tuple[str, ...] = ()
    bad_channels: tuple[str, ...] = ()
    is_optional: bool = False
