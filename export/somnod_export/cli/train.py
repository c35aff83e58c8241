"""`somnod-export train`"""

import json
from pathlib import Path

import click

from somnod.cli.options import PATH, overridden
from somnod.errors import SomnodError
from somnod.files.decoding import read_text
from somnod_export.cli.options import (
    channels_option,
    folders_argument,
    preset_option,
    seed_option,
    steps_option,
)
from somnod_export.data.loading import load_tracks, require_subjects
from somnod_export.folds import train_to_file
from somnod_export.papers.bandpower.training import explain, train_band_power, write_band_power
from somnod_export.papers.bandpower.transformations import DEFAULT_TRANSFORMATION, TRANSFORMATIONS
from somnod_export.training import PRESETS, preset_for


@click.command()
@folders_argument
@click.option(
    "--out", "-o", type=PATH, metavar="FILE", help="The model file.  [default: model.onnx or .json]"
)
@click.option(
    "--arch",
    type=click.Choice(["tinysleepnet", "bandpower"]),
    default="tinysleepnet",
    show_default=True,
    help="bandpower is less accurate, but small enough to explain.",
)
@click.option(
    "--transform",
    type=click.Choice(TRANSFORMATIONS),
    help=f"The Gaussian transformation of --arch bandpower.  [default: {DEFAULT_TRANSFORMATION}]",
)
@channels_option
@click.option(
    "--exclude", multiple=True, metavar="SUBJECT", help="Leave this subject out; repeat for more."
)
@preset_option
@steps_option
@seed_option
@click.option(
    "--scores",
    type=PATH,
    metavar="FILE",
    help="A scores.json from `evaluate --folds`, for the metadata.",
)
def command(
    folders: tuple[Path, ...],
    out: Path | None,
    arch: str,
    transform: str | None,
    channels: tuple[str, ...],
    exclude: tuple[str, ...],
    preset: str | None,
    steps: int | None,
    seed: int,
    scores: Path | None,
) -> None:
    """Train a model on Sleep-EDF or BIDS folders. `somnod --model FILE` then uses it."""
    is_band_power = arch == "bandpower"
    if transform and not is_band_power:
        raise SomnodError("--transform goes with --arch bandpower")
    if is_band_power and preset == "paper":
        raise SomnodError("--preset paper is a network; --arch bandpower takes folded or full-band")
    name = "model.json" if is_band_power else "model.onnx"
    out = out or Path(name)
    if out.is_dir():
        raise SomnodError(f"--out {out} is a folder; give a file name such as {out / name}")
    try:
        recorded = json.loads(read_text(scores))["headline"] if scores else None
    except (ValueError, KeyError, TypeError) as error:
        raise SomnodError(f"{scores} is not a scores.json from `somnod-export evaluate`") from error
    tracks = load_tracks(folders, channels)
    require_subjects(exclude, tracks)
    tracks = [track for track in tracks if track.subject not in exclude]
    out.parent.mkdir(parents=True, exist_ok=True)
    recipe = overridden(PRESETS[preset_for(tracks, preset)], steps=steps)
    if is_band_power:
        transform = transform or DEFAULT_TRANSFORMATION
        info = train_band_power(tracks, recipe.shape.step, transform, seed, steps)
        write_band_power(info | {"scores": recorded}, out)
        click.echo(f"Wrote {out} ({out.stat().st_size / 1e3:.0f} kB).\n{explain(info)}")
        return
    train_to_file(tracks, recipe, seed, out, recorded)
    click.echo(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB).")
