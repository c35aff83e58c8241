"""Messages that the broker has not acknowledged yet."""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple


class Message(NamedTuple):
    """`topic` is below the device's own; `id` gives the order of delivery."""

    id: int
    night: str
    topic: str
    payload: str


class Outbox:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, messages: Sequence[Message]) -> None:
        self._connection.executemany(
            "REPLACE INTO outbox SELECT ?1, ?2, ?3, ?4 WHERE ?2 IN (SELECT id FROM nights)",
            messages,
        )

    def pending(self) -> list[Message]:
        return [
            Message(*row) for row in self._connection.execute("SELECT * FROM outbox ORDER BY id")
        ]

    def delete_through(self, message_id: int) -> None:
        self._connection.execute("DELETE FROM outbox WHERE id <= ?", [message_id])
