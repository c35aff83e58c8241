"""Telling sleep that lasts from the stray stages of someone who lies awake.

Blinks and eye movements pass for N3, N1 or REM, sometimes for minutes on end. Real sleep soon
reaches N2, so a run of sleep counts only once it has some.
"""

from collections.abc import Iterable

from somnod.stages import SLEEP_STAGES, Stage

# Ten minutes, as in the usual latency to persistent sleep.
LASTING_EPOCHS = 20
# Whoever acts on falling asleep wants to know sooner.
ONSET_EPOCHS = 10
AWAKE_EPOCHS = 4
# After a short waking, this much sleep is believed.
RETURN_EPOCHS = 3
_SHORT_WAKING_EPOCHS = 30
_MAX_UNSCORED_EPOCHS = 4


class SleepRun:
    """The sleep since the last wake. It passes over a moment of bad signal, such as a turn."""

    def __init__(self) -> None:
        self.epochs = 0
        self.span = 0  # With the unscored epochs in it.
        self._unscored = 0
        self._has_n2 = False

    def observe(self, stage: Stage) -> None:
        self._unscored = self._unscored + 1 if stage is Stage.UNSCORED else 0
        if stage is Stage.W or self._unscored > _MAX_UNSCORED_EPOCHS:
            self.epochs, self._has_n2 = 0, False
        self.epochs += stage in SLEEP_STAGES
        self.span = self.span + 1 if self.epochs else 0
        self._has_n2 |= stage is Stage.N2

    def has_lasted(self, epochs: int) -> bool:
        return self._has_n2 and self.epochs >= epochs


def lasting_onset(stages: Iterable[Stage]) -> int | None:
    """The first epoch of the first lasting sleep."""
    run = SleepRun()
    for index, stage in enumerate(stages):
        run.observe(stage)
        if run.has_lasted(LASTING_EPOCHS):
            return index + 1 - run.span
    return None


class SleepTracker:
    """Whether the wearer is asleep, epoch by epoch. An unscored epoch changes nothing."""

    def __init__(self) -> None:
        self.is_asleep = False
        self.run = SleepRun()
        self._wake_run = 0
        self._awake_epochs = _SHORT_WAKING_EPOCHS

    def observe(self, stage: Stage) -> None:
        self.run.observe(stage)
        self._wake_run = self._wake_run + 1 if stage is Stage.W else 0
        if self.is_asleep:
            self.is_asleep, self._awake_epochs = self._wake_run < AWAKE_EPOCHS, self._wake_run
            return
        self._awake_epochs += 1
        is_back = self._awake_epochs <= _SHORT_WAKING_EPOCHS and self.run.epochs >= RETURN_EPOCHS
        self.is_asleep = is_back or self.run.has_lasted(ONSET_EPOCHS)
