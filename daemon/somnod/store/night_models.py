"""Personal models that were each fitted to one night, as opaque bytes. They go when it does."""

import sqlite3


class NightModels:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, night_id: str, content: bytes) -> None:
        query = "INSERT INTO mixtures SELECT NULL, number, ? FROM nights WHERE id = ?"
        self._connection.execute(query, [content, night_id])

    def newest(self, montage: str, sample_rate_hz: float, headset: str | None) -> bytes | None:
        """For this montage and rate; and for this headset, if one is given."""
        row = self._connection.execute(
            "SELECT arrays FROM mixtures JOIN nights ON night = number"
            " WHERE montage = ? COLLATE NOCASE AND abs(sample_rate_hz / ? - 1) < 0.02"
            " AND headset = coalesce(?, headset) ORDER BY version DESC LIMIT 1",
            [montage, float(sample_rate_hz), headset],
        ).fetchone()
        return None if row is None else row[0]

    def delete_fitted_to(self, night_id: str) -> None:
        query = "DELETE FROM mixtures WHERE night = (SELECT number FROM nights WHERE id = ?)"
        self._connection.execute(query, [night_id])

    def delete(self, *, newest_only: bool) -> int:
        """Returns how many are left."""
        newest = " WHERE version = (SELECT max(version) FROM mixtures)" if newest_only else ""
        self._connection.execute(f"DELETE FROM mixtures{newest}")
        return int(self._connection.execute("SELECT count(*) FROM mixtures").fetchone()[0])
