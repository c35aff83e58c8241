import time
from types import SimpleNamespace

from somnod.runtime import live_signal
from somnod.runtime.live_signal import LiveSignal
from somnod.store.live import Signal
from tests.support.alarm import Listener


def announced(listener):
    assert {each["event"] for each in listener.events} <= {"battery_low"}
    return [each["battery_percent"] for each in listener.events]


def test_a_low_battery_is_announced_once_for_each_charge(tmp_path):
    listener = Listener()
    shown = LiveSignal(tmp_path, listener)
    for percent in (None, 50, 21, 20, 22, 19, None, 5, 30, 18, 31, 12):
        shown.show(Signal("streaming", battery_percent=percent))
    assert announced(listener) == [20, 12]


def test_it_is_announced_when_the_broker_is_back(tmp_path, monkeypatch):
    listener = Listener()
    shown = LiveSignal(tmp_path, listener)
    listener.is_broker_down = True
    shown.show(Signal("streaming", battery_percent=20))
    listener.is_broker_down = False
    later = SimpleNamespace(monotonic=lambda: time.monotonic() + 60, time=time.time)
    monkeypatch.setattr("somnod.publish.publisher.time", later)
    monkeypatch.setattr(live_signal, "time", later)
    for percent in (20, 19):
        shown.show(Signal("streaming", battery_percent=percent))
    assert announced(listener) == [20]
