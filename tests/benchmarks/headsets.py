"""What BrainFlow's real drivers cost, and how they fare, against the stand-in headsets.

python -m tests.benchmarks.headsets PART [RECORDING]
"""

import argparse
import logging
import os
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import edfio
import numpy as np
import psutil

from somnod.boards.board import Board
from somnod.boards.timeline import Arrival, Timeline
from somnod.demo.simulation import simulate_night
from somnod.settings import MqttSettings, Settings
from somnod.signal.epochs import Epocher
from somnod.stages import EPOCH_S
from somnod.staging.catalog import load_model
from somnod.staging.stager import Stager
from somnod.store.live import read_live
from tests.benchmarks.measure import show
from tests.benchmarks.process_tree import tree_cpu_s, tree_memory_mib
from tests.support import faults
from tests.support.broker import Mosquitto
from tests.support.commands import wait_for
from tests.support.hardware.bedside import KINDS, Bedside

_WATCH_S = 120
_ADDRESSES = 10_000


@contextmanager
def _daemon_with(kind, **attributes):
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder, "mqtt")).start() as broker:
        signal, settings = (simulate_night(3, 20)[0], 100), Settings(mqtt=MqttSettings(broker.url))
        with faults.running_night(kind, signal, settings, **attributes) as night:
            yield night
            night.daemon.stop()
            night.daemon.log = ""  # It would be printed among the figures.


def _watch(name, night, work=lambda: time.sleep(_WATCH_S)):
    process = psutil.Process(night.daemon.pid)
    before_mib, before_s, started_s = tree_memory_mib(process), tree_cpu_s(process), time.time()
    work()
    used_s, took_s = tree_cpu_s(process) - before_s, time.time() - started_s
    memory = f"{before_mib:.1f} then {tree_memory_mib(process):.1f} MiB"
    show(name, f"{100 * used_s / took_s:.2f} % of a core for {took_s:.0f} s, {memory}")


def idle(arguments):
    for kind in arguments.kind or ("muse", "cyton", "ganglion_3_dongle", "muse_dongle"):
        with _daemon_with(kind, is_on=False) as night:
            night.daemon.wait_for_log("cannot reach")
            _watch(f"{kind}, off", night)


def passers_by(_):
    with _daemon_with("muse", is_on=False) as night:

        def pass_by():
            for number in range(_ADDRESSES):
                wait_for(lambda: night.bedside.bluez.is_scanning)
                night.bedside.bluez.pass_by(number)
                time.sleep(0.01)

        night.daemon.wait_for_log("cannot reach")
        _watch(f"{_ADDRESSES:,} addresses pass", night, pass_by)


def streaming(arguments):
    """After six minutes of signal, by when BrainFlow's buffers are full."""
    for kind in arguments.kind or ("muse", "athena", "ganglion_3", "cyton"):
        with _daemon_with(kind) as night:
            night.headset.speed, night.headset.sends_motion = 10, True
            wait_for(lambda: night.headset.position > 360 * night.headset.rate_hz, 600)
            night.headset.speed = 1
            time.sleep(10)
            assert read_live(night.state_dir).link == "streaming"
            _watch(f"{kind}, streaming", night, lambda: time.sleep(_WATCH_S / 2))


def recovery(_):
    with _daemon_with("muse") as night:
        for fault in faults.BLUETOOTH_FAULTS:
            night.wait_for_a_good_epoch()
            show(fault.__name__, f"streaming again after {night.survives(fault):.0f} s")


def lossy(arguments):
    """The start of a real night, against the same with nothing lost."""
    count = round(arguments.hours * 3600 / EPOCH_S)
    signal = edfio.read_edf(arguments.recording).signals[0]
    night = signal.get_data_slice(0, EPOCH_S * (count + 4)), signal.sampling_frequency
    logging.disable(logging.WARNING)  # Of a rate that is far too high.
    for kind in arguments.kind or KINDS:
        with Bedside() as bedside:
            os.environ.update(bedside.environment)
            headset, settings = bedside.add(kind, night, loss=0.05)
            board = Board(settings)
            whole = Epocher(headset.rate_hz, board.montage).push(headset.signal_uv)
            before, after = (
                np.array([each.stage for each in Stager(load_model()).stage(epochs[:count])])
                for epochs in (whole, _stream(board, headset, count))
            )
        staged, changed = np.mean(after != "unscored"), np.mean(before != after)
        show(f"{kind}, 5 % lost", f"{staged:.1%} staged, {changed:.1%} of stages change")


def _stream(board, headset, count):
    """As fast as the machine allows, on a clock that follows the samples."""
    rate_hz = board.sample_rate_hz
    timeline, epocher = Timeline(rate_hz, board.counter), Epocher(rate_hz, board.montage)
    epochs, read_s = [], 0.0
    with closing(board):
        board.connect()
        while len(epochs) < count:
            is_ahead = headset.position / rate_hz > EPOCH_S * (len(epochs) + 2)
            headset.speed = 0 if is_ahead else 100
            time.sleep(0.1)
            chunk = board.read(100_000)
            read_s += len(chunk.stamps_s) / rate_hz
            for piece in timeline.add(Arrival(chunk, read_s, 0)):
                epochs += epocher.skip(piece) if isinstance(piece, int) else epocher.push(piece)
    return epochs


if __name__ == "__main__":
    parts = {each.__name__: each for each in (idle, passers_by, streaming, recovery, lossy)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("recording", nargs="?", type=Path, help="an EDF file, for lossy")
    parser.add_argument("--hours", type=float, default=4, help="how much of it")
    parser.add_argument("--kind", action="append", choices=KINDS, help="only these headsets")
    arguments = parser.parse_args()
    if arguments.part == "lossy" and not arguments.recording:
        parser.error("lossy needs a recording")
    parts[arguments.part](arguments)
