"""Serving the phone page from a thread."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress import wasyncore
from waitress.server import TcpWSGIServer, create_server

from somnod.settings import Settings
from somnod.web.access import MAX_REQUEST_BYTES
from somnod.web.address import listen, page_url, resolve
from somnod.web.app import create_app
from somnod.web.token import token_for

# More than the changes and the backup that may be waiting, so that the alarm always gets one.
_THREADS = 8
_IDLE_CONNECTION_S = 15


@contextmanager
def serve_in_background(settings: Settings) -> Iterator[str]:
    """Serve until the block ends. Yields the page's address, with its token if it needs one."""
    # Waitress warns whenever a request waits for a thread, which one page load can cause.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    address = resolve(settings.web.host)
    with listen(address, settings.web.port) as listener:
        token = token_for(address, settings.state_dir)
        channels: dict[int, Any] = {}
        server = create_server(
            create_app(settings, token),
            map=channels,
            sockets=[listener],
            ident="somnod",
            threads=_THREADS,
            asyncore_use_poll=True,
            max_request_header_size=MAX_REQUEST_BYTES,
            max_request_body_size=MAX_REQUEST_BYTES,
            channel_timeout=_IDLE_CONNECTION_S,
            cleanup_interval=_IDLE_CONNECTION_S,
            log_socket_errors=False,
        )
        assert isinstance(server, TcpWSGIServer)
        stop = threading.Event()

        def serve() -> None:
            while not stop.is_set():
                wasyncore.loop(timeout=1, use_poll=True, map=channels, count=1)

        thread = threading.Thread(target=serve, name="web", daemon=True)
        thread.start()
        try:
            yield page_url(address, listener.getsockname()[1], token)
        finally:
            stop.set()
            server.pull_trigger()
            thread.join()
            server.task_dispatcher.shutdown()
            wasyncore.close_all(channels)
