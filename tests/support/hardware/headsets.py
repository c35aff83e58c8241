"""Headsets as their drivers see them: commands in, packets out."""

import itertools
import random
import struct
import time

import numpy as np

# A stand-in that falls behind slows down, as it would otherwise flood a busy machine.
_MAX_BURST_S = 0.25


class Headset:
    """Sends `signal_uv` `[channels, samples]` round and round, at `speed` times real speed.

    Each connection carries on from the last one's sample, and numbers its packets afresh.
    A packet is lost with chance `loss`, or if its count is in `lose`; `is_lost` marks its samples,
    the first time round.
    """

    address = "00:55:DA:B0:00:01"
    rssi_dbm = -60

    def __init__(self, signal_uv, speed=1.0, loss=0.0, lose=(), **attributes):
        self.signal_uv, self.speed, self.loss, self.lose = signal_uv, speed, loss, lose
        self.is_lost = np.zeros(signal_uv.shape, bool)
        self.is_on = True
        self.position = 0
        self.commands = []
        self._random = random.Random(1)
        self._count = 0
        self._stream = None
        vars(self).update(attributes)

    @property
    def is_streaming(self):
        return self._stream is not None

    def start(self):
        if self._stream is None:
            self._allowed, self._ticked_s = self.position, time.monotonic()
            self._stream = self._packets()

    def stop(self):
        self._stream = None

    def due(self):
        """The packets to send now, as (characteristic, bytes)."""
        stream, packets = self._stream, []
        if stream is not None:
            now_s = time.monotonic()
            self._allowed += min(now_s - self._ticked_s, _MAX_BURST_S) * self.speed * self.rate_hz
            self._ticked_s = now_s
            while self.position < self._allowed:
                packets += next(stream)
        return packets

    def _take(self, count):
        """The next samples, and where they are in the signal."""
        at = np.arange(self.position, self.position + count) % self.signal_uv.shape[1]
        self.position += count
        return self.signal_uv[:, at], at

    def _survives(self, at, rows=slice(None)):
        self._count += 1
        if self._random.random() < self.loss or self._count in self.lose:
            if self.position <= self.signal_uv.shape[1]:
                self.is_lost[rows, at] = True
            return False
        return True


def _muse_uuid(number):
    return f"273e{number:04x}-4c4d-454d-96be-f03bac821358"


