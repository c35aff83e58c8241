"""The epochs of a stored night that are most worth scoring, as a scoring to fill in."""

from datetime import datetime

from somnod.adaptation.lessons import Lesson, usual_of
from somnod.adaptation.offers import worth_labelling
from somnod.errors import SomnodError
from somnod.nights.stored_nights import load_night, part_to_learn_from
from somnod.stages import EPOCH_S, SCORED_STAGES
from somnod.staging.model import Model
from somnod.store.nights import Night
from somnod.store.store import Store

SHEET_COLUMNS = ("onset", "duration", "stage", "epoch", "clock")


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
            f"{datetime.fromtimestamp(starts_s[index], night.start.tzinfo):%H:%M:%S}",
        )
        for index in sorted({*offered, *given})
    ]
    return [dict(zip(SHEET_COLUMNS, row, strict=True)) for row in rows]
