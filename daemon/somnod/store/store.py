"""One connection to a state folder's database, and the tables behind it."""

import json
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Self

from somnod.store.database import connect, transaction
from somnod.store.epochs import Epochs
from somnod.store.heads import Heads
from somnod.store.night_models import NightModels
from somnod.store.nights import Nights
from somnod.store.outbox import Outbox


class Store:
    """For one thread. Without `create`, a folder with no database reads as empty."""

    def __init__(self, state_dir: Path, *, create: bool = False) -> None:
        self.state_dir = state_dir
        self.connection = connect(state_dir, create=create)
        self.nights = Nights(self.connection)
        self.epochs = Epochs(self.connection)
        self.heads = Heads(self.connection)
        self.night_models = NightModels(self.connection)
        self.outbox = Outbox(self.connection)
        self._data_version = -1

    def transaction(self) -> AbstractContextManager[None]:
        return transaction(self.connection)

    def has_changed_elsewhere(self) -> bool:
        """Whether another connection has written since the last call. True at the first."""
        version: int = self.connection.execute("PRAGMA data_version").fetchone()[0]
        before, self._data_version = self._data_version, version
        return version != before

    def limit_waiting(self, timeout_ms: int) -> None:
        """How long a write waits for another process's before it fails."""
        self.connection.execute(f"PRAGMA busy_timeout = {timeout_ms:d}")

    def note(self, name: str) -> Any:
        """A small JSON value kept under a name, or None."""
        row = self.connection.execute("SELECT value FROM notes WHERE name = ?", [name]).fetchone()
        return None if row is None else json.loads(row[0])

    def set_note(self, name: str, value: Any) -> None:
        self.connection.execute("REPLACE INTO notes VALUES (?, ?)", [name, json.dumps(value)])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()
