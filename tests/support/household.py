"""The real daemon and store on a clock that the test turns, with stand-ins for all else.

A test lives the wearer's life in order: `wear`, `leave`, `unplug`. The daemon's loop runs in a
thread, but only while one of those calls waits for it, so nothing races.
"""

import json
import queue
import threading
from collections import defaultdict, deque
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import numpy as np

from somnod.host.clock import Clock
from somnod.nights.origin import Origin
from somnod.publish.publisher import Event
from somnod.runtime import alarm_ringer, morning, open_night
from somnod.runtime.daemon import Daemon
from somnod.runtime.feed import TimedEpoch
from somnod.settings import NightSettings, Settings
from somnod.signal.epochs import Epoch
from somnod.stages import EPOCH_S, SCORED_STAGES, Quality, Stage
from somnod.staging.stager import StagedEpoch
from somnod.store.live import Signal
from somnod.store.store import Store

MODEL = SimpleNamespace(identity="0123abcd", name="stand-in")
# Other letters are stages: W, 1, 2, 3 and R.
FAULTS = {
    "_": Quality.GAP,
    "x": Quality.ELECTRODE_OFF,
    "n": Quality.NOT_WORN,
    "m": Quality.MOVEMENT,
}
_CHANCES = np.eye(5, dtype=np.float32)
_CYCLE = "1" * 4 + "2" * 60 + "3" * 50 + "2" * 26 + "R" * 40
_IDLE_STEP_S = 1800


def minutes(letter, count):
    return letter * round(2 * count)


