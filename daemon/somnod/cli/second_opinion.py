"""The option that `stage` and `adapt` share."""

import click

from somnod.settings.night import SECOND_OPINIONS

second_opinion_option = click.option(
    "--second-opinion",
    type=click.Choice(SECOND_OPINIONS),
    help="Let YASA score the night too, for its final stages. It needs the extra `yasa`.",
)
