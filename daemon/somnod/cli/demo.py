"""`somnod demo`"""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path

import click
import numpy as np
from rich.console import Console

from somnod.arrays import Floats
from somnod.cli.options import PATH
from somnod.cli.reading_options import recording_options
from somnod.demo.broker import embedded_broker
from somnod.demo.history import add_history
from somnod.demo.playback import MUSE_RATE_HZ, resampled, write_muse_playback
from somnod.demo.simulation import simulate_night
from somnod.demo.viewer import Viewer
from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.nights.figures import refresh_figures
from somnod.settings import MqttSettings, Settings, WebSettings
from somnod.settings.template import settings_text
from somnod.signal.epochs import cut_epochs
from somnod.stages import EPOCH_S, EPOCH_SAMPLES, RATE_HZ
from somnod.staging.catalog import load_model
from somnod.store.dating import move_night
from somnod.store.store import Store
from somnod.web.server import serve_in_background

_SIMULATED_EPOCHS = 840
_MAX_EPOCHS = 2400
_PLAY_S = 35
_MIN_SPEED = 400
_BEDTIME_SAMPLES = 30 * 60 * MUSE_RATE_HZ
_TOUR = """
Now it is bedtime again, at real speed, for half an hour. Open {url}

  Tonight   the fit check with its live trace; set and test the alarm; "I'm up"
  Nights    last night: touch its chart, drag over it to correct it, tag it
  Trends    bed times, naps and tags
"""


@click.command()
@click.option(
    "--recording", type=PATH, metavar="FILE", help="Play this night, not a simulated one."
)
@recording_options
@click.option("--broker", metavar="URL", help="Use this broker, not the embedded one.")
def command(
    recording: Path | None,
    reading: ReadOptions,
    broker: str | None,
) -> None:
    """Play a night through BrainFlow, the model and a broker, in a minute. Nothing is kept."""
    console = Console(highlight=False, markup=False)
    with ExitStack() as stack:
        # Windows cannot delete the playback file until the driver's process has gone too.
        scratch = tempfile.TemporaryDirectory(prefix="somnod-demo-", ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(scratch))
        mqtt = MqttSettings(broker or stack.enter_context(embedded_broker()), home_assistant=False)
        settings = Settings("demo", folder / "state", mqtt=mqtt, web=WebSettings(port=0))
        viewer = stack.enter_context(Viewer(settings, console))
        if recording:
            signal_uv = _read(recording, reading)
            console.print(f"The night in {recording}.", style="bold")
        else:
            console.print(
                "SIMULATED nights: they show the plumbing, and say nothing of accuracy.",
                style="bold",
            )
            signal_uv = simulate_night(1, _SIMULATED_EPOCHS, MUSE_RATE_HZ)[0]
        duration_s = len(signal_uv) / MUSE_RATE_HZ
        speed = max(duration_s / _PLAY_S, _MIN_SPEED)
        console.print(
            f"BrainFlow playback at {speed:.0f}× > somnod run > {mqtt.broker} > this screen"
        )
        last_night = _last_bedtime()
        if not recording:
            with Store(settings.state_dir, create=True) as store:
                add_history(store, load_model(), last_night.date() - timedelta(days=1))
        url = stack.enter_context(serve_in_background(settings))
        console.print(f"The phone page: {url}\n")
        with _playing(settings, folder / "night", signal_uv, speed) as is_running:
            viewer.follow(int(duration_s // EPOCH_S), is_running)
        if sys.stdin.isatty() and sys.stdout.isatty():
            _move_to(settings, last_night)
            with _playing(settings, folder / "bedtime", signal_uv[:_BEDTIME_SAMPLES], 1):
                console.print(_TOUR.format(url=url))
                click.pause("Press a key to stop.")


def _read(path: Path, options: ReadOptions) -> Floats:
    """The recording's cleaned signal at the Muse's rate; gaps become flat."""
    recording = open_recording(path, options)
    pieces = []
    for batch in cut_epochs(recording.blocks(), recording.sample_rate_hz, recording.montage):
        pieces += [
            np.zeros(EPOCH_SAMPLES) if each.signal_uv is None else each.signal_uv for each in batch
        ]
        if len(pieces) > _MAX_EPOCHS:
            raise SomnodError(f"{path} is longer than 20 hours; use `somnod run --replay` for it")
    return resampled(np.concatenate(pieces), RATE_HZ)


def _last_bedtime() -> datetime:
    """Of a night that is over by now."""
    evening = (datetime.now() - timedelta(hours=32)).date()
    return datetime.combine(evening, time(23, 5)).astimezone()


def _move_to(settings: Settings, bedtime: datetime) -> None:
    """The night was played just now, in half a minute. Make it last night."""
    with Store(settings.state_dir) as store, store.transaction():
        for night in store.nights.last_published(1):
            move_night(store, night, (bedtime - night.start).total_seconds())
            refresh_figures(store, night.id)


@contextmanager
def _playing(
    settings: Settings, stem: Path, signal_uv: Floats, speed: float
) -> Iterator[Callable[[], bool]]:
    """Runs the daemon on a playback of the signal. Yields whether it is still running."""
    log, config = stem.with_suffix(".log"), stem.with_suffix(".toml")
    playback = write_muse_playback(stem.with_suffix(".csv"), signal_uv, speed)
    config.write_text(settings_text(replace(settings, board=playback)), "utf-8")
    run = [sys.executable, "-P", "-m", "somnod", "run", "--config", str(config)]
    with (
        log.open("w") as output,
        subprocess.Popen(run, stdin=subprocess.DEVNULL, stderr=output) as daemon,
    ):
        try:
            yield lambda: daemon.poll() is None
        except SomnodError as error:
            last_words = log.read_text().strip().rpartition("\n")[2]
            raise SomnodError(f"{error}: {last_words}") from error
        finally:
            daemon.terminate()