def sleep(hours):
    """Unbroken sleep, in cycles of 90 minutes."""
    count = round(120 * hours)
    return (_CYCLE * (count // len(_CYCLE) + 1))[:count]


def at(text):
    """A local time, on Monday 5 January 2026 unless a date is given."""
    return datetime.fromisoformat(text if "-" in text else f"2026-01-05 {text}").timestamp()


def epoch_of(letter, index, lost_share=0.0):
    """Its stage travels in place of its amplitude, to `Oracle`."""
    if letter in FAULTS:
        return Epoch(index, None, FAULTS[letter], "Fp1", 20, 1.0 if letter == "_" else lost_share)
    return Epoch(index, None, Quality.OK, "Fp1", "W123R".index(letter), lost_share)


class Oracle:
    """A stager that is always right."""

    def __init__(self, *_):
        pass

    def stage(self, epochs):
        return [
            StagedEpoch(each, SCORED_STAGES[each.amplitude_uv], _CHANCES[each.amplitude_uv])
            if each.quality is Quality.OK
            else StagedEpoch(each, Stage.UNSCORED)
            for each in epochs
        ]

    def carried_state(self):
        return b""


class PiClock(Clock):
    """`true_s` is the real time, and the wall clock is `behind_s` until the network sets it."""

    def __init__(self, true_s):
        self.true_s, self.booted_s = true_s, true_s - 100
        self.behind_s, self.is_synchronised = 0.0, True

    def steady_s(self):
        return self.true_s - self.booted_s

    def wall_s(self):
        return self.true_s - self.behind_s

    def boot_id(self):
        return str(self.booted_s)

    def is_set(self):
        return self.is_synchronised

    def synchronise(self):
        self.behind_s, self.is_synchronised = 0.0, True

    def sleep(self, duration_s):
        self.true_s += 1
        self.after_a_second()

    def after_a_second(self):
        pass


class Broker:
    """What subscribers saw, over any number of daemons."""

    def __init__(self):
        self.is_down = False
        self.heard, self.retained = defaultdict(list), {}

    def payloads(self, topic):
        return [json.loads(each) for each in self.heard[topic]]

    def holds(self, topic):
        return json.loads(self.retained.get(topic) or "null")

    def events(self):
        return [each["event"] for each in self.payloads("event")]


class Line:
    """One daemon's publisher: history waits out an outage, and events are lost in it."""

    def __init__(self, broker):
        self.delivered_id, self.commands = 0, []
        self._broker, self._waiting, self._state = broker, deque(), {}

    is_broker_down = property(lambda self: self._broker.is_down)
    backlog = property(lambda self: len(self._waiting))

    def start(self):
        pass

    def stop(self, timeout_s):
        self.deliver()

    def deliver(self):
        if self._broker.is_down:
            return
        while self._waiting:
            message = self._waiting.popleft()
            self._broker.heard[message.topic].append(message.payload)
            self.delivered_id = message.id
            if message.topic == "night":
                self._state["night"] = message.payload
        self._broker.retained.update(self._state)

    def enqueue(self, messages):
        self._waiting.extend(messages)
        self.deliver()

    def keep_only(self, nights):
        self._waiting = deque(each for each in self._waiting if each.night in nights)

    def set_state(self, topic, payload):
        self._state[topic] = payload
        self.deliver()

    def clear_state(self, topic):
        self.set_state(topic, "")

    def state(self, topic):
        return self._state.get(topic)

    def take_commands(self):
        taken, self.commands = self.commands, []
        return taken

    def send_event(self, payload):
        if not self._broker.is_down:
            self._broker.heard["event"].append(payload)
        return Event(payload, is_sent=not self._broker.is_down)


class Headset:
    """The daemon's feed. A step of its script is a letter, or seconds in which nothing is worn."""

    has_ended, trace = False, None

    def __init__(self, home, origin):
        self.origin, self._home, self._clock = origin, home, home.clock
        self.script, self.turn = deque(), threading.Semaphore(0)
        self._signal = Signal("connecting")

    def start(self, first_index, first_start_s):
        self._index = first_index
        self._start_s = self._clock.steady_s() if first_start_s is None else first_start_s

    def poll(self, is_night_open):
        if not self.script:
            self._home.idle.put(None)
            self.turn.acquire()
            if not self.script:
                return []
        if is_night_open and self._start_s + EPOCH_S <= self._clock.steady_s():
            return self._epoch("_")  # While no daemon ran.
        step = self.script.popleft()
        if not is_night_open:
            self._start_s = self._clock.steady_s()
        if isinstance(step, str):
            self._clock.true_s += EPOCH_S
            return self._epoch(step)
        # Idle time passes in long steps, which stop on each half hour, where an alarm may be.
        stride_s = _IDLE_STEP_S - self._clock.wall_s() % _IDLE_STEP_S
        passed_s = min(
            step, EPOCH_S if is_night_open or self._home.speaker.is_ringing else stride_s
        )
        self._clock.true_s += passed_s
        if step > passed_s:
            self.script.appendleft(step - passed_s)
        return self._epoch("_") if is_night_open and passed_s == EPOCH_S else []

    def _epoch(self, letter):
        link = "lost" if letter == "_" else "streaming"
        if (link, self._home.battery_percent) != (self._signal.link, self._signal.battery_percent):
            self._signal = Signal(link, battery_percent=self._home.battery_percent)
        timed = TimedEpoch(epoch_of(letter, self._index, self._home.lost_share), self._start_s)
        self._index, self._start_s = self._index + 1, self._start_s + EPOCH_S
        return [timed]

    def signal(self):
        return self._signal

    def stop(self):
        pass


class Speaker:
    """`rings_s` holds the true times at which it began to sound."""

    problem = None

    def __init__(self, clock):
        self._clock, self.rings_s, self.is_ringing, self.chimes = clock, [], False, 0

    def ring(self, rise_s):
        self.rings_s.append(self._clock.true_s)
        self.is_ringing, self.chimes = True, self.chimes + 1

    def stop(self):
        self.is_ringing = False

    def try_silently(self):
        pass


class Child:
    """In place of adaptation's process: it does nothing, and exits if its household says so."""

    def __init__(self, home, command, **_):
        self._home, self._is_killed = home, False
        home.children.append(command)

    def poll(self):
        return None if self._home.do_children_hang and not self._is_killed else 1

    def kill(self):
        self._is_killed = True

    wait = poll


class Household:
    """`store` is a connection of its own, as a command's would be."""

    def __init__(self, state_dir, patch, now="22:30"):
        self.settings = Settings(state_dir=state_dir, night=NightSettings(adapt=False))
        self.clock, self.broker = PiClock(at(now)), Broker()
        self.store = Store(state_dir, create=True)
        self.store.connection.execute("PRAGMA synchronous = OFF")
        self.battery_percent, self.lost_share = 80, 0.0
        self.children, self.do_children_hang = [], False
        self.idle, self._thread = queue.SimpleQueue(), None
        self.speaker = Speaker(self.clock)
        patch.setattr(alarm_ringer, "Speaker", lambda _: self.speaker)
        patch.setattr(open_night, "Stager", Oracle)
        processes = SimpleNamespace(DEVNULL=None, Popen=lambda *a, **k: Child(self, *a, **k))
        patch.setattr(morning, "subprocess", processes)
        patch.setattr(morning, "time", SimpleNamespace(monotonic=self.clock.steady_s))

    def start(self, montage="Fp1", fingerprint=None, **night):
        """Start the daemon, after stopping any other as SIGTERM does."""
        self.stop()
        self.settings = replace(self.settings, night=replace(self.settings.night, **night))
        self._headset = Headset(self, Origin("muse_s", montage, 256, {}, fingerprint))
        self.line, self._signal = Line(self.broker), None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        self._wait()
        return self

    def stop(self, signal="term"):
        if self._thread:
            self._signal = signal
            self._headset.turn.release()
            thread, self._thread = self._thread, None
            self._wait()
            thread.join()
        return self

    def interrupt(self):
        return self.stop("int")

    def unplug(self, hours, has_battery=False):
        """With no clock battery, the computer boots at the time when it was unplugged."""
        self.stop()
        clock = self.clock
        clock.true_s += 3600 * hours
        clock.booted_s = clock.true_s - 30
        if not has_battery:
            clock.behind_s, clock.is_synchronised = clock.behind_s + 3600 * hours, False
        return self

    def wear(self, *spells):
        return self._play("".join(spells))

    def leave(self, hours):
        """The headset is switched off."""
        return self._play([3600 * hours])

    def tick(self):
        """A few turns of the loop in which no time passes."""
        return self._play([0] * 8)

    def command(self, name, **values):
        self.line.commands.append(json.dumps({"command": name, **values}).encode())
        return self.tick()

    def nights(self):
        return self.store.nights.list()

    def close(self):
        self.stop()
        self.store.connection.close()

    def _play(self, steps):
        self._headset.script.extend(steps)
        self.line.deliver()
        self._headset.turn.release()
        self._wait()
        return self

    def _wait(self):
        if error := self.idle.get():
            self._thread = None
            raise error

    def _run(self):
        error = None
        try:
            with Store(self.settings.state_dir) as store:
                store.connection.execute("PRAGMA synchronous = OFF")
                daemon = Daemon(self.settings, MODEL, self._headset, self.clock, store, self.line)
                try:
                    daemon.run(lambda: self._signal == "term", lambda: self._signal == "int")
                finally:
                    daemon.shut_down()
        except Exception as raised:
            error = raised
        self.idle.put(error)
