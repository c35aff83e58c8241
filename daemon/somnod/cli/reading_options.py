"""Options that say how to read a recording or a hypnogram."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from somnod.cli.options import together
from somnod.files.recording import ReadOptions

channel_option = click.option(
    "--channel", metavar="NAME", help="A channel, or a difference such as AF7-TP10."
)
_recording_flags = together(
    channel_option,
    click.option("--unit", metavar="UNIT", help="The file's unit: uV, mV or V."),
    click.option("--rate", type=float, metavar="HZ", help="The sample rate of a file with none."),
    click.option(
        "--board", metavar="NAME", help="A BrainFlow board, or the one that wrote a file."
    ),
)
hypnogram_options = together(
    click.option("--coding", metavar="NAME", help="What a hypnogram's numbers mean."),
    click.option("--step", type=float, metavar="SECONDS", help="Seconds for each hypnogram line."),
)


def recording_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --channel, --unit, --rate and --board, and passes them on as one `reading`."""

    @wraps(command)
    def gathered(
        channel: str | None, unit: str | None, rate: float | None, board: str | None, **others: Any
    ) -> None:
        command(reading=ReadOptions(channel, unit, rate, board), **others)

    return _recording_flags(gathered)
