"""`somnod-export transfer`"""

import logging
from dataclasses import asdict
from pathlib import Path

import click

from somnod.cli.options import PATH, overridden
from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.papers.multitaper import step_for
from somnod_export.cli.options import seed_option
from somnod_export.data.loading import load_tracks
from somnod_export.data.provenance import describe_data
from somnod_export.papers.transfer.domains import source_of, target_of
from somnod_export.papers.transfer.export import export_transferred
from somnod_export.papers.transfer.targets import is_state_dir, load_target
from somnod_export.papers.transfer.training import METHODS, TransferRecipe, pretrain, transfer

_log = logging.getLogger(__name__)


@click.command()
@click.option(
    "--source",
    "sources",
    type=PATH,
    multiple=True,
    required=True,
    metavar="FOLDER",
    help="Scored recordings in Sleep-EDF's layout; repeat for more.",
)
@click.option(
    "--target",
    "targets",
    type=PATH,
    multiple=True,
    required=True,
    metavar="PATH",
    help="The new headset's recording, a folder of them, or a state folder; repeat for more.",
)
@click.option(
    "--source-channel",
    "source_channels",
    multiple=True,
    metavar="NAME",
    help="Repeat for more.  [default: all EEG and EOG]",
)
@click.option("--target-channel", metavar="NAME", help="A channel, or a difference: AF7-TP10.")
@click.option("--unit", metavar="UNIT", help="The target files' unit: uV, mV or V.")
@click.option("--rate", type=float, metavar="HZ", help="The sample rate of target files with none.")
@click.option("--board", metavar="NAME", help="The BrainFlow board that wrote the target files.")
@click.option("--method", type=click.Choice(METHODS), default=METHODS[0], show_default=True)
@click.option(
    "--out", "-o", type=PATH, default="transferred.onnx", metavar="FILE", show_default=True
)
@click.option(
    "--steps",
    type=click.IntRange(1),
    metavar="N",
    help=f"Steps on the source, and as many with the target.  [default: {TransferRecipe.steps}]",
)
@seed_option
def command(
    sources: tuple[Path, ...],
    targets: tuple[Path, ...],
    source_channels: tuple[str, ...],
    target_channel: str | None,
    unit: str | None,
    rate: float | None,
    board: str | None,
    method: str,
    out: Path,
    steps: int | None,
    seed: int,
) -> None:
    """Train for a new headset from its unlabelled recordings. `somnod --model FILE` uses it."""
    if out.is_dir():
        raise SomnodError(f"--out {out} is a folder; give a file name such as {out / 'model.onnx'}")
    unlabelled = load_target(targets, ReadOptions(target_channel, unit, rate, board))
    labelled = load_tracks(sources, source_channels)
    step = step_for(min(track.source_rate_hz for track in (*labelled, *unlabelled)))
    source, target = source_of(labelled, step), target_of(unlabelled, step)
    channel = unlabelled[0].channel
    _log.info("%d source windows, and %d epochs of %s", len(source.labels), len(target), channel)
    out.parent.mkdir(parents=True, exist_ok=True)

    recipe = overridden(TransferRecipe(), steps=steps)
    network = transfer(pretrain(source, step, recipe, seed), source, target, method, recipe, seed)
    seen = labelled if method == "direct" else [*labelled, *unlabelled]
    info = {
        "method": method,
        "recipe": asdict(recipe),
        "seed": seed,
        "target_channel": channel,
        "training_data": describe_data(seen),
    }
    export_transferred(network, out, info)
    click.echo(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB) for {channel}.")
    if method != "direct" and any(is_state_dir(path) for path in targets):
        _log.warning("%s has learnt from stored nights, and `somnod forget` cannot reach it", out)
