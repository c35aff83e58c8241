"""From scored tracks to a band-power model file."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.errors import SomnodError
from somnod.host.private_files import replacing
from somnod.papers.bandpower.features import band_shares, bands_hz, loudness, transformed
from somnod.papers.bandpower.lda import Lda
from somnod.papers.bandpower.model import ARCHITECTURE, FORMAT
from somnod.stages import NO_LABEL, SCORED_STAGES
from somnod.staging.levels import FOLD_STEP, band_levels
from somnod.staging.reference import Reference
from somnod_export.data.provenance import describe_data
from somnod_export.data.track import Track
from somnod_export.papers.bandpower.transformations import fit_transformation

MIN_STAGE_EPOCHS = 10
FOLDING_NOTE = (
    "At 20 Hz there is no beta band and alpha ends at 10 Hz; faster rhythms fold into the "
    "bands that remain, spindles into theta."
)
_log = logging.getLogger(__name__)


class Measured(NamedTuple):
    """A row for each scored epoch of good signal."""

    shares: Floats
    loudness: Floats
    labels: Ints


def measure(tracks: Sequence[Track], step: int) -> Measured:
    parts = []
    for track in (track for track in tracks if track.good.any()):
        epochs_uv, labels = track.epochs_uv[track.good], track.labels[track.good]
        context, _ = Reference.start().advance(band_levels(epochs_uv))
        known = labels != NO_LABEL
        parts.append((band_shares(epochs_uv[known], step), loudness(context)[known], labels[known]))
    if not parts:
        raise SomnodError("there is no scored epoch of good signal to train on")
    return Measured(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def train_band_power(
    tracks: Sequence[Track], step: int, transformation: str, seed: int, steps: int | None = None
) -> dict[str, Any]:
    """The content of the model's file."""
    data = measure(tracks, step)
    if len({track.channel for track in tracks}) > 1:
        _log.warning("band shares differ from one channel to another; --channel picks one")
    info = fit_band_power(data, step, transformation, seed, steps)
    if mended := info["curves_made_monotonic"]:
        _log.warning("the curve for %s fell in places, which are now level", ", ".join(mended))
    return {"training_data": describe_data(tracks)} | info


def fit_band_power(
    data: Measured, step: int, transformation: str, seed: int, steps: int | None = None
) -> dict[str, Any]:
    counts = np.bincount(data.labels, minlength=len(SCORED_STAGES))
    if counts.min() < MIN_STAGE_EPOCHS:
        raise SomnodError(
            f"the recordings have {counts.min()} epochs of {SCORED_STAGES[counts.argmin()]}; "
            f"every stage needs {MIN_STAGE_EPOCHS}, so add whole nights"
        )
    bands = bands_hz(step)
    fitted = fit_transformation(transformation, data.shares, data.labels, seed, steps)
    points = np.hstack([transformed(data.shares, fitted.curves), data.loudness])
    lda = Lda.fit(points, data.labels, len(SCORED_STAGES))
    medians = (np.median(data.shares[data.labels == at], axis=0) for at in range(len(counts)))
    return {
        "architecture": ARCHITECTURE,
        "format": FORMAT,
        "sample_step": step,
        "bands_hz": bands,
        "features": [*bands, "loudness"],
        "transformation": transformation,
        "seed": seed,
        "median_shares": {
            stage: shares.astype(float).round(4).tolist()
            for stage, shares in zip(SCORED_STAGES, medians, strict=True)
        },
        "stage_means": dict(zip(SCORED_STAGES, lda.means.tolist(), strict=True)),
        "covariance": lda.covariance.tolist(),
        "curves_made_monotonic": [b for b, was in zip(bands, fitted.mended, strict=True) if was],
        "curves": dict(zip(bands, fitted.curves.tolist(), strict=True)),
    }


def write_band_power(info: dict[str, Any], path: Path) -> None:
    """One line for each key."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in info.items())
    with replacing(path, mode=0o666) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def explain(info: dict[str, Any]) -> str:
    """What the model takes each stage to look like."""
    titles = [f"{band} {low:g}-{high:g} Hz" for band, (low, high) in info["bands_hz"].items()]
    lines = ["stage" + "".join(f"{title:>16}" for title in (*titles, "loudness"))]
    for stage, shares in info["median_shares"].items():
        cells = [f"{100 * share:.1f} %" for share in shares]
        cells.append(f"×{np.exp(info['stage_means'][stage][-1]):.2f}")
        lines.append(f"{stage:<5}" + "".join(f"{cell:>16}" for cell in cells))
    lines.append("Bands are median shares of all power; loudness is against the night so far.")
    return "\n".join(lines + ([FOLDING_NOTE] if info["sample_step"] == FOLD_STEP else []))
