"""The process that the daemon starts when a night ends: STATE_DIR MODEL NIGHT."""

import logging
import sys
from pathlib import Path

from somnod.adaptation.summary import Summary, Verdict
from somnod.host.process import lower_priority
from somnod.nights.adapt import adapt_after
from somnod.staging.catalog import load_model
from somnod.store.lock import adaptation_lock
from somnod.store.nights import Status
from somnod.store.store import Store


def adapt_if_due(state_dir: Path, model_name: str, night_id: str) -> None:
    with adaptation_lock(state_dir), Store(state_dir) as store:
        night = store.nights.get(night_id)
        # A child that outlived a killed daemon may have done it already.
        if night is None or night.status is not Status.ENDED:
            return
        model = load_model(model_name)
        if night.model == model.identity:
            adapt_after(store, model, night_id)
        else:
            summary = Summary(Verdict.SKIPPED, "The model was changed during this night.")
            store.nights.update(night_id, status=Status.ADAPTED, adaptation=summary.as_json())


if __name__ == "__main__":
    lower_priority()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    adapt_if_due(Path(sys.argv[1]), sys.argv[2], sys.argv[3])
