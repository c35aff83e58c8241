"""When a live night begins and ends, and why. No I/O: docs/nights.md gives the rules in words."""

from dataclasses import dataclass
from datetime import datetime, time

from somnod.settings import NightSettings
from somnod.stages import EPOCH_S, SLEEP_STAGES, Quality, Stage
from somnod.staging.lasting import SleepTracker
from somnod.store.live import Signal
from somnod.store.sessions import CUT_SHORT, EndReason

_MINUTE = 60 // EPOCH_S
# Fewer good epochs than this are a headset being handled.
WORN_EPOCHS = 5 * _MINUTE
BREAK_EPOCHS = 10 * _MINUTE
MAX_NIGHT_EPOCHS = 20 * 60 * _MINUTE
# With this much sleep behind them, someone who gets up is probably up for good.
RESTED_EPOCHS = 5 * 60 * _MINUTE
LOW_BATTERY_PERCENT = 10
HOLD_S = 600
_TAKEN_OFF_EPOCHS = 2 * _MINUTE
# Steady noise passes for good signal for some minutes, until it is known as `not_worn`.
_NOISE_EPOCHS = 11
_NOISE_STRETCH_EPOCHS = 10 * _MINUTE


@dataclass(frozen=True)
class Ending:
    """`in_bed` holds the indices of the epochs that count."""

    reason: EndReason
    in_bed: range
    is_worth_keeping: bool


class Between:
    """No night is open. One that was ended by request must not begin again with the next epoch."""

    def __init__(self, asked_s: float | None = None) -> None:
        self._asked_s = asked_s
        self._bad_epochs = 0

    @property
    def has_seen_band_off(self) -> bool:
        return self._bad_epochs >= _TAKEN_OFF_EPOCHS

    def begins_night(self, quality: Quality, start_s: float) -> bool:
        if quality is not Quality.OK:
            self._bad_epochs += 1
            return False
        if self.has_seen_band_off:
            return True
        self._bad_epochs = 0
        return self._asked_s is None or start_s - self._asked_s >= HOLD_S


