"""What the sections describe and check their settings with."""

from typing import NamedTuple

from somnod.errors import SomnodError


class Note(NamedTuple):
    """A setting's comment in the written file. `example` stands in while the setting is unset."""

    text: str
    example: object = None


def require_range(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise SomnodError(f"{name} is {value}; it must be from {lowest} to {highest}")
