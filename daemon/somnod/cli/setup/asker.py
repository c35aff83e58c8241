"""Questions that a flag can answer."""

from collections.abc import Callable
from typing import TypeVar

import click

from somnod.errors import SomnodError

NONE = "none"
_Answer = TypeVar("_Answer")


class Asker:
    def __init__(self, is_asking: bool) -> None:
        self.is_asking = is_asking

    def answer(
        self, question: str, flag: str | None, default: str | None, read: Callable[[str], _Answer]
    ) -> _Answer:
        """The flag's answer, or else ask until `read` accepts one."""
        while flag is None and self.is_asking:
            try:
                return read(click.prompt(question, default=default, err=True).strip())
            except SomnodError as error:
                click.echo(error, err=True)
        if flag is None and default is None:
            raise SomnodError(f"no answer to {question!r}; see `somnod setup --help` for its flag")
        return read(flag.strip() if flag is not None else default or "")


def is_none(answer: str) -> bool:
    return answer.lower() in ("", NONE)
