"""Making saved rows agree with one another, where some of those they refer to are lost."""

import sqlite3
from datetime import datetime

from somnod.stages import EPOCH_S, Quality, Stage
from somnod.store.nights import Night, Nights, Status

UNKNOWN = "unknown"
# Marks an epoch that stands in for a lost one, so that a backup can fill it in.
LOST_DERIVATION = "(lost)"


def rebuild_lost_nights(connection: sqlite3.Connection) -> list[str]:
    """Give epochs whose night is lost a new one, like its neighbour. Returns their ids."""
    nights, rebuilt = Nights(connection), []
    # From the highest down, so that a row is never added under a number that is still to come.
    orphans = connection.execute(
        "SELECT night, min(epoch), start_unix_s - epoch * ?, derivation FROM epochs"
        " WHERE night NOT IN (SELECT number FROM nights) GROUP BY night ORDER BY night DESC",
        [EPOCH_S],
    ).fetchall()
    for number, _, start_unix_s, derivation in orphans:
        try:
            start = datetime.fromtimestamp(start_unix_s).astimezone()
        except (ValueError, OverflowError, OSError):
            continue
        origin, headset, rate_hz = connection.execute(
            "SELECT origin, headset, sample_rate_hz FROM nights WHERE montage = ?"
            " ORDER BY abs(number - ?)",
            [derivation, number],
        ).fetchone() or ("import", _headset_on(connection, derivation), 100.0)
        night_id = nights.free_id(start)
        nights.add(Night(night_id, start, origin, headset, derivation, rate_hz, UNKNOWN, UNKNOWN))
        nights.update(night_id, number=number, status=Status.FINISHED)
        rebuilt.append(night_id)
    return rebuilt


def fill_lost_epochs(connection: sqlite3.Connection) -> int:
    """Put an unscored epoch wherever one is known to be missing. Returns how many."""
    rows = connection.execute(
        "SELECT number, start, (SELECT count(*) FROM epochs WHERE night = number), max("
        " coalesce(epochs_in_bed, 0),"
        " (SELECT coalesce(max(epoch) + 1, 0) FROM epochs WHERE night = number),"
        " (SELECT coalesce(max(epoch) + 1, 0) FROM signals WHERE night = number),"
        " (SELECT coalesce(max(epoch) + 1, 0) FROM features WHERE night = number)) FROM nights"
    ).fetchall()
    for number, start, found, count in rows:
        start_unix_s = datetime.fromisoformat(start).timestamp()
        connection.executemany(
            "INSERT OR IGNORE INTO epochs (night, epoch, start_unix_s, quality, derivation, stage)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            (
                (
                    number,
                    at,
                    start_unix_s + at * EPOCH_S,
                    Quality.GAP,
                    LOST_DERIVATION,
                    Stage.UNSCORED,
                )
                for at in range(count if found < count else 0)
            ),
        )
    connection.execute(
        "DELETE FROM features WHERE (night, epoch) IN"
        " (SELECT night, epoch FROM epochs WHERE derivation = ?)",
        [LOST_DERIVATION],
    )
    return sum(count - found for _, _, found, count in rows)


def cut_dangling_references(connection: sqlite3.Connection) -> None:
    execute = connection.execute
    for table, rowid, *_ in execute("PRAGMA foreign_key_check").fetchall():
        if rowid is not None:
            execute(f"DELETE FROM {table} WHERE rowid = ?", [rowid])
    execute("DELETE FROM epochs WHERE night NOT IN (SELECT number FROM nights)")
    execute("DELETE FROM outbox WHERE night NOT IN (SELECT id FROM nights)")
    execute("UPDATE nights SET profile = NULL WHERE profile NOT IN (SELECT id FROM profiles)")
    execute("UPDATE profiles SET head = NULL WHERE head NOT IN (SELECT version FROM heads)")
    # No later head may take the version of a lost one, which a night or a profile still names.
    execute("DELETE FROM sqlite_sequence WHERE name = 'heads'")
    execute(
        "INSERT INTO sqlite_sequence SELECT 'heads', coalesce(max(version), 0) FROM"
        " (SELECT version FROM heads UNION SELECT head FROM nights"
        " UNION SELECT value FROM profiles, json_each(shelved_heads))"
    )


def _headset_on(connection: sqlite3.Connection, montage: str) -> str:
    query = "SELECT headset FROM profiles WHERE montage = ? ORDER BY id DESC"
    return str((connection.execute(query, [montage]).fetchone() or [UNKNOWN])[0])
