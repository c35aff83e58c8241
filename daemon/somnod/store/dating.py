"""Correcting the times of nights that were recorded before the clock was set."""

from datetime import datetime

from somnod.stages import EPOCH_S
from somnod.store.nights import Night
from somnod.store.store import Store

_NIGHT = "(SELECT number FROM nights WHERE id = ?)"


def redate(store: Store, boot_id: str | None, wall_minus_steady_s: float) -> list[str]:
    """Date this boot's undated nights by the steady clock. Returns their ids, which stay."""
    execute, dated = store.connection.execute, []
    for night in store.nights.list(is_dated=False):
        if not night.clock or night.clock.get("boot") != boot_id:
            continue
        last = execute(
            f"SELECT start_unix_s FROM epochs WHERE night = {_NIGHT} ORDER BY epoch DESC LIMIT 1",
            [night.id],
        ).fetchone()
        if last is None:
            continue
        end_s = night.clock["steady_s"] + wall_minus_steady_s
        move_night(store, night, end_s - EPOCH_S - last[0])
        store.nights.update(night.id, clock=night.clock | {"wall_s": end_s}, is_dated=True)
        dated.append(night.id)
    return dated


def move_night(store: Store, night: Night, shift_s: float) -> None:
    store.connection.execute(
        f"UPDATE epochs SET start_unix_s = start_unix_s + ? WHERE night = {_NIGHT}",
        [shift_s, night.id],
    )
    start = datetime.fromtimestamp(night.start.timestamp() + shift_s).astimezone()
    store.nights.update(night.id, start=start)
