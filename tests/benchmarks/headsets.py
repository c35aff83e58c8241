"""What BrainFlow's real drivers cost, and how they fare, against the stand-in headsets.

python -m tests.benchmarks.headsets PART [RECORDING]
"""

import argparse
import logging
import os
import time
from contextlib import contextmanager
from pathlib import Path

import edfio
import numpy as np
import psutil

from somnod.boards.board import Board
from somnod.demo.simulation import simulate_night
from somnod.host.clock import Clock
from somnod.runtime.board_feed import BoardFeed
from somnod.settings import MqttSettings, Settings
from somnod.settings.template import settings_text
from somnod.signal.epochs import Epocher
from somnod.stages import EPOCH_S
from somnod.staging.catalog import load_model
from somnod.staging.stager import Stager
from somnod.store.live import read_live
from tests.benchmarks.measure import show
from tests.benchmarks.process_tree import tree_cpu_s, tree_memory_mib
from tests.support import faults
from tests.support.broker import Mosquitto
from tests.support.commands import Daemons, wait_for
from tests.support.hardware.bedside import Bedside

_WATCH_S = 120
_ADDRESSES = 10_000
_KINDS = ("muse", "athena", "ganglion_3", "ganglion_2", "cyton")
_LOSSY_EPOCHS = 240


@contextmanager
def _daemon_with(kind, **attributes):
    with (
        Bedside() as bedside,
        Mosquitto(bedside.folder / "broker").start() as broker,
        Daemons() as daemons,
    ):
        headset, board = bedside.add(kind, (simulate_night(3, 20)[0], 100), **attributes)
        state_dir, config = bedside.folder / "state", bedside.folder / "somnod.toml"
        settings = Settings(state_dir=state_dir, board=board, mqtt=MqttSettings(broker.url))
        config.write_text(settings_text(settings))
        os.environ.update(bedside.environment)
        yield faults.Night(bedside, headset, config, daemons, state_dir)
        daemons.pop().stop()


def _watch(name, night, work=lambda: time.sleep(_WATCH_S)):
    process = psutil.Process(night.daemon.pid)
    before_mib, before_s, started_s = tree_memory_mib(process), tree_cpu_s(process), time.time()
    work()
    share = (tree_cpu_s(process) - before_s) / (time.time() - started_s)
    memory = f"{before_mib:.1f} then {tree_memory_mib(process):.1f} MiB"
    show(name, f"{100 * share:.2f} % of a core, {memory}")


def idle(_):
    for kind in ("muse", "cyton", "ganglion_3_dongle"):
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


def streaming(_):
    """After six minutes of signal, by when BrainFlow's buffers are full."""
    for kind in ("muse", "athena", "ganglion_3", "cyton"):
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


def lossy(recording):
    """The first two hours of a real night, against the same with nothing lost."""
    signal = edfio.read_edf(recording).signals[0]
    night = signal.get_data_slice(0, EPOCH_S * (_LOSSY_EPOCHS + 4)), signal.sampling_frequency
    logging.disable(logging.WARNING)  # Of a rate that is far too high.
    for kind in _KINDS:
        with Bedside() as bedside:
            os.environ.update(bedside.environment)
            headset, settings = bedside.add(kind, night, loss=0.05)
            board = Board(settings)
            whole = Epocher(headset.rate_hz, board.montage).push(headset.signal_uv)
            before, after = (
                np.array([each.stage for each in Stager(load_model()).stage(epochs)])
                for epochs in (whole[:_LOSSY_EPOCHS], _stream(board, headset))
            )
        was_staged = before != "unscored"
        staged, changed = np.mean(after[was_staged] != "unscored"), np.mean(before != after)
        show(f"{kind}, 5 % lost", f"{staged:.1%} still staged, {changed:.1%} of stages change")


def _stream(board, headset):
    feed, epochs = BoardFeed(board, Clock()), []
    feed.start(0, None)
    while len(epochs) < _LOSSY_EPOCHS:
        ahead_s = headset.position / headset.rate_hz - EPOCH_S * len(epochs)
        headset.speed = 25 if ahead_s < 70 else 1
        epochs += [each.epoch for each in feed.poll(bool(epochs))]
    feed.stop()
    return epochs[:_LOSSY_EPOCHS]


if __name__ == "__main__":
    parts = {each.__name__: each for each in (idle, passers_by, streaming, recovery, lossy)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("recording", nargs="?", type=Path, help="an EDF file, for lossy")
    arguments = parser.parse_args()
    if arguments.part == "lossy" and not arguments.recording:
        parser.error("lossy needs a recording")
    parts[arguments.part](arguments.recording)
