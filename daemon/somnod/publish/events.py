"""Debounced events from the stream of stages."""

from somnod.stages import SLEEP_STAGES, Stage

# How many epochs in a row make a state real, and how many end deep sleep or REM.
ENTER_EPOCHS = 3
AWAKE_EPOCHS = 4
LEAVE_EPOCHS = 10
EVENT_NAMES = ("sleep_onset", "awake", "deep_sleep", "rem", "night_ended", "alarm")
_EPISODES = {Stage.N3: "deep_sleep", Stage.REM: "rem"}


class EventDetector:
    """For one night. An unscored epoch breaks a run but changes no state."""

    def __init__(self) -> None:
        self.is_asleep = False
        self._stage = Stage.UNSCORED
        self._stage_run = self._sleep_run = 0
        self._episodes: dict[Stage, int] = {}

    def observe(self, stage: Stage) -> list[str]:
        self._stage_run = self._stage_run + 1 if stage is self._stage else 1
        self._sleep_run = self._sleep_run + 1 if stage in SLEEP_STAGES else 0
        self._stage = stage
        if stage is Stage.UNSCORED:
            return []
        self._episodes = {
            episode: 0 if episode is stage else since + 1
            for episode, since in self._episodes.items()
            if episode is stage or since + 1 < LEAVE_EPOCHS
        }
        events = []
        if not self.is_asleep and self._sleep_run >= ENTER_EPOCHS:
            self.is_asleep = True
            events.append("sleep_onset")
        elif self.is_asleep and stage is Stage.W and self._stage_run >= AWAKE_EPOCHS:
            self.is_asleep, self._episodes = False, {}
            events.append("awake")
        if stage in _EPISODES and self._stage_run >= ENTER_EPOCHS and stage not in self._episodes:
            self._episodes[stage] = 0
            events.append(_EPISODES[stage])
        return events