def _pack(values, bits, order):
    """Unsigned values of so many bits each, end to end."""
    whole = 0
    for value in values if order == "big" else values[::-1]:
        whole = whole << bits | value
    return whole.to_bytes(len(values) * bits // 8, order)


class Muse(Headset):
    """A Muse 2 or S. Each electrode has its own characteristic, with 12 samples to a packet."""

    name, rate_hz, step_uv, battery_percent = "MuseS-0001", 256, 125 / 256, 90
    sends_motion = False  # It matters only to what streaming costs.
    # Control, TP9, AF7, AF8, TP10, the spare input, gyroscope, accelerometer and telemetry.
    # Then those that stay silent here, which the dongle's driver counts all the same.
    characteristics = tuple(map(_muse_uuid, (1, 3, 4, 5, 6, 7, 9, 10, 11, 2, 8, 15, 16, 17)))

    def write(self, data):
        self.commands.append(command := data[1:-1].decode())
        if command in ("d", "dc001"):
            self.start()
        elif command == "h":
            self.stop()

    def _packets(self):
        for count in itertools.count():
            number = struct.pack(">H", (count + 65_500) % 65_536)
            samples_uv, at = self._take(12)
            codes = np.clip(np.round(samples_uv / self.step_uv) + 2048, 0, 4095).astype(int)
            packets = [
                (_muse_uuid(3 + row), number + _pack(codes[row].tolist(), 12, "big"))
                for row in (3, 2, 0, 1)
                if self._survives(at, row)
            ]
            if count % 5 and self.sends_motion:
                packets += [(_muse_uuid(each), number + bytes(18)) for each in (10, 9)]
            if count % 20 == 0:
                level = struct.pack(">H16x", round(512 * self.battery_percent))
                packets.append((_muse_uuid(11), number + level))
            yield packets


class Athena(Muse):
    """A Muse S Athena. A packet holds blocks from any of its sensors, each sensor's numbered.

    An EEG block is 4 samples of 4 channels, or with `block_samples=2`, 2 samples of 8.
    """

    name, step_uv, block_samples = "MuseS-00A7", 1450 / 16383, 4
    characteristics = tuple(map(_muse_uuid, (1, 0x13, 0x14)))

    def _packets(self):
        eeg_number = 0
        for count in itertools.count():
            blocks, at = [], []
            # As on a real one, packets hold different amounts of EEG, and some hold none.
            for _ in range((4, 5, 0, 1, 5, 3, 0)[count % 7]):
                samples_uv, more = self._take(self.block_samples)
                at += more.tolist()
                codes = np.full((self.block_samples, 16 // self.block_samples), 8192)
                codes[:, :4] = np.clip(np.round(samples_uv.T / self.step_uv) + 8192, 0, 16383)
                tag = 0x11 if self.block_samples == 4 else 0x12
                blocks.append((tag, eeg_number, _pack(codes.ravel().tolist(), 14, "little")))
                eeg_number += 1
            if not blocks:
                level = struct.pack("<H18x", round(256 * self.battery_percent))
                blocks = [(0x98, count, level), (0x34, count, bytes(30)), (0x47, count, bytes(36))]
            body = b"".join(struct.pack("<BB3x", tag, n % 256) + data for tag, n, data in blocks)
            packet = struct.pack("<BH6x", 9 + len(body), count % 65_536) + body
            yield [(_muse_uuid(0x13), packet)] if self._survives(at) else []


class Ganglion(Headset):
    """Firmware 3 sends samples. Firmware 2 sends one in 201, and differences in between."""

    name, address, rate_hz, firmware = "Ganglion-0001", "C8:00:00:00:00:01", 200, 3
    step_uv = 1.2e6 / (8_388_607 * 1.5 * 51)
    SEND = "2d30c083-f39f-4ce6-923f-3484ea480596"
    RECEIVE = "2d30c082-f39f-4ce6-923f-3484ea480596"
    characteristics = (SEND, RECEIVE, "00002a28-0000-1000-8000-00805f9b34fb")

    def read(self):
        return f"{self.firmware}.0.1".encode()

    def write(self, data):
        self.commands.append(data.decode())
        if data == b"b":
            self.start()
        elif data == b"s":
            self.stop()

    def _packets(self):
        last = np.zeros(4, int)
        for number in itertools.cycle(range(100, 200) if self.firmware == 3 else range(100, 201)):
            is_whole = self.firmware == 2 and number == 100
            samples_uv, at = self._take(1 if is_whole else 2)
            codes = np.round(samples_uv.T / self.step_uv).astype(int)
            if is_whole:
                packet = b"\0" + _pack((codes[0] % 2**24).tolist(), 24, "big") + bytes(7)
            else:
                values = codes >> 5 if self.firmware == 3 else -np.diff([last, *codes], axis=0)
                # The sign travels in the lowest bit.
                signed = np.where(values < 0, values | 1, values & ~1) % 2**19
                packet = bytes([number]) + _pack(signed.ravel().tolist(), 19, "big")
            last = codes[-1]
            yield [(self.RECEIVE, packet)] if self._survives(at) else []


class Cyton(Headset):
    rate_hz, step_uv = 250, 4.5e6 / 24 / (2**23 - 1)

    def _packets(self):
        """Ten at a time, as a dongle delivers them in bursts."""
        for first in itertools.count(step=10):
            samples_uv, at = self._take(10)
            codes = np.zeros((10, 8), ">i4")
            codes[:, : len(samples_uv)] = np.round(samples_uv.T / self.step_uv)
            eeg = codes.view(np.uint8).reshape(10, 8, 4)[:, :, 1:]
            yield [
                (None, bytes([0xA0, (first + n) % 256]) + eeg[n].tobytes() + bytes(6) + b"\xc0")
                for n in range(10)
                if self._survives(at[n])
            ]
