"""`somnod-export fetch`"""

from pathlib import Path

import click

from somnod.cli.options import PATH
from somnod_export.data.boas import BOAS_URL, fetch_boas
from somnod_export.data.sleep_edf import SLEEP_EDF_URL, fetch_sleep_edf

_DATA_SETS = {"sleep-edf": (fetch_sleep_edf, SLEEP_EDF_URL), "boas": (fetch_boas, BOAS_URL)}


@click.command()
@click.argument("name", type=click.Choice(list(_DATA_SETS)))
@click.option("--out", type=PATH, metavar="DIR", help="Where to put it.  [default: ./NAME]")
@click.option("--subjects", type=click.IntRange(1), metavar="N", help="Only the first N subjects.")
@click.option("--url", metavar="URL", help="A mirror of the data set's folder.")
def command(name: str, out: Path | None, subjects: int | None, url: str | None) -> None:
    """Download a data set. Run it again to continue, or to check and mend a copy."""
    folder, (fetch, home) = out or Path(name), _DATA_SETS[name]
    click.echo(f"{fetch(folder, url or home, subjects)} files are in {folder}, all checked.")
