"""Where a night's signal comes from."""

from dataclasses import dataclass
from datetime import datetime

from somnod.files.fingerprint import fingerprint
from somnod.files.recording import Recording
from somnod.store.heads import FILE_HEADSET


@dataclass(frozen=True)
class Origin:
    """Where the epochs come from. A file has a `fingerprint`, and its end ends the night."""

    headset: str
    montage: str
    sample_rate_hz: float
    versions: dict[str, str]
    fingerprint: str | None = None
    start: datetime | None = None


def origin_of(recording: Recording) -> Origin:
    montage, rate_hz = recording.montage.name, recording.sample_rate_hz
    return Origin(FILE_HEADSET, montage, rate_hz, {}, fingerprint(recording), recording.start)
