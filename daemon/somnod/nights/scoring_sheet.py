"""The epochs of a stored night that are most worth scoring, as a scoring to fill in."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from somnod.adaptation.lessons import Lesson, usual_of
from somnod.adaptation.offers import worth_labelling
from somnod.errors import SomnodError
from somnod.nights.stored_nights import load_night, part_to_learn_from
from somnod.stages import EPOCH_S, SCORED_STAGES
from somnod.staging.model import Model
from somnod.store.nights import Night
from somnod.store.store import Store

SHEET_COLUMNS = ("onset", "duration", "stage", "epoch", "clock", "night")
# With whatever separator and quotes a spreadsheet saved them.
_HEADER = re.compile(rb"\W*" + rb"\W+".join(each.encode() for each in SHEET_COLUMNS) + rb"\b")
_ROW = re.compile(rb'^"?(\d{1,9})\b.*?\b(\d{8}-\d{6}(?:-\d+)*)', re.MULTILINE)
_MAX_BYTES = 1_000_000


class Sheet(NamedTuple):
    """Where a sheet belongs. Newer nights may have come, or the clock moved, since it was made."""

    night_id: str
    first_onset_s: int


def scoring_sheet(store: Store, model: Model, night: Night) -> list[dict[str, object]]:
    """The labels that the night has are there too, as a new scoring replaces the old."""
    data = part_to_learn_from(store, night, load_night(store, night, model))
    if data is None:
        why = night.why_not_learnt_from or "has no good signal left"
        raise SomnodError(f"nothing is learnt from night {night.id}: it {why}")
    offered = worth_labelling(Lesson.of(model, data, usual_of(model, [data]))).tolist()
    given = store.epochs.scoring(night.id)
    starts_s = {each.index: each.start_unix_s for each in store.epochs.list(night.id)}
    rows = [
        (
            index * EPOCH_S,
            EPOCH_S,
            SCORED_STAGES[given[index]] if index in given else None,
            index,
            f"{night.by_its_clock(datetime.fromtimestamp(starts_s[index], UTC)):%H:%M:%S}",
            night.id,
        )
        for index in sorted({*offered, *given})
    ]
    return [dict(zip(SHEET_COLUMNS, row, strict=True)) for row in rows]


def sheet_in(path: Path) -> Sheet | None:
    """None for any other scoring."""
    if not path.is_file():  # A pipe can be read only once.
        return None
    with path.open("rb") as file:
        text = file.read(_MAX_BYTES).replace(b"\0", b"")  # A Windows shell may write UTF-16.
    rows = _ROW.findall(text) if _HEADER.match(text) else []
    return Sheet(rows[0][1].decode(), min(int(onset) for onset, _ in rows)) if rows else None
