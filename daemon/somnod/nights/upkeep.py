"""Work on the store that belongs to no one night, and is too slow for the staging loop."""

from pathlib import Path

from somnod.nights.carry_over import carry_over, is_carry_over_due
from somnod.staging.catalog import load_model
from somnod.store.lock import adaptation_lock
from somnod.store.shrink import is_shrink_due, shrink
from somnod.store.store import Store


def is_upkeep_due(store: Store, model_identity: str) -> bool:
    return is_carry_over_due(store, model_identity) or is_shrink_due(store)


def do_upkeep(state_dir: Path, model_name: str) -> None:
    with adaptation_lock(state_dir), Store(state_dir) as store:
        carry_over(store, load_model(model_name))
        shrink(store)
