"""`somnod run`"""

import logging
import math
import os
import signal
import sys
import threading
from dataclasses import replace
from pathlib import Path

import click

from somnod.boards.board import Board
from somnod.cli.options import PATH, model_option, overridden, settings_from, state_options
from somnod.cli.reading_options import recording_options
from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.host.clock import Clock
from somnod.runtime.board_feed import BoardFeed
from somnod.runtime.daemon import run_daemon
from somnod.runtime.feed import Feed
from somnod.runtime.replay_feed import ReplayFeed
from somnod.settings import BoardSettings
from somnod.staging.catalog import load_model

_NOT_SET_UP = 78  # EX_CONFIG, after which somnod.service is not restarted.


@click.command()
@state_options
@model_option
@recording_options
@click.option("--replay", type=PATH, metavar="FILE", help="Stage this recording, then exit.")
@click.option(
    "--speed",
    type=float,
    metavar="N",
    help="Times real speed for --replay; 0 is flat out.  [default: 1]",
)
@click.option("--broker", metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT.")
@click.option("--device", metavar="NAME", help="The name in somnod/NAME/ topics.")
def command(
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
    reading: ReadOptions,
    replay: Path | None,
    speed: float | None,
    broker: str | None,
    device: str | None,
) -> None:
    """Stage live from a headset, or replay a recording."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # Nothing is stored yet.
    settings = overridden(settings_from(config, state_dir, model), device=device)
    settings = replace(settings, mqtt=overridden(settings.mqtt, broker=broker))
    loaded, clock = load_model(settings.model), Clock()
    feed: Feed
    if replay is not None:
        speed = 1.0 if speed is None else speed
        if not 0 <= speed < math.inf:
            raise SomnodError("--speed must be a positive number, or 0 for flat out")
        feed = ReplayFeed(open_recording(replay, reading), speed, clock)
    elif (speed, reading.unit, reading.rate_hz) != (None, None, None) or reading.ignore_times:
        raise SomnodError("--speed, --unit, --rate and --ignore-times go with --replay FILE")
    else:
        feed = BoardFeed(
            Board(_board_settings(settings.board, reading.board, reading.channel)), clock
        )
    stop_signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: stop_signals.append(received))
    # The first Ctrl-C ends the night, and the second does not wait for its summary.
    run_daemon(
        settings,
        loaded,
        feed,
        clock,
        should_stop=lambda: stop_signals not in ([], [signal.SIGINT]),
        should_end=lambda: bool(stop_signals),
    )
    if threading.active_count() > 1:
        # Everything is stored, but a thread is stuck in BrainFlow, whose destructors would wait.
        os._exit(0)


def _board_settings(stored: BoardSettings, name: str | None, channel: str | None) -> BoardSettings:
    settings = overridden(stored, name=name, channel=channel)
    if settings.name is None:
        problem = "no headset is set; run `somnod setup`, or give --board NAME or --replay FILE"
        if "NOTIFY_SOCKET" in os.environ:
            logging.getLogger(__name__).error("%s", problem)
            sys.exit(_NOT_SET_UP)
        raise SomnodError(problem)
    return settings
