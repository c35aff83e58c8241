"""USB dongles, as pseudo-terminals."""

import os
import select
import struct
import threading
import time
import tty
import uuid
from contextlib import suppress


class Dongle:
    """While it is plugged in, `port` links to its terminal, as a name in /dev/serial/by-id does."""

    def __init__(self, port, headset):
        self.port, self.headset = port, headset
        self._thread = None

    def plug_in(self):
        self._master, terminal = os.openpty()
        tty.setraw(terminal)
        os.set_blocking(self._master, False)
        self.port.symlink_to(os.ttyname(terminal))
        os.close(terminal)
        self._unsent = self._unread = b""
        self._is_plugged_in = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def unplug(self):
        if self._thread:
            self._is_plugged_in = False
            self._thread.join()
            self._thread = None
            self.headset.stop()
            self.port.unlink()
            os.close(self._master)

    def __enter__(self):
        return self.plug_in()

    def __exit__(self, *_):
        self.unplug()

    def _serve(self):
        while self._is_plugged_in:
            if not self.headset.is_on:
                self.headset.stop()
            if select.select([self._master], [self._master] if self._unsent else [], [], 0.02)[0]:
                try:
                    self._receive(os.read(self._master, 4096))
                except OSError:  # Nobody has the port open, so what the headset sends is lost.
                    self._unsent = b""
                    self.headset.due()
                    time.sleep(0.02)
                    continue
            if not self._unsent:
                self._unsent = b"".join(self._wrap(*each) for each in self.headset.due())
            with suppress(OSError):
                self._unsent = self._unsent[os.write(self._master, self._unsent) :]


class CytonDongle(Dongle):
    def _wrap(self, _, packet):
        return packet

    def _receive(self, data):
        for command in data.decode():
            self.headset.commands.append(command)
            if not self.headset.is_on:
                self._unsent += b"Failure: Communications timeout - Device failed to poll Host$$$"
            elif command == "b":
                self.headset.start()
            elif command in "sv":
                self.headset.stop()
                self._unsent = b"OpenBCI V3 8-16 channel\nv3.1.2\n$$$" if command == "v" else b""
            elif command == "d":
                self._unsent += b"updating channel settings to default$$$"


class Bled112(Dongle):
    """It speaks Bluegiga's BGAPI: a length, a class and an id, then the payload.

    Each of the headset's characteristics has an odd handle, and its configuration the next.
    """

    service: int

    def _handle_of(self, characteristic):
        return 17 + 2 * self.headset.characteristics.index(characteristic)

    def _wrap(self, characteristic, packet):
        header = struct.pack("<BHBB", 0, self._handle_of(characteristic), 1, len(packet))
        return _event(4, 5, header + packet)

    def _receive(self, data):
        self._unread += data
        while len(self._unread) >= 4 and len(self._unread) >= (end := 4 + self._unread[1]):
            command, payload = tuple(self._unread[2:4]), self._unread[4:end]
            self._unread = self._unread[end:]
            if command == (0, 0):  # Reset.
                self.headset.stop()
                self._unsent = b""
            elif self.headset.is_on:
                self._unsent += self._answer(command, payload)

    def _answer(self, command, payload):
        address = bytes.fromhex(self.headset.address.replace(":", ""))[::-1]
        completed = _event(4, 1, bytes(5))
        if command == (6, 2):  # Discover.
            name = self._name().encode()
            data = bytes([len(name) + 1, 9]) + name
            return _event(6, 0, struct.pack("<bB6sBBB", -60, 0, address, 1, 255, len(data)) + data)
        if command == (6, 3):  # Connect.
            return _event(3, 0, struct.pack("<BB6sBHHHB", 0, 5, address, 1, 10, 100, 0, 255))
        if command == (4, 1):  # List the services.
            return _event(4, 2, struct.pack("<BHHBH", 0, 16, 99, 2, self.service)) + completed
        if command == (4, 3):  # List the attributes.
            return b"".join(
                _event(4, 4, struct.pack("<BHB", 0, handle, len(kind)) + kind)
                for handle, kind in self._attributes()
            )
        if command in ((4, 5), (4, 6)):  # Write, with an answer or without.
            if payload[1] == self._handle_of(self.headset.characteristics[0]):
                self.headset.write(payload[4:])
            return completed if command == (4, 5) else b""
        return b""

    def _name(self):
        return self.headset.name

    def _attributes(self):
        for each in self.headset.characteristics:
            yield self._handle_of(each), uuid.UUID(each).bytes[::-1]
            yield self._handle_of(each) + 1, b"\x02\x29"


class MuseDongle(Bled112):
    service = 0xFE8D


class GanglionDongle(Bled112):
    service = 0xFE84

    def _name(self):
        """The driver reads the firmware from it."""
        return "Ganglion v.3.0-0001" if self.headset.firmware == 3 else "Ganglion-0001"

    def _attributes(self):
        """The driver takes the only configuration that it expects."""
        send, _, receive, configure, *_ = super()._attributes()
        return receive, configure, send


def _event(kind, number, payload):
    return bytes([0x80, len(payload), kind, number]) + payload
