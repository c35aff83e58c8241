"""Whether the headset's battery will last the night."""

from datetime import datetime

from somnod.alarm.machine import Alarm
from somnod.report.record import NightRecord
from somnod.report.wording import duration
from somnod.store.live import Signal
from somnod.web.fit import Fact

# With no alarm to go by, a night is taken to be this long.
NIGHT_S = 8 * 3600
_ALARM_AHEAD_S = 14 * 3600
_MARGIN = 1.1
# Until the drain has been measured, less than this is not called enough.
_AMPLE_PERCENT = 80


def outlook(
    signal: Signal | None,
    drain_percent_per_hour: float | None,
    alarm: Alarm,
    record: NightRecord | None,
    now_s: float,
) -> Fact | None:
    if signal is None or signal.link != "streaming":
        return None
    if (percent := signal.battery_percent) is None:
        return Fact("Unknown", "unknown", "This headband does not report it.")
    if not drain_percent_per_hour:
        if percent >= _AMPLE_PERCENT:
            return Fact(f"{percent}%", "good", "somnod will measure tonight how long it lasts.")
        return Fact(f"{percent}%", "poor", "It may not last the night. Charge it if you can.")
    left_s = 3600 * percent / drain_percent_per_hour
    left = f"About {duration(max(10, 10 * round(left_s / 600)))} left"
    alarm_s = alarm.next_ring_s(now_s)
    if alarm_s and alarm_s - now_s <= _ALARM_AHEAD_S:
        needed_s, end = alarm_s - now_s, f"until {datetime.fromtimestamp(alarm_s):%H:%M}"
    else:
        begin_s = record.night.bedtime.timestamp() if record and record.is_being_slept else now_s
        needed_s, end = max(3600, begin_s + NIGHT_S - now_s), "the night"
    if left_s >= _MARGIN * needed_s:
        return Fact(f"{percent}%", "good", f"{left}: it should last {end}.")
    verdict = "may only just" if left_s >= needed_s else "will not"
    return Fact(f"{percent}%", "poor", f"{left}: it {verdict} last {end}.")
