"""What a check reports."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from somnod.errors import SomnodError


@dataclass(frozen=True)
class Finding:
    """`facts` appear in `check --json`, which people paste into bug reports: no secrets."""

    part: str
    status: Literal["ok", "failed", "skipped"]
    detail: str
    facts: dict[str, Any] = field(default_factory=dict)


def attempt(part: str, trial: Callable[[], str]) -> Finding:
    """`trial` describes what works, or raises an error that says how to mend it."""
    try:
        return Finding(part, "ok", trial())
    except (SomnodError, OSError) as error:
        return Finding(part, "failed", str(error))
