"""`somnod report`: show or export a night."""

import io
import sys
from datetime import time
from pathlib import Path

import click

from somnod.cli.options import PATH, json_option, settings_from, state_options
from somnod.errors import SomnodError
from somnod.host.private_files import write_private
from somnod.report.exports import exported
from somnod.report.record import NightRecord, read_record
from somnod.report.usual import Usual, usual_before
from somnod.store.database import DATABASE_NAME
from somnod.store.store import Store

_FORMATS = ("text", "html", "csv", "json", "edf")
_SUFFIXES = {f".{name}": name for name in _FORMATS} | {".txt": "text", ".htm": "html", "": "text"}
_MAX_TEXT_WIDTH = 120


@click.command("report")
@click.argument("night", required=False)
@state_options
@click.option(
    "--format",
    "form",
    type=click.Choice(_FORMATS, case_sensitive=False),
    help="Text, unless the name of the output file says otherwise.",
)
@json_option
@click.option("--output", "-o", type=PATH, metavar="FILE", help="Write to a private file.")
def command(
    night: str | None,
    config: Path | None,
    state_dir: Path | None,
    form: str | None,
    as_json: bool,
    output: Path | None,
) -> None:
    """Show or export a night: last night, or the one whose id or date is NIGHT."""
    output = None if output == Path("-") else output
    form = _chosen_format(form, as_json, output)
    settings = settings_from(config, state_dir)
    if output and output.resolve() == (settings.state_dir / DATABASE_NAME).resolve():
        raise SomnodError(f"{output} is the database itself; give another --output")
    with Store(settings.state_dir) as store:
        record = read_record(store, store.nights.find(night or _last_night(store)))
        if form == "text" and output is None:
            print_text(record, usual_before(store, record.night, settings.night.day_starts_at))
            return
        content = _content(store, record, form, settings.night.day_starts_at)
    if output is None:
        click.echo(content, nl=False)
    else:
        write_private(output, content)
        click.echo(f"Wrote night {record.night.id} to {output}", err=True)


def _last_night(store: Store) -> str | None:
    """The newest night, unless that is the headset's and no main sleep."""
    newest = store.nights.latest(is_someone_elses=False)
    if newest and newest.origin == "live" and not newest.is_main_sleep:
        newest = store.nights.last_night()
    return newest.id if newest else None


def _chosen_format(form: str | None, as_json: bool, output: Path | None) -> str:
    if as_json and form not in (None, "json"):
        raise SomnodError(f"--json and --format {form} disagree; give one of them")
    form = "json" if as_json else form or _SUFFIXES.get(output.suffix.lower() if output else "")
    if form is None:
        raise SomnodError(
            f"the name {output} does not say which format; give --format {', '.join(_FORMATS)}"
        )
    if form == "edf" and output is None and sys.stdout.isatty():
        raise SomnodError("EDF is not for a terminal; give --output FILE")
    return form


def _content(store: Store, record: NightRecord, form: str, day_starts_at: time) -> bytes:
    if form != "text":
        return exported(store, record, form, day_starts_at)
    text = io.StringIO()
    print_text(record, usual_before(store, record.night, day_starts_at), text)
    return text.getvalue().encode()


def print_text(record: NightRecord, usual: Usual | None, file: io.StringIO | None = None) -> None:
    from rich.console import Console

    from somnod.report.terminal import night_text

    if file is None and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A legacy locale has no block characters.
    console = Console(file=file, width=100 if file else None, highlight=False)
    console.print(night_text(record, min(console.width, _MAX_TEXT_WIDTH), usual))
