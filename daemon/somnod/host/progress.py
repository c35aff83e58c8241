"""Progress on standard error: a bar in a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from somnod.host.printable import printable

_Item = TypeVar("_Item")
_LINE_EVERY_S = 30.0


def progress(items: Iterable[_Item], title: str, total: int | None = None) -> Iterator[_Item]:
    title = printable(title)
    total = len(items) if isinstance(items, Sized) else total
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            yield from bar.track(items, total, description=escape(title))
        return
    shown_s = time.monotonic()
    for count, item in enumerate(items, 1):
        yield item
        if time.monotonic() - shown_s > _LINE_EVERY_S:
            shown_s = time.monotonic()
            print(
                f"{title}: {count}" + (f" of {total}" if total else ""), file=sys.stderr, flush=True
            )
