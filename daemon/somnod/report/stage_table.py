"""One CSV row for each epoch, as `somnod stage` prints and `somnod report` exports."""

import csv
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TextIO

from somnod.arrays import Floats
from somnod.stages import EPOCH_S, SCORED_STAGES, Quality, Stage

STAGE_COLUMNS = (
    "epoch",
    "onset_s",
    "stage",
    *(f"p_{stage.lower()}" for stage in SCORED_STAGES),
    "quality",
)
# Signs count in their full-width forms too, which some spreadsheets accept.
_FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
# A spreadsheet set to another separator starts a cell after any of these, quoted or not.
_SEPARATORS_AS_SPACES = dict.fromkeys([*range(0x20), ord(";"), ord(",")], " ")


class StageRow(NamedTuple):
    """`extra` holds one text for each of the table's extra columns."""

    epoch: int
    stage: Stage
    probabilities: Floats | None
    quality: Quality
    extra: Sequence[str] = ()


def write_stage_table(
    file: TextIO,
    rows: Iterable[StageRow],
    extra_columns: Sequence[str] = (),
    *,
    header: bool = True,
) -> None:
    """Write the rows as they come. An unscored epoch's probabilities are empty cells."""
    writer = csv.writer(file, lineterminator="\n")
    if header:
        writer.writerow([*STAGE_COLUMNS, *extra_columns])
    for row in rows:
        if row.probabilities is None:
            chances = [""] * len(SCORED_STAGES)
        else:
            chances = [f"{chance:.4f}" for chance in row.probabilities.tolist()]
        onset_s = row.epoch * EPOCH_S
        writer.writerow(
            [row.epoch, onset_s, row.stage, *chances, row.quality, *map(inert, row.extra)]
        )


def inert(text: str) -> str:
    """Text that no spreadsheet will run as a formula."""
    text = text.translate(_SEPARATORS_AS_SPACES)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text
