"""Whether the alarm can reach anybody."""

from typing import NamedTuple

from somnod.settings import Settings
from somnod.store.live import read_live
from somnod.store.store import Store

_NOTE = "alarm_reach"


class Reach(NamedTuple):
    """The two ways to the sleeper, and what is wrong with them."""

    has_broker: bool
    has_sound: bool
    is_broker_down: bool = False
    sound_problem: str | None = None

    @property
    def warning(self) -> str | None:
        """None while every way that is set up works."""
        if self.has_sound and not self.sound_problem:
            return None
        sound = f"the sound does not work: {self.sound_problem}"
        if self.has_broker and not self.is_broker_down:
            return f"The alarm goes to the broker only, as {sound}." if self.has_sound else None
        if not self.has_broker and not self.has_sound:
            return (
                "The alarm can reach nobody: no broker is set and the sound is off. "
                "Set alarm.sound = true or mqtt.broker in the settings, and restart somnod."
            )
        broker = "the broker is not answering" if self.has_broker else "no broker is set"
        sound = sound if self.has_sound else "the sound is off"
        return f"The alarm can reach nobody: {broker}, and {sound}."


def record_reach(store: Store, reach: Reach) -> None:
    store.set_note(_NOTE, reach._asdict())


def recorded_reach(store: Store) -> Reach | None:
    note = store.note(_NOTE)
    return Reach(**note) if note else None


def daemon_reach(store: Store) -> Reach | None:
    """What the running daemon has found. Its flags may have given it other settings than ours."""
    return recorded_reach(store) if read_live(store.state_dir) else None


def known_reach(store: Store, settings: Settings) -> Reach:
    """As far as can be told without trying anything."""
    return daemon_reach(store) or Reach(settings.mqtt.broker is not None, settings.alarm.sound)
