"""Keeping a laptop from going to sleep before its owner wakes."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_log = logging.getLogger(__name__)


@contextmanager
def staying_awake() -> Iterator[None]:
    """The screen may still go dark, and a closed lid may still suspend the computer."""
    # On Linux it is the desktop that suspends an idle computer. A service has none to ask.
    if sys.platform == "linux" and not os.environ.get("DBUS_SESSION_BUS_ADDRESS"):
        yield
        return
    from wakepy import keep

    request = ExitStack()
    try:
        if request.enter_context(keep.running(on_fail="pass")).active:
            _log.info("keeping this computer awake until somnod stops; leave its lid open")
        else:
            _log.warning("cannot keep this computer awake; if it sleeps when idle, turn that off")
        yield
    finally:
        with suppress(RuntimeError):  # The desktop has gone, and the request with it.
            request.close()
