"""Debounced events from the stream of stages."""

from somnod.stages import Stage
from somnod.staging.lasting import SleepTracker

# How many epochs in a row begin deep sleep or REM, and how many without it end it.
ENTER_EPOCHS = 3
LEAVE_EPOCHS = 10
_EPISODES = {Stage.N3: "deep_sleep", Stage.REM: "rem"}


class EventDetector:
    """For one night. An unscored epoch breaks a stage's run but changes no state."""

    def __init__(self) -> None:
        self._sleep = SleepTracker()
        self._stage = Stage.UNSCORED
        self._stage_run = 0
        self._episodes: dict[Stage, int] = {}

    def observe(self, stage: Stage) -> list[str]:
        self._stage_run = self._stage_run + 1 if stage is self._stage else 1
        self._stage = stage
        was_asleep = self._sleep.is_asleep
        self._sleep.observe(stage)
        if stage is Stage.UNSCORED:
            return []
        if not self._sleep.is_asleep:
            self._episodes = {}
            return ["awake"] if was_asleep else []
        self._episodes = {
            episode: 0 if episode is stage else since + 1
            for episode, since in self._episodes.items()
            if episode is stage or since + 1 < LEAVE_EPOCHS
        }
        events = [] if was_asleep else ["sleep_onset"]
        if stage in _EPISODES and self._stage_run >= ENTER_EPOCHS and stage not in self._episodes:
            self._episodes[stage] = 0
            events.append(_EPISODES[stage])
        return events
