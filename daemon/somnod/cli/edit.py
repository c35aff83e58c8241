"""`somnod edit`"""

from functools import partial
from pathlib import Path

import click

from somnod.cli.options import model_option, settings_from, state_options
from somnod.errors import SomnodError
from somnod.nights.editing import Correction, Edit, edit_night, edits_of, merge_nights, undo_edit
from somnod.report.wording import duration, percent
from somnod.stages import SCORED_STAGES, Stage
from somnod.staging.catalog import load_model
from somnod.store.nights import Night
from somnod.store.store import Store

_STAGE = click.Choice([stage.value for stage in SCORED_STAGES], case_sensitive=False)


@click.command()
@click.argument("wanted", metavar="NIGHT")
@click.option("--start", metavar="TIME", help="The time in bed starts here.")
@click.option("--end", metavar="TIME", help="The time in bed ends here.")
@click.option(
    "--correct",
    type=(str, str, _STAGE),
    multiple=True,
    metavar="FROM TO STAGE",
    help="Put W, N1, N2, N3 or REM for a span. Adaptation learns from it.",
)
@click.option("--note", metavar="TEXT", help="Set the note; an empty one removes it.")
@click.option("--tag", multiple=True, metavar="WORD", help="Add a tag.")
@click.option("--untag", multiple=True, metavar="WORD", help="Remove a tag.")
@click.option(
    "--someone-elses/--mine",
    default=None,
    help="Someone else's night is neither counted nor learnt from. somnod cannot tell by itself.",
)
@click.option("--complete", is_flag=True, help="It was not cut short, so put it in averages.")
@click.option("--merge", metavar="NIGHT", help="Join it with the night before or after.")
@click.option("--undo", is_flag=True, help="Take back its latest edit.")
@state_options
@model_option
def command(
    wanted: str,
    start: str | None,
    end: str | None,
    correct: tuple[tuple[str, str, str], ...],
    note: str | None,
    tag: tuple[str, ...],
    untag: tuple[str, ...],
    someone_elses: bool | None,
    complete: bool,
    merge: str | None,
    undo: bool,
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
) -> None:
    """Trim, merge, annotate or correct a night. With no option, list its edits.

    NIGHT is an id, a date or `last`. A TIME is like 23:40, an epoch's number, `start` or `end`.
    The live stages and the EEG stay as they are.
    """
    corrections = tuple(Correction(first, stop, Stage(stage)) for first, stop, stage in correct)
    edit = Edit(start, end, corrections, note, tag, untag, someone_elses, complete)
    if (edit != Edit()) + (merge is not None) + undo > 1:
        raise SomnodError("--merge and --undo each go alone, with no other change")
    settings = settings_from(config, state_dir, model)
    load = partial(load_model, settings.model)
    with Store(settings.state_dir) as store:
        night_id = store.nights.find(wanted).id
        done: str | None
        if undo:
            done = f"undone ({undo_edit(store, night_id, load)})"
        elif merge is not None:
            done, night_id = merge_nights(store, night_id, store.nights.find(merge).id)
        elif edit != Edit():
            done = edit_night(store, night_id, edit, load)
        else:
            _list_edits(store, night_id)
            return
        click.echo(f"Night {night_id}: {done or 'already so, and unchanged'}.")
        click.echo(_figures(store.nights.find(night_id)))


def _list_edits(store: Store, night_id: str) -> None:
    edits = edits_of(store, night_id)
    for each in edits:
        click.echo(f"{each.made}  {each.description}")
    if not edits:
        click.echo(f"Night {night_id} has no edits; `somnod edit --help` lists them.", err=True)


def _figures(night: Night) -> str:
    figure = (night.statistics or {}).get
    return (
        f"Asleep {duration(figure('total_sleep_min'))},"
        f" in bed {duration(figure('time_in_bed_min'))},"
        f" efficiency {percent(figure('efficiency_percent'))}."
    )
