"""`somnod adapt`"""

import json
from pathlib import Path

import click

from somnod.adaptation.procedure import DEFAULT_METHOD
from somnod.adaptation.summary import Summary
from somnod.arrays import Ints
from somnod.cli.options import PATH, json_option, model_option, settings_from, state_options
from somnod.cli.reading_options import hypnogram_options
from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from somnod.nights.adapt import adapt_after, require_adaptable, require_ended, reset, roll_back
from somnod.papers.seam import HEAD_METHODS
from somnod.papers.ssgmm.fitting import METHOD as SSGMM
from somnod.papers.ssgmm.fitting import fit_night
from somnod.papers.ssgmm.stored import delete_models
from somnod.publish.payloads import without_map
from somnod.report.cluster_plot import plot_format, save_cluster_plot
from somnod.stages import NO_LABEL
from somnod.staging.catalog import load_model
from somnod.staging.model import Model
from somnod.store.lock import adaptation_lock
from somnod.store.nights import Night, Status
from somnod.store.store import Store


@click.command()
@state_options
@model_option
@click.option(
    "--method",
    type=click.Choice([DEFAULT_METHOD, *HEAD_METHODS, SSGMM]),
    default=DEFAULT_METHOD,
    show_default=True,
    help=f"{SSGMM} fits a separate four-class model to one night and its --labels.",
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
@click.option("--rollback", is_flag=True, help="Go back to the head before this one.")
@click.option("--reset", "to_shipped", is_flag=True, help="Go back to the shipped head.")
@json_option
def command(
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
    method: str,
    labels: Path | None,
    wanted: str | None,
    coding: str | None,
    step: float | None,
    plot: Path | None,
    rollback: bool,
    to_shipped: bool,
    as_json: bool,
) -> None:
    """Adapt to the stored nights now. The next night uses the new head."""
    if rollback + to_shipped + bool(labels or plot or wanted) > 1:
        raise SomnodError("--rollback and --reset each go alone")
    if method == SSGMM and (plot or not (labels or rollback or to_shipped)):
        raise SomnodError(f"--method {SSGMM} needs --labels FILE, and draws no --plot")
    if plot:
        plot_format(plot)
        if not plot.absolute().parent.is_dir():
            raise SomnodError(f"cannot write {plot}: {plot.parent} is not a folder")
    settings = settings_from(config, state_dir, model)
    loaded = load_model(settings.model)
    with Store(settings.state_dir) as store:
        if method == SSGMM:
            with adaptation_lock(settings.state_dir):
                if labels:
                    # This model needs only signal, so it does not matter what staged the night.
                    night = _choose_night(store, wanted)
                    summary = fit_night(store, night, _scoring(store, night, labels, coding, step))
                    click.echo(_describe_four_class(summary, night, as_json))
                else:
                    click.echo(_drop_four_class(store, rollback, as_json))
            return
        if rollback or to_shipped:
            version = _go_back(store, loaded, rollback)
            text = f"Head {version} is in use." if version else "The shipped head is in use."
            click.echo(json.dumps({"head": version}) if as_json else text)
            return
        night = _choose_night(store, wanted, model=loaded.identity)
        require_adaptable(night, loaded)
        with adaptation_lock(settings.state_dir):
            scoring = _read_labels(store, night, labels, coding, step) if labels else None
            summary = adapt_after(store, loaded, night.id, method, scoring)
    click.echo(json.dumps(without_map(summary.as_json())) if as_json else _describe(summary, night))
    if plot:
        _save_plot(summary, plot)


def _go_back(store: Store, model: Model, one_step: bool) -> int | None:
    with adaptation_lock(store.state_dir):
        if one_step:
            return roll_back(store, model)
        reset(store)
        return None


def _choose_night(store: Store, wanted: str | None, **equal: str) -> Night:
    """The night named, or else the last ended one whose columns have these values."""
    ended = [each for each in store.nights.list(last=2, **equal) if each.status is not Status.OPEN]
    night = ended[-1] if ended and wanted is None else store.nights.find(wanted)
    require_ended(night)
    return night


def _drop_four_class(store: Store, one_step: bool, as_json: bool) -> str:
    left = delete_models(store, newest_only=one_step)
    if as_json:
        return json.dumps({"four_class_models": left})
    return "The four-class model before it is in use." if left else "No four-class model is in use."


def _scoring(
    store: Store, night: Night, path: Path, coding: str | None, step_s: float | None
) -> Ints:
    count = store.epochs.count(night.id)
    return read_hypnogram(path, coding, step_s, night.start, count).labels[:count]


def _read_labels(
    store: Store, night: Night, path: Path, coding: str | None, step_s: float | None
) -> Ints:
    labels = _scoring(store, night, path, coding, step_s)
    stored = store.epochs.features(night.id)
    if stored is None or (labels[stored.indices[stored.indices < len(labels)]] == NO_LABEL).all():
        raise SomnodError(
            f"{path} scores no usable epoch of night {night.id}; is it for another --night?"
        )
    return labels


def _describe(summary: Summary, night: Night) -> str:
    facts = {
        "verdict": f"{summary.verdict}. {summary.reason}",
        "method": summary.method,
        "nights used": f"{summary.nights_used} ({_epoch_counts(summary)})",
        "clusters": summary.clusters,
        "restaged": f"{100 * summary.restaged_share:.1f} % of night {night.id}",
        "head in use": summary.head or "shipped",
    }
    return _aligned(facts)


def _describe_four_class(summary: Summary, night: Night, as_json: bool) -> str:
    if as_json:
        return json.dumps(summary.as_json())
    facts: dict[str, object] = {
        "verdict": f"{summary.verdict}. {summary.reason}",
        "method": summary.method,
        "night used": f"{night.id} ({_epoch_counts(summary)})",
        "size": f"{summary.checks['basis_spectra']} basis spectra, {summary.clusters} components",
        "classes": "W, light (N1 and N2), deep (N3), REM; the five stages do not change",
    }
    return _aligned(facts)


def _epoch_counts(summary: Summary) -> str:
    return f"{summary.epochs_used} epochs, {summary.labelled_epochs} labelled"


def _aligned(facts: dict[str, object]) -> str:
    return "\n".join(f"{name:<13}{value}" for name, value in facts.items())


def _save_plot(summary: Summary, path: Path) -> None:
    if summary.map is None:
        click.echo(f"warning: nothing was clustered, so {path} is not written", err=True)
    else:
        save_cluster_plot(summary.as_json(), path)
