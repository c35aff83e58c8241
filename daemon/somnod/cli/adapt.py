"""`somnod adapt`"""

import csv
import json
import sys
from pathlib import Path

import click

from somnod.adaptation.procedure import DEFAULT_METHOD
from somnod.adaptation.summary import Summary
from somnod.cli.options import PATH, json_option, model_option, settings_from, state_options
from somnod.cli.reading_options import hypnogram_options
from somnod.cli.second_opinion import second_opinion_option
from somnod.errors import SomnodError
from somnod.files.recording import ScoringOptions
from somnod.nights.adapt import adapt_after, reset, roll_back
from somnod.nights.labels import choose_night, read_labels, read_scoring
from somnod.nights.scoring_sheet import SHEET_COLUMNS, scoring_sheet
from somnod.papers.seam import FOUR_CLASS_METHOD, HEAD_METHODS, fit_four_class
from somnod.publish.payloads import without_map
from somnod.report.adaptation_text import describe_four_class, describe_head
from somnod.report.cluster_plot import plot_format, save_cluster_plot
from somnod.staging.catalog import load_model
from somnod.staging.model import Model
from somnod.store.lock import adaptation_lock
from somnod.store.nights import Night
from somnod.store.store import Store


@click.command()
@state_options
@model_option
@click.option(
    "--method",
    type=click.Choice([DEFAULT_METHOD, *HEAD_METHODS, FOUR_CLASS_METHOD]),
    default=DEFAULT_METHOD,
    show_default=True,
    help=f"{FOUR_CLASS_METHOD} fits a separate four-class model to one night and its --labels.",
)
@click.option(
    "--labels", type=PATH, metavar="FILE", help="A whole or partial scoring of the night."
)
@click.option(
    "--night",
    "wanted",
    metavar="NIGHT",
    help="The night to label and restage.  [default: the last]",
)
@hypnogram_options
@click.option("--plot", type=PATH, metavar="FILE", help="Save a picture of the clusters.")
@second_opinion_option
@click.option(
    "--offer",
    is_flag=True,
    help="Only print the night's epochs that are most worth scoring, to fill in for --labels.",
)
@click.option("--rollback", is_flag=True, help="Go back one head, and stay until you adapt again.")
@click.option("--reset", "to_shipped", is_flag=True, help="Go back to the shipped head.")
@json_option
def command(
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
    method: str,
    labels: Path | None,
    wanted: str | None,
    scoring: ScoringOptions,
    plot: Path | None,
    second_opinion: str | None,
    offer: bool,
    rollback: bool,
    to_shipped: bool,
    as_json: bool,
) -> None:
    """Adapt to the stored nights now. The next night uses the new head."""
    if rollback + to_shipped + bool(labels or plot or wanted or second_opinion or offer) > 1:
        raise SomnodError("--rollback and --reset each go alone")
    if offer and (labels or plot or second_opinion or method != DEFAULT_METHOD):
        raise SomnodError("--offer changes nothing, so goes only with --night")
    if method == FOUR_CLASS_METHOD and second_opinion:
        raise SomnodError(f"--method {FOUR_CLASS_METHOD} takes no second opinion")
    if method == FOUR_CLASS_METHOD and (plot or not (labels or rollback or to_shipped)):
        raise SomnodError(f"--method {FOUR_CLASS_METHOD} needs --labels FILE, and draws no --plot")
    if plot:
        plot_format(plot)
        if not plot.absolute().parent.is_dir():
            raise SomnodError(f"cannot write {plot}: {plot.parent} is not a folder")
    settings = settings_from(config, state_dir, model)
    loaded = load_model(settings.model)
    with Store(settings.state_dir) as store:
        if method == FOUR_CLASS_METHOD:
            with adaptation_lock(settings.state_dir):
                if labels:
                    # This model needs only signal, so it does not matter what staged the night.
                    night = choose_night(store, wanted, labels)
                    summary = fit_four_class(
                        store, night, read_scoring(store, night, labels, scoring)
                    )
                    text = describe_four_class(summary, night)
                    click.echo(json.dumps(summary.as_json()) if as_json else text)
                else:
                    click.echo(_drop_four_class(store, rollback, as_json))
            return
        if rollback or to_shipped:
            version = _go_back(store, loaded, rollback)
            text = f"Head {version} is in use." if version else "The shipped head is in use."
            text += " Nothing new is learnt until you run `somnod adapt`." if rollback else ""
            click.echo(json.dumps({"head": version}) if as_json else text)
            return
        night = choose_night(store, wanted, labels)
        if offer:
            _print_offer(store, loaded, night, as_json)
            return
        with adaptation_lock(settings.state_dir):
            scored = read_labels(store, night, labels, scoring) if labels else None
            opinion = second_opinion or settings.night.second_opinion
            summary = adapt_after(store, loaded, night.id, method, scored, second_opinion=opinion)
    click.echo(
        json.dumps(without_map(summary.as_json())) if as_json else describe_head(summary, night)
    )
    if plot:
        _save_plot(summary, plot)


def _print_offer(store: Store, model: Model, night: Night, as_json: bool) -> None:
    rows = scoring_sheet(store, model, night)
    if as_json:
        click.echo(json.dumps({"night": night.id, "epochs": rows}))
        return
    writer = csv.DictWriter(sys.stdout, SHEET_COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    click.echo("Fill in the stages, and give this to `somnod adapt --labels FILE`.", err=True)


def _go_back(store: Store, model: Model, one_step: bool) -> int | None:
    with adaptation_lock(store.state_dir):
        if one_step:
            return roll_back(store, model)
        reset(store)
        return None


def _drop_four_class(store: Store, one_step: bool, as_json: bool) -> str:
    left = store.night_models.delete(newest_only=one_step)
    if as_json:
        return json.dumps({"four_class_models": left})
    return "The four-class model before it is in use." if left else "No four-class model is in use."


def _save_plot(summary: Summary, path: Path) -> None:
    if summary.map is None:
        click.echo(f"warning: nothing was clustered, so {path} is not written", err=True)
    else:
        save_cluster_plot(summary.as_json(), path)
