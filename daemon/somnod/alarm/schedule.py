"""The gentle alarm: when it is set for, and whether it is due."""

from datetime import datetime, time, timedelta
from typing import Any

from somnod.settings import AlarmSettings
from somnod.stages import Stage
from somnod.store.store import Store

# A daemon that was down at the deadline still rings this long after it.
GRACE_S = 30 * 60
# So does one whose clock was stepped across the deadline, for this long.
STEP_GRACE_S = 2 * 3600
# A stage older than this says nothing about now.
_STAGE_FRESH_S = 90
_LIGHT_STAGES = (Stage.W, Stage.N1, Stage.N2)
_CHOICE_NOTE = "alarm_chosen"
_CONFIGURED_NOTE = "alarm_configured"
RUNG_NOTE = "alarm_rung"


def _as_json(alarm: AlarmSettings) -> list[Any]:
    return [alarm.wake_time and alarm.wake_time.isoformat(), alarm.window_minutes]


def declare_alarm(store: Store, configured: AlarmSettings) -> None:
    """Record the alarm in the daemon's settings. If that was edited, it replaces the page's."""
    if store.note(_CONFIGURED_NOTE) not in (None, _as_json(configured)):
        store.set_note(_CHOICE_NOTE, None)
    store.set_note(_CONFIGURED_NOTE, _as_json(configured))


def choose_alarm(store: Store, configured: AlarmSettings, chosen: AlarmSettings) -> None:
    """Override the settings file's alarm, until that is next edited."""
    if store.note(_CONFIGURED_NOTE) is None:
        store.set_note(_CONFIGURED_NOTE, _as_json(configured))
    store.set_note(_CHOICE_NOTE, _as_json(chosen))


def current_alarm(store: Store, configured: AlarmSettings) -> AlarmSettings:
    """The same for every process, whichever settings it read. `configured` is the last resort."""
    stored = store.note(_CHOICE_NOTE) or store.note(_CONFIGURED_NOTE)
    if stored is None:
        return configured
    wake_time, window_minutes = stored
    return AlarmSettings(time.fromisoformat(wake_time) if wake_time else None, window_minutes)


class Alarm:
    """Rings once for each deadline: at light sleep or wake in the window, else at the deadline.

    A deadline is named by its local date and time, so a clock that goes back cannot repeat it.
    """

    def __init__(self, rung: str | None) -> None:
        self.rung = rung
        self._awaited: datetime | None = None
        self._light_at_s: float | None = None

    def observe(self, stage: Stage, now_s: float) -> None:
        self._light_at_s = now_s if stage in _LIGHT_STAGES else None

    def due(self, alarm: AlarmSettings, now_s: float) -> tuple[str, str] | None:
        """The deadline to ring for and why. Set `rung` to that deadline once it has rung."""
        if alarm.wake_time is None:
            return None
        today = datetime.fromtimestamp(now_s).date()
        for days in (-1, 0, 1):
            deadline = datetime.combine(today + timedelta(days), alarm.wake_time)
            late_s = now_s - deadline.timestamp()
            if deadline.isoformat() == self.rung:
                continue
            if 0 <= late_s <= (STEP_GRACE_S if deadline == self._awaited else GRACE_S):
                return deadline.isoformat(), "deadline"
            if late_s < 0:
                self._awaited = deadline
                opened_s = deadline.timestamp() - 60 * alarm.window_minutes
                earliest_s = max(opened_s, now_s - _STAGE_FRESH_S)
                if self._light_at_s is not None and earliest_s <= self._light_at_s <= now_s:
                    return deadline.isoformat(), "light_sleep"
                return None
        return None
