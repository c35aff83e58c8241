"""What an adaptation did, as it is stored, published and shown."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any


class Verdict(StrEnum):
    ACCEPTED = "accepted"  # A new head is in use.
    REJECTED = "rejected"  # The candidate failed a check.
    SKIPPED = "skipped"  # There was too little to learn from.
    FAILED = "failed"


@dataclass(frozen=True)
class Summary:
    """`head` is the version in use afterwards; `map` holds the points of the cluster plot.

    `offered` are the indices of the night's epochs that are most worth labelling.
    """

    verdict: Verdict
    reason: str
    method: str = "cluster"
    head: int | None = None
    profile: int | None = None
    nights_used: int = 0
    epochs_used: int = 0
    labelled_epochs: int = 0
    clusters: int = 0
    restaged_share: float = 0.0
    checks: dict[str, float] = field(default_factory=dict)
    second_opinion: dict[str, Any] | None = None
    offered: list[int] = field(default_factory=list)
    map: dict[str, Any] | None = None

    def as_json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "map" or value}
