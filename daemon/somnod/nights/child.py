"""The daemon's slow work, in a process of its own: STATE_DIR MODEL [NIGHT ASKER [OPINION]].

With a night, it adapts after that night. Without, it does the upkeep that is due.
"""

import logging
import signal
import sys
from pathlib import Path

from somnod.host.process import lower_priority
from somnod.nights.adapt import Asker, adapt_after
from somnod.nights.upkeep import do_upkeep
from somnod.staging.catalog import load_model
from somnod.store.lock import adaptation_lock
from somnod.store.nights import Status
from somnod.store.store import Store


def adapt_if_due(
    state_dir: Path,
    model_name: str,
    night_id: str,
    asker: str = Asker.MORNING,
    opinion: str | None = None,
) -> None:
    with adaptation_lock(state_dir), Store(state_dir) as store:
        night = store.nights.get(night_id)
        # A child that outlived a killed daemon may have done it already.
        if night is not None and night.status is Status.ENDED:
            adapt_after(
                store, load_model(model_name), night_id, second_opinion=opinion, asker=Asker(asker)
            )


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows sends the daemon's Ctrl-C here too.
    lower_priority()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    if sys.argv[3:]:
        adapt_if_due(Path(sys.argv[1]), *sys.argv[2:])
    else:
        do_upkeep(Path(sys.argv[1]), sys.argv[2])
