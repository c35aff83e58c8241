"""systemd's readiness and watchdog protocol: one datagram for each message."""

import os
import socket
import sys
import time


class Notifier:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval_s = int(os.environ.get("WATCHDOG_USEC", "0")) / 1e6 / 4
        self._fed_s = -self._interval_s

    def send(self, message: str) -> None:
        if sys.platform != "win32" and self._address:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                try:
                    sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
                except OSError:  # systemd will draw its own conclusion.
                    return

    def feed_watchdog(self) -> None:
        if self._interval_s and time.monotonic() - self._fed_s >= self._interval_s:
            self._fed_s = time.monotonic()
            self.send("WATCHDOG=1")
