"""Options that say how to read a recording or a hypnogram."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from somnod.cli.options import together
from somnod.files.recording import ReadOptions, ScoringOptions

channel_option = click.option(
    "--channel",
    metavar="NAME",
    help="A channel, or a difference such as AF7-TP10. A+B combines two; in A,B, B stands in.",
)
join_option = click.option(
    "--join/--no-join",
    default=None,
    help="Take files that follow one another as one night, or keep them apart.",
)
_recording_flags = together(
    channel_option,
    click.option("--unit", metavar="UNIT", help="The file's unit: uV, mV or V."),
    click.option("--rate", type=float, metavar="HZ", help="The sample rate of a file with none."),
    click.option(
        "--board",
        metavar="NAME",
        help="A BrainFlow board, or the one that wrote a file, or a stream of an XDF file.",
    ),
    click.option(
        "--ignore-times", is_flag=True, help="Count a file's rows, whatever its timestamps say."
    ),
)
_hypnogram_flags = together(
    click.option("--coding", metavar="NAME", help="What a hypnogram's numbers mean."),
    click.option("--step", type=float, metavar="SECONDS", help="Seconds for each hypnogram line."),
    click.option(
        "--column",
        metavar="NAME",
        help="A hypnogram's column of stages, or roles for several, as in stage=1,end=2.",
    ),
    click.option(
        "--offset",
        type=float,
        metavar="SECONDS",
        help="From the recording's start to the hypnogram's first stage.",
    ),
)


def recording_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options for reading a recording, and passes them on as one `reading`."""

    @wraps(command)
    def gathered(**given: Any) -> None:
        reading = ReadOptions(*map(given.pop, ("channel", "unit", "rate", "board", "ignore_times")))
        command(reading=reading, **given)

    return _recording_flags(gathered)


def hypnogram_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options for reading a hypnogram, and passes them on as one `scoring`."""

    @wraps(command)
    def gathered(**given: Any) -> None:
        scoring = ScoringOptions(*map(given.pop, ("coding", "step", "column", "offset")))
        command(scoring=scoring, **given)

    return _hypnogram_flags(gathered)
