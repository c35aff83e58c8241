"""Whether the alarm can reach anybody."""

from typing import NamedTuple

from somnod.settings import AlarmSettings, Settings
from somnod.store.live import read_live
from somnod.store.store import Store

_NOTE = "alarm_reach"
_SOUND_NOTE = "alarm_sound"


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
                "Turn the chime on under Alarm on the phone page, or set alarm.sound = true or "
                "mqtt.broker in the settings and restart somnod."
            )
        broker = "the broker is not answering" if self.has_broker else "no broker is set"
        sound = sound if self.has_sound else "the sound is off"
        return f"The alarm can reach nobody: {broker}, and {sound}."


def choose_sound(store: Store, is_on: bool | None) -> None:
    """It goes over the settings' `alarm.sound`. None hands the choice back to them."""
    store.set_note(_SOUND_NOTE, is_on)


def chosen_sound(store: Store) -> bool | None:
    chosen = store.note(_SOUND_NOTE)
    return chosen if isinstance(chosen, bool) else None


def wants_sound(store: Store, configured: AlarmSettings) -> bool:
    return configured.sound if (chosen := chosen_sound(store)) is None else chosen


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
    has_broker = settings.mqtt.broker is not None
    return daemon_reach(store) or Reach(has_broker, wants_sound(store, settings.alarm))
