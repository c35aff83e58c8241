"""`[web]`: where the phone page listens."""

from dataclasses import dataclass
from typing import Annotated

from somnod.settings.fields import Note, require_range


@dataclass(frozen=True)
class WebSettings:
    host: Annotated[str, Note("0.0.0.0 lets a phone in, with a token.")] = "127.0.0.1"
    port: Annotated[int, Note("The phone page's port.")] = 8330

    def __post_init__(self) -> None:
        require_range("web.port", self.port, 0, 65535)
