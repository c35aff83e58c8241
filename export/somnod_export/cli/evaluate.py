"""`somnod-export evaluate`"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from somnod.cli.options import PATH, json_option, model_option, overridden
from somnod.errors import SomnodError
from somnod.staging.catalog import load_model
from somnod_export.cli.options import (
    channels_option,
    folders_argument,
    preset_option,
    seed_option,
    steps_option,
)
from somnod_export.data.loading import load_tracks, require_subjects
from somnod_export.evaluation import adaptation_safety, plots, tables
from somnod_export.evaluation.accuracy import score_accuracy
from somnod_export.evaluation.adaptation import score_adaptation
from somnod_export.evaluation.final_stages import score_final_stages
from somnod_export.evaluation.pairs import night_pairs
from somnod_export.evaluation.robustness import score_calibrated_gain, score_noise, score_robustness
from somnod_export.evaluation.tuning import tunings_for
from somnod_export.folds import Case, cross_validation_cases, unseen_cases
from somnod_models import DEFAULT_MODEL


@click.command()
@folders_argument
@model_option
@click.option(
    "--folds", type=int, metavar="K", help="Cross-validate over subjects, training K models."
)
@click.option(
    "--adaptation", is_flag=True, help="Score adaptation: learn one night, score another."
)
@click.option("--many-nights", is_flag=True, help="With --adaptation: also run 60 nights in a row.")
@click.option(
    "--out",
    "-o",
    type=PATH,
    default="evaluation",
    show_default=True,
    metavar="DIR",
    help="For scores, plots and fold models, which are reused.",
)
@click.option(
    "--subject",
    "subjects",
    multiple=True,
    metavar="NAME",
    help="Score only this subject; repeat for more.",
)
@channels_option
@preset_option
@steps_option
@seed_option
@json_option
def command(
    folders: tuple[Path, ...],
    model: str | None,
    folds: int | None,
    adaptation: bool,
    many_nights: bool,
    out: Path,
    subjects: tuple[str, ...],
    channels: tuple[str, ...],
    preset: str | None,
    steps: int | None,
    seed: int,
    as_json: bool,
) -> None:
    """Score a model, live and through the daemon's code, on subjects that it never saw."""
    if (model and folds is not None) or ((preset or steps) and folds is None):
        raise SomnodError("give either --model, or --folds with any of --preset and --steps")
    loaded = load_model(model or DEFAULT_MODEL)
    tracks = load_tracks(folders, channels)
    require_subjects(subjects, tracks)
    if folds is None:
        cases = unseen_cases(tracks, loaded)
    else:
        from somnod_export.training import PRESETS, preset_for

        recipe = overridden(PRESETS[preset_for(tracks, preset)], steps=steps)
        cases = cross_validation_cases(tracks, recipe, seed, folds, out)
    cases = [case for case in cases if not subjects or case.track.subject in subjects]
    if not cases:
        raise SomnodError(f"{loaded.name} was trained on {', '.join(subjects)}")
    out.mkdir(parents=True, exist_ok=True)
    if adaptation or many_nights:
        scores = _adaptation(cases, many_nights)
        plots.save_adaptation_plot(scores, out)
        name, text = "adaptation.json", tables.adaptation_text(scores)
    else:
        scores = _accuracy(cases, folds)
        plots.save_accuracy_plots(scores, out)
        name, text = "scores.json", tables.accuracy_text(scores)
    (out / name).write_text(json.dumps(scores, indent=1), "utf-8")
    click.echo(json.dumps(scores) if as_json else text)
    click.echo(f"Scores and plots are in {out}.", err=True)


def _accuracy(cases: list[Case], folds: int | None) -> dict[str, Any]:
    scores = score_accuracy(cases)
    scores["robustness"] = score_robustness(cases)
    scores["calibrated_gain"] = score_calibrated_gain(cases)
    scores["noise"] = score_noise(cases)
    figures = ("epochs", "accuracy", "macro_f1", "kappa")
    scores["headline"] = {
        "method": f"{folds}-fold cross-validation over subjects" if folds else "unseen subjects",
        "sets": {
            name: {key: each[key] for key in figures} for name, each in scores["sets"].items()
        },
    }
    return scores


def _adaptation(cases: list[Case], many_nights: bool) -> dict[str, Any]:
    pairs = night_pairs(cases)
    tunings = tunings_for(cases, pairs)
    scores = score_adaptation(pairs, tunings)
    scores["tunings"] = {subject or "everyone": asdict(each) for subject, each in tunings.items()}
    scores["final_stages"] = score_final_stages(cases, tunings)
    scores["other_headset"] = adaptation_safety.score_other_headset(pairs, tunings)
    scores["missing_stages"] = adaptation_safety.score_missing_stages(pairs)
    if many_nights:
        scores["many_nights"] = adaptation_safety.score_many_nights(pairs)
    return scores
