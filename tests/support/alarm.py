"""A bedside on a clock that the test turns: the real ringer and store, and stand-in ears."""

import json
import wave
from datetime import datetime

import numpy as np

from somnod.alarm.requests import set_alarm
from somnod.alarm.schedule import change_alarm
from somnod.host.clock import Clock
from somnod.publish.publisher import Event
from somnod.runtime.alarm_ringer import AlarmRinger
from somnod.runtime.event_sender import EventSender
from somnod.runtime.journal import Journal
from somnod.store.store import Store


def at(text):
    """A local time, on Tuesday 6 January 2026 unless a date is given."""
    return datetime.fromisoformat(text if "-" in text else f"2026-01-06 {text}").timestamp()


class TurnedClock(Clock):
    def __init__(self, now_s):
        self.now_s, self.stepped_s = now_s, 0

    def wall_s(self):
        return self.now_s

    def steady_s(self):
        return self.now_s - self.stepped_s

    def step_to(self, now_s):
        self.stepped_s += now_s - self.now_s
        self.now_s = now_s


class Listener:
    """Stands in for the publisher. Events that are sent while the broker is down are lost."""

    delivered_id = 0

    def __init__(self):
        self.is_broker_down, self.events, self.states = False, [], {}

    def enqueue(self, messages):
        assert not messages

    def set_state(self, topic, payload):
        self.states[topic] = json.loads(payload)

    def send_event(self, payload):
        if not self.is_broker_down:
            self.events.append(json.loads(payload))
        return Event(payload, is_sent=not self.is_broker_down)


class Bedside:
    """Does for the alarm what the daemon's loop does."""

    def __init__(self, state_dir, settings, now_s, publisher):
        self.state_dir, self.settings, self.publisher = state_dir, settings, publisher
        self.clock = TurnedClock(now_s)
        self.store = Store(state_dir, create=True)
        self.ringer = None

    def start(self, settings=None, **options):
        """Also after a crash: nothing is handed over."""
        self.settings = settings or self.settings
        self.journal = Journal(self.store, self.publisher)
        events = EventSender(self.publisher, self.clock)
        self.ringer = AlarmRinger(
            self.settings, self.store, self.journal, events, self.clock, self.publisher, **options
        )
        self.tick()
        return self

    def tick(self):
        self.journal.save()
        if self.store.has_changed_elsewhere():
            self.ringer.reload()
        self.ringer.ring_if_due()

    def until(self, end, stage=None):
        """An epoch every 30 s, of `stage` if one is given."""
        end_s = at(end)
        while self.clock.now_s < end_s:
            self.clock.now_s += 30
            if stage:
                self.ringer.observe(stage)
            self.tick()
            if self.ringer.alarm.ring:
                self.tick()
        return self

    def ask(self, step):
        """As the page or a terminal does, over a connection of its own."""
        with Store(self.state_dir) as store:
            change_alarm(store, self.settings, step, self.clock.now_s)
        self.tick()
        return self

    def set(self, **values):
        return self.ask(set_alarm(values))

    @property
    def status(self):
        return self.publisher.states["alarm"]

    def rings(self, name="alarm", shown=slice(11, 16)):
        events = self.publisher.events
        return [
            f"{each['time'][shown]} {each['reason']}" for each in events if each["event"] == name
        ]

    def close(self):
        if self.ringer:
            self.ringer.stop()
        self.store.connection.close()


class StandInPlayer:
    """A program that keeps what it is asked to play, fails while `broken` exists, and can hang."""

    def __init__(self, folder, name="player"):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.path = folder / name
        self.path.write_text(
            f"""#!/bin/sh
            cd '{folder}'; PATH=/usr/bin:/bin
            if [ -e broken ]; then echo "audio open error: No such device" >&2; exit 1; fi
            if [ -e hanging ]; then sleep 600 & echo $! > pid.new; mv pid.new pid; wait; fi
            for file; do :; done
            cat "$file" > new && mv new "$(printf %04d "$(ls | grep -c wav)").wav"
            """
        )
        self.path.chmod(0o755)

    def chimes(self):
        """The samples of everything but silence, in order."""
        played = [samples_of(path) for path in sorted(self.folder.glob("*.wav"))]
        return [each for each in played if each.any()]


def samples_of(file):
    with wave.open(str(file) if hasattr(file, "name") else file) as sound:
        assert (sound.getnchannels(), sound.getframerate()) == (2, 48_000)
        return np.frombuffer(sound.readframes(sound.getnframes()), "<i2")[::2] / 32768


def level_db(samples):
    return 10 * np.log10(np.mean(samples**2))
