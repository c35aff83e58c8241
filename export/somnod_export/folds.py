"""Pairing every track with a model that never saw its subject."""

import hashlib
import json
import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from somnod.errors import SomnodError
from somnod.stages import SCORED_STAGES, Stage, label_of
from somnod.staging.catalog import load_model
from somnod.staging.model import Model
from somnod_export.data.provenance import describe_data
from somnod_export.data.track import Track

if TYPE_CHECKING:
    from somnod_export.training import Recipe

# A short trial of a recipe is spared the minutes that the two-way network takes.
_MIN_STEPS_FOR_TWO_WAY = 1000
_log = logging.getLogger(__name__)


class Case(NamedTuple):
    track: Track
    model: Model


def split_subjects(tracks: Sequence[Track], folds: int) -> list[set[str]]:
    """Deal the subjects out, like with like, so that each fold holds a share of every folder.

    A source of awake recordings stays in one piece. Its amplifier alone would give away the stage.
    """
    units = _units(tracks)
    groups = {units[track.subject]: track.group for track in tracks}
    sizes = Counter(units[track.subject] for track in tracks)
    if not 2 <= folds <= len(groups):
        raise SomnodError(
            f"--folds is {folds}, but there are {len(groups)} subjects or awake sources; "
            "it needs 2 to that many"
        )
    ordered = sorted(groups, key=lambda unit: (groups[unit], sizes[unit], unit))
    dealt = [set(ordered[fold::folds]) for fold in range(folds)]
    return [{subject for subject, unit in units.items() if unit in fold} for fold in dealt]


def _units(tracks: Sequence[Track]) -> dict[str, str]:
    """In a folder with no sleep, subjects whose names differ only in their digits go together."""
    with_sleep = {track.group for track in tracks if (track.labels > label_of(Stage.W)).any()}
    units = {track.subject: track.subject for track in tracks}
    for track in tracks:
        if track.group not in with_sleep:
            units[track.subject] = f"{track.group}: {re.sub('[0-9]', '', track.subject)}"
    return units


def unseen_cases(tracks: Sequence[Track], model: Model) -> list[Case]:
    seen = set(model.info.get("training_data", {}).get("subjects", ()))
    # Format-1 models may name a subject by a recording of theirs.
    seen |= {track.subject for track in tracks if track.recording in seen}
    cases = [Case(track, model) for track in tracks if track.subject not in seen]
    if not cases:
        raise SomnodError(
            f"{model.name} was trained on every one of these subjects; "
            "give others, or cross-validate with --folds 5"
        )
    if left_out := seen & {track.subject for track in tracks}:
        _log.warning("leaving out %d subjects that %s was trained on", len(left_out), model.name)
    return cases


def train_to_file(
    tracks: Sequence[Track],
    recipe: "Recipe",
    seed: int,
    path: Path,
    scores: dict[str, Any] | None = None,
) -> None:
    from somnod_export.onnx_export import export_onnx
    from somnod_export.training import train

    found = {label for track in tracks for label in track.labels[track.good].tolist()}
    absent = [stage for label, stage in enumerate(SCORED_STAGES) if label not in found]
    if 0 < len(absent) < len(SCORED_STAGES):
        _log.warning("%s will not know %s: its recordings have none", path.name, ", ".join(absent))
    info = {
        "recipe": asdict(recipe),
        "seed": seed,
        "training_data": describe_data(tracks),
        "scores": scores,
    }
    export_onnx(train(tracks, recipe, seed, f"Training {path.stem}"), path, info)
    if recipe.steps >= _MIN_STEPS_FOR_TWO_WAY:
        train_two_way_into(path, tracks, seed)


def train_two_way_into(path: Path, tracks: Sequence[Track], seed: int, **changes: Any) -> None:
    from somnod_export.onnx_export import add_two_way
    from somnod_export.two_way import TwoWayRecipe, sleep_levels_of, train_two_way

    recipe = replace(TwoWayRecipe(), **changes)
    if network := train_two_way(load_model(path), tracks, recipe, seed):
        add_two_way(
            path, network, {"recipe": asdict(recipe), "sleep_levels": sleep_levels_of(tracks)}
        )
    else:
        _log.warning("%s gets no two-way network: that needs whole nights", path.name)


def cross_validation_cases(
    tracks: Sequence[Track], recipe: "Recipe", seed: int, folds: int, folder: Path
) -> list[Case]:
    """Train a model for each fold, unless `folder` already holds it."""
    cases = []
    for number, held_out in enumerate(split_subjects(tracks, folds), 1):
        training = [track for track in tracks if track.subject not in held_out]
        key = json.dumps([asdict(recipe), seed, describe_data(training)])
        path = folder / f"fold-{number}-{hashlib.sha256(key.encode()).hexdigest()[:8]}.onnx"
        if not path.exists():
            # A run that is cut off before the two-way network must leave nothing to reuse.
            train_to_file(training, recipe, seed, unfinished := path.with_suffix(".part"))
            unfinished.replace(path)
        model = load_model(path)
        cases += [Case(track, model) for track in tracks if track.subject in held_out]
    return cases
