"""Keeping a night's stored figures and kind true to its epochs."""

from datetime import time, timedelta
from typing import Any

from somnod.report.record import NightRecord, read_record
from somnod.report.sleep_days import has_night_hours, sleep_day_of
from somnod.settings import NightSettings
from somnod.stages import SLEEP_STAGES
from somnod.store.nights import Night
from somnod.store.sessions import Kind
from somnod.store.store import Store

MAIN_SLEEP_MIN = 180
_DAY_NOTE = "day_starts_at"


def declare_day_start(store: Store, day_starts_at: time) -> None:
    """Keep the setting where every process that judges a night finds it."""
    store.set_note(_DAY_NOTE, day_starts_at.isoformat())


def refresh_figures(store: Store, night_id: str) -> None:
    """Call it, in the same transaction, after any change to a night's stages, span or start."""
    if night := store.nights.get(night_id):
        record = read_record(store, night)
        shares = [each.lost_share for each in record.in_bed if each.lost_share is not None]
        store.nights.update(
            night_id,
            statistics=record.statistics,
            kind=_kind_of(store, record),
            loss_percent=round(100 * sum(shares) / len(shares), 1) if shares else None,
        )
        judge_later_sleeps(store, night)


def judge_later_sleeps(store: Store, night: Night) -> None:
    """Whether a short sleep is the main one depends on those before it that day."""
    first, last = night.start.date(), night.start.date() + timedelta(days=2)
    for later in reversed(store.nights.outlines(since=first, until=last)):
        is_close = timedelta(0) < later.start - night.start < timedelta(days=1)
        if is_close and later.kind and _asleep_min(later.statistics) < MAIN_SLEEP_MIN:
            store.nights.update(later.id, kind=_kind_of(store, read_record(store, later)))


def _kind_of(store: Store, record: NightRecord) -> Kind:
    asleep_min = _asleep_min(record.statistics)
    if asleep_min >= MAIN_SLEEP_MIN:
        return Kind.MAIN
    if record.statistics["lasting_sleep_latency_min"] is None:
        return Kind.NO_SLEEP
    declared = store.note(_DAY_NOTE)
    day_starts_at = time.fromisoformat(declared) if declared else NightSettings.day_starts_at
    asleep = (record.time_of(each.index) for each in record.in_bed if each.stage in SLEEP_STAGES)
    if not has_night_hours(asleep, day_starts_at):
        return Kind.NAP
    # A bad night, or one cut short, is still the night. Dozing on after a longer sleep is not.
    day = sleep_day_of(record.night, day_starts_at)
    is_outdone = any(
        other.is_main_sleep
        and sleep_day_of(other, day_starts_at) == day
        and _asleep_min(other.statistics) > asleep_min
        for other in store.nights.outlines(before=record.night.id, since=day)
    )
    return Kind.NAP if is_outdone else Kind.MAIN


def _asleep_min(statistics: dict[str, Any] | None) -> float:
    return (statistics or {}).get("total_sleep_min") or 0
