"""Keeping the database bounded, and saying what that cost."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import product

from somnod.settings import RetentionSettings
from somnod.store.nights import NEWEST_FIRST, Status
from somnod.store.notices import Subject, counted, post_notice
from somnod.store.sessions import Kind, doubt_about
from somnod.store.shrink import shrink, size_of
from somnod.store.store import Store

# Adaptation pools far fewer nights than this.
FEATURE_NIGHTS = 60
KEPT_HEADS = 100
_MEGABYTE = 1_000_000
_PART_WORDS = {"features": "the features of", "signals": "the EEG of", "nights": "all of"}


@dataclass(frozen=True)
class _Held:
    """`age` counts the nights that began later. Only a main sleep makes a main sleep older, and
    only a live night a live one: an old file may be dated by when it was copied or replayed.

    The latest recorded is marked, as a wrong clock may make it seem old. So is the latest imported,
    which however old may be about to get its labels.
    """

    number: int
    id: str
    start: datetime
    age: int
    is_labelled: bool
    is_latest: bool
    is_latest_import: bool


def apply_retention(store: Store, limits: RetentionSettings, imported: str | None = None) -> None:
    """Drop what the limits do not allow, from the oldest night on. Labels and their EEG stay.

    After importing a night, give its id: nothing that began later is touched. Inside a transaction
    the file cannot shrink, and that is left to the daemon's upkeep.
    """
    with store.transaction():
        nights = list(_finished_nights(store, imported))[::-1]
        routine, forced = _Dropper(store), _Dropper(store)
        for night in (each for each in nights if not each.is_labelled):
            if night.age >= limits.nights and not night.is_latest:
                routine.drop("nights", night)
            if night.age >= FEATURE_NIGHTS and not (night.is_latest or night.is_latest_import):
                routine.drop("features", night)
            if night.age >= limits.signal_nights and not (night.is_latest and limits.signal_nights):
                routine.drop("signals", night)
        if routine.dropped:
            text = f"As [retention] asks, somnod dropped {routine}."
            post_notice(store, Subject.RETENTION, text, is_loss=False)
        _make_room(store, limits, nights, forced, may_drop_nights=imported is None)
        store.connection.execute(
            "DELETE FROM heads WHERE version <= (SELECT max(version) FROM heads) - ?"
            " AND version NOT IN (SELECT head FROM profiles WHERE head IS NOT NULL)"
            " AND version NOT IN (SELECT value FROM profiles, json_each(shelved_heads))",
            [KEPT_HEADS],
        )
    if not store.connection.in_transaction:
        shrink(store)


def _make_room(
    store: Store,
    limits: RetentionSettings,
    nights: list[_Held],
    dropper: "_Dropper",
    *,
    may_drop_nights: bool,
) -> None:
    limit_bytes = limits.max_megabytes * _MEGABYTE

    def excess_bytes() -> int:
        return size_of(store).used_bytes - limit_bytes

    if excess_bytes() <= 0:
        return
    nights = [each for each in nights if each.age and not each.is_latest]
    unlabelled = [each for each in nights if not each.is_labelled]
    # Without its EEG, a labelled night's features are all that its labels can teach with.
    rebuildable = [each for each in nights if not each.is_labelled or _has_eeg(store, each)]
    for part, candidates in (("features", rebuildable), ("signals", unlabelled)):
        for night in candidates:
            if excess_bytes() > 0:
                dropper.drop(part, night)
    # Stages are small. They do not go for the sake of EEG that has to stay.
    if may_drop_nights and excess_bytes() > 0:
        kept_bytes = _eeg_and_feature_bytes(store)
        for night in unlabelled:
            if excess_bytes() > kept_bytes:
                dropper.drop("nights", night)
    setting = f"retention.max_megabytes ({limits.max_megabytes})"
    sentences = [f"To stay within {setting}, somnod dropped {dropper}."] if dropper.dropped else []
    is_stuck = may_drop_nights and excess_bytes() > 0
    if is_stuck:
        sentences.append(
            f"The database holds {size_of(store).used_bytes / _MEGABYTE:.0f} MB, over {setting},"
            " because the last night and labelled nights keep their EEG."
            " Raise that limit, or forget some nights."
        )
    if sentences:
        is_loss = is_stuck or "nights" in dropper.dropped
        post_notice(store, Subject.SPACE, " ".join(sentences), is_loss=is_loss)


class _Dropper:
    """Deletes parts of nights. As text, it tells which."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.dropped: dict[str, list[datetime]] = defaultdict(list)

    def drop(self, part: str, night: _Held) -> None:
        connection = self._store.connection
        changes = connection.total_changes
        if part == "nights":
            self._store.nights.delete(night.id)
        else:
            connection.execute(f"DELETE FROM {part} WHERE night = ?", [night.number])
        if connection.total_changes > changes:
            self.dropped[part].append(night.start)

    def __str__(self) -> str:
        return "; ".join(
            f"{words} {counted(len(starts), 'night')} ({_days(starts)})"
            for part, words in _PART_WORDS.items()
            if (starts := self.dropped.get(part))
        )


def _days(starts: list[datetime]) -> str:
    return " to ".join(dict.fromkeys(f"{each:%Y-%m-%d}" for each in (starts[0], starts[-1])))


def _finished_nights(store: Store, not_after: str | None) -> Iterator[_Held]:
    """Newest first."""
    # A four-class model is all that is kept of the labels that it was fitted to.
    rows = store.connection.execute(
        "SELECT number, id, start, status, kind, origin, is_someone_elses, statistics,"
        " EXISTS (SELECT 1 FROM mixtures WHERE night = number) AS has_model"
        f" FROM nights ORDER BY {NEWEST_FIRST}"
    ).fetchall()
    labelled = store.epochs.labelled_nights()
    main = {row["number"] for row in rows if _is_wearers_main_sleep(row)}
    live, imports = (
        {row["number"] for row in rows if row["origin"] == origin} for origin in ("live", "import")
    )
    latest, latest_import = max(live & main, default=None), max(imports, default=None)
    # How many began later, by whether they were main sleeps and whether they were live.
    later: Counter[tuple[bool, bool]] = Counter()
    is_reached = not_after is None
    for row in rows:
        number = row["number"]
        is_main, is_live = number in main, number in live
        is_reached |= row["id"] == not_after
        if is_reached and row["status"] == Status.FINISHED:
            yield _Held(
                number,
                row["id"],
                datetime.fromisoformat(row["start"]),
                age=sum(later[each] for each in product({True, is_main}, {True, is_live})),
                is_labelled=row["id"] in labelled or bool(row["has_model"]),
                is_latest=number == latest,
                is_latest_import=number == latest_import,
            )
        later[is_main, is_live] += 1


def _is_wearers_main_sleep(row: sqlite3.Row) -> bool:
    doubt = doubt_about(json.loads(row["statistics"] or "null"), row["origin"])
    return row["kind"] in (Kind.MAIN, None) and not row["is_someone_elses"] and doubt is None


def _has_eeg(store: Store, night: _Held) -> bool:
    query = "SELECT 1 FROM signals WHERE night = ?"
    return bool(store.connection.execute(query, [night.number]).fetchone())


def _eeg_and_feature_bytes(store: Store) -> int:
    """At most, with the pages that their rows leave part empty."""
    query = (
        "SELECT (SELECT total(length(signal_uv) + coalesce(length(leads_uv), 0)) FROM signals)"
        " + (SELECT total(length(embedding) + length(lstm_output) + length(levels)) FROM features)"
    )
    return 2 * int(store.connection.execute(query).fetchone()[0])
