"""What the front page says about this moment."""

import time
from datetime import datetime
from typing import NamedTuple

from somnod.nights.session import HOLD_S
from somnod.report.record import NightRecord, confidence_of
from somnod.report.wording import FAULT_NAMES, STAGE_NAMES, duration
from somnod.stages import EPOCH_S, Quality, Stage
from somnod.store.live import Signal
from somnod.store.sessions import EndReason
from somnod.web.fit import Fit

# Two epochs have been missed, with time to spare for staging one.
STALE_AFTER_S = 2.5 * EPOCH_S
_LIGHT_HOURS = range(7, 21)
_NOT_RUNNING = "somnod is not running. If that lasts, restart the bedside computer."


class Headline(NamedTuple):
    """`stage` is given only while it is current. `warning` says why it is not."""

    title: str
    detail: str
    stage: Stage | None = None
    confidence: float | None = None
    warning: str | None = None


def headline(record: NightRecord | None, signal: Signal | None, quiet_s: float) -> Headline:
    if record is None or not record.is_open or not record.epochs:
        if signal is None:
            return Headline("Not recording", _NOT_RUNNING)
        if signal.link == "streaming" and signal.contact in (None, Quality.OK):
            if _was_just_ended(record):
                return Headline("Night ended", "Take the headband off, or another will begin.")
            return Headline("Listening", "The first stage takes 30 s of good signal.")
        return Headline("Ready", "Waiting for the headband.")

    epoch = record.epochs[-1]
    if signal is None or quiet_s > STALE_AFTER_S:
        cause = (
            "somnod is not running"
            if signal is None
            else f"nothing new for {duration(max(1, quiet_s // 60))}"
        )
        seen = (
            f"Last seen at {record.time_of(len(record.epochs)):%H:%M}: {STAGE_NAMES[epoch.stage]}"
        )
        return Headline("No current stage", seen, warning=f"This is stale: {cause}.")

    name = STAGE_NAMES[epoch.stage]
    confidence = confidence_of(epoch)
    if confidence is None:
        return Headline(name, FAULT_NAMES.get(epoch.quality, ""), epoch.stage)
    return Headline(name, f"{confidence:.0%} sure", epoch.stage, confidence)


def _was_just_ended(record: NightRecord | None) -> bool:
    if record is None or record.night.end_reason is not EndReason.ASKED:
        return False
    return 0 <= time.time() - record.time_of(len(record.epochs)).timestamp() < HOLD_S


def is_dark(clock: datetime, record: NightRecord | None) -> bool:
    """Whether to keep the page dim: at night, or whenever somebody is in bed."""
    return (record is not None and record.is_being_slept) or clock.hour not in _LIGHT_HOURS


def wants_fit(record: NightRecord | None, signal: Signal | None, fit: Fit) -> bool:
    """Until the wearer has slept, and then only for a fault that turning over does not explain."""
    if record is None or not record.is_open:
        return True
    is_moving = signal is not None and signal.contact == Quality.MOVEMENT
    has_slept = record.statistics["lasting_sleep_latency_min"] is not None
    return not has_slept or (fit.tone == "poor" and not is_moving)