class Session:
    """One spell of wearing the band: settling, then asleep and awake in turn, until it ends.

    A sequel is one that began because the band was still on after the last had ended.
    """

    def __init__(self, settings: NightSettings, is_sequel: bool = False) -> None:
        self.epochs = 0
        self._is_sequel = is_sequel
        self._settings = settings
        self._seen: list[tuple[int, Stage, Quality]] = []
        # The good epochs since the band was last known not to be worn.
        self._doubtful: list[tuple[int, Stage]] = []
        self._heard_until = 0
        self._count_from_nothing()

    def _count_from_nothing(self) -> None:
        self._sleep = SleepTracker()
        self._slept_epochs = self._slept_until = 0
        self._good_epochs = self._good_until = 0
        # A stretch is the good signal between two breaks. It counts once it is long enough.
        self._stretch_first = self._stretch_epochs = 0
        self._worn: range | None = None
        # What the last epoch in bed was, and the one after it.
        self._was_left_asleep = False
        self._first_fault: Quality | None = None

    @property
    def in_bed(self) -> range:
        """So far: without the good epochs of a band that was only handled, before or after."""
        return self._worn or range(self._heard_until)

    @property
    def is_afterthought(self) -> bool:
        """The band worn on to breakfast, whose end is no news."""
        return self._is_sequel and not self._slept_epochs

    def observe(self, index: int, stage: Stage, quality: Quality) -> None:
        self._seen.append((index, stage, quality))
        if quality is Quality.OK:
            self._doubtful.append((index, stage))
            self._heard_until = index + 1
        elif quality is Quality.NOT_WORN and (noise := self._take_noise()):
            self._seen = [
                (each[0], stage, quality) if each[0] in noise else each for each in self._seen
            ]
            self._count_from_nothing()
            for each in self._seen[:-1]:
                self._count(*each)
        self._count(index, stage, quality)

    def _take_noise(self) -> set[int]:
        """The good epochs that were no such thing: a short stretch, or brief sleep after waking."""
        good, self._doubtful = self._doubtful, []
        if self._stretch_epochs < _NOISE_STRETCH_EPOCHS:
            return {index for index, _ in good if index >= self._stretch_first}
        awake = [index for index, stage in good[-_NOISE_EPOCHS - 1 :] if stage is Stage.W]
        return {index for index, _ in good if awake and index > awake[-1]}

    def _count(self, index: int, stage: Stage, quality: Quality) -> None:
        self.epochs = index + 1
        self._sleep.observe(stage)
        if quality is not Quality.OK:
            self._first_fault = self._first_fault or quality
            return
        if index - self._good_until >= BREAK_EPOCHS or not self._stretch_epochs:
            self._stretch_first, self._stretch_epochs = index, 0
        self._stretch_epochs += 1
        self._good_epochs += 1
        self._good_until = self.epochs
        if self._stretch_epochs >= WORN_EPOCHS:
            self._worn = range(self._worn.start if self._worn else self._stretch_first, self.epochs)
        if self.in_bed.stop == self.epochs:
            self._first_fault = None
            self._was_left_asleep = self._sleep.is_asleep and stage in SLEEP_STAGES
            if self._was_left_asleep:
                self._slept_epochs += 1
                self._slept_until = self.epochs

    def ending_due(self, signal: Signal, end_wall_s: float) -> Ending | None:
        """After the newest epoch, which ended at `end_wall_s`."""
        idle_epochs = self.epochs - self.in_bed.stop
        # A good epoch may be the wearer coming back, and the next few will tell.
        if self._good_until < self.epochs and idle_epochs >= self._idle_limit_epochs():
            return self._ending(self._cause_of_silence(signal))
        is_up = self.in_bed.stop - (self._slept_until or self.in_bed.start) >= self._wake_limit()
        if is_up and not self._sleep.run.epochs:
            return self._ending(EndReason.AWAKE, self._slept_until)
        if self.epochs >= MAX_NIGHT_EPOCHS:
            return self.ended(EndReason.TOO_LONG, signal)
        if _has_passed(self._settings.end_at, end_wall_s, self.epochs):
            return self.ended(EndReason.SET_HOUR, signal)
        return None

    def ended(self, reason: EndReason, signal: Signal) -> Ending:
        """From outside. If the signal had failed before that, its failure is the reason."""
        cause = self._cause_of_silence(signal)
        if cause in CUT_SHORT and self.epochs - self.in_bed.stop >= WORN_EPOCHS:
            reason = cause
        elif reason is EndReason.STOPPED and self._was_left_asleep and self._first_fault is None:
            reason = EndReason.OUTAGE
        return self._ending(reason)

    @property
    def _is_rested(self) -> bool:
        return self._slept_epochs >= RESTED_EPOCHS

    def _idle_limit_epochs(self) -> float:
        has_got_up = self.is_afterthought or (self._is_rested and not self._was_left_asleep)
        return self._settings.end_after_minutes * _MINUTE / (3 if has_got_up else 1)

    def _wake_limit(self) -> float:
        patience = 1 if self._is_rested else 2 if self._slept_epochs > 0 else 4
        return self._settings.end_after_awake_minutes * _MINUTE * patience

    def _cause_of_silence(self, signal: Signal) -> EndReason:
        battery = signal.battery_percent
        is_low = battery is not None and battery <= LOW_BATTERY_PERCENT
        is_flat = is_low and signal.link != "streaming"
        if is_flat and (self._was_left_asleep or (self._slept_epochs > 0 and not self._is_rested)):
            return EndReason.BATTERY
        if self._was_left_asleep and self._first_fault is Quality.GAP:
            return EndReason.LINK
        # Pulling the band off on waking looks just the same, but comes at the end of a night.
        if self._was_left_asleep and not self._is_rested:
            return EndReason.CONTACT
        return EndReason.TAKEN_OFF

    def _ending(self, reason: EndReason, stop: int = 0) -> Ending:
        least = 1 if reason is EndReason.ASKED else WORN_EPOCHS
        in_bed = range(self.in_bed.start, stop or self.in_bed.stop)
        return Ending(reason, in_bed, self._good_epochs >= least)


def _has_passed(hour: time | None, end_wall_s: float, epochs: int) -> bool:
    if hour is None:
        return False
    hour_s = datetime.combine(datetime.fromtimestamp(end_wall_s), hour).timestamp()
    return end_wall_s - (epochs - 1) * EPOCH_S < hour_s <= end_wall_s
