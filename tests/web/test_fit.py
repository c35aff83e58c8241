"""The picture of the head, the trace, the battery's outlook, and the dim page."""

from contextlib import closing
from datetime import datetime, time

import numpy as np
import pytest

from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import Alarm
from somnod.report.record import read_record
from somnod.runtime.direct_line import DirectLine
from somnod.runtime.trace import Trace
from somnod.signal.montage import ONE_CHANNEL
from somnod.store.live import Signal, write_live
from somnod.store.nights import Status
from somnod.web.battery import outlook
from somnod.web.fit import fit
from somnod.web.tonight import is_dark
from tests.report.nights import add_epochs, add_night, spelt
from tests.support.alarm import at
from tests.support.commands import wait_for


def placed(*names):
    return fit(Signal("streaming", "ok", electrodes=dict.fromkeys(names, "ok"))).electrodes


def test_the_trace_is_computed_only_when_asked_for_and_touches_no_file(client, store, monkeypatch):
    trace, thinned = Trace(100, ONE_CHANNEL), []
    monkeypatch.setattr(trace, "_thinned", lambda *_: thinned.append(1) or [7])
    assert client.get("/live/trace").json == {"trace": None}
    with closing(DirectLine(store.state_dir)) as line:
        line.open()
        line.answer_with({"trace": trace.drawn, "state": lambda: None})
        trace.add(np.zeros((1, 100)))
        client.get("/live")
        assert thinned == []
        paths = [store.state_dir, *store.state_dir.iterdir()]
        before = [path.stat().st_mtime_ns for path in paths]
        assert wait_for(lambda: client.get("/live/trace").json["trace"])["lines"][0]["uv"] == [7]
        assert [path.stat().st_mtime_ns for path in paths] == before


def test_each_electrode_is_drawn_where_it_sits():
    ear, brow, other_brow, other_ear = placed("TP9", "AF7", "AF8", "TP10")
    assert (ear.place, other_brow.place) == ("Left ear", "Right forehead")
    assert ear.x == -other_ear.x < brow.x == -other_brow.x < 0
    assert brow.y < 0 < ear.y
    assert [each[2:4] for each in placed("Cz", "T3", "C4")] == [(0, 0), (-0.78, 0), (0.39, 0)]
    left, right = placed("1", "2")
    assert left.x < 0 < right.x
    assert left.y == right.y < -0.6
    assert len({each[2:4] for each in placed(*map(str, range(32)))}) == 32


@pytest.mark.parametrize(
    ("percent", "drain", "wake_time", "tone", "words"),
    [
        (90, 10, None, "good", "About 9 h 00 min left: it should last the night."),
        (82, 10, None, "poor", "it may only just last the night."),
        (70, 10, None, "poor", "it will not last the night."),
        (70, 10, time(5), "good", "it should last until 05:00."),
        (90, 10, time(9), "poor", "it will not last until 09:00."),
        (90, None, None, "good", "will measure tonight"),
        (60, None, None, "poor", "may not last"),
    ],
)
def test_whether_the_battery_will_last(percent, drain, wake_time, tone, words):
    signal = Signal("streaming", battery_percent=percent)
    found = outlook(signal, drain, Alarm(Schedule(wake_time)), None, at("23:00"))
    assert (found.tone, words in found.detail) == (tone, True)


def test_tonight_is_dim_at_night_and_for_whoever_is_in_bed(client, store):
    hours = [hour for hour in range(24) if not is_dark(datetime(2026, 1, 1, hour), None)]
    assert hours == list(range(7, 21))
    record = read_record(store, store.nights.get(add_night(store, [], status=Status.OPEN)))
    assert is_dark(datetime(2026, 1, 1, 12), record)
    assert 'class="dim"' in client.get("/").text  # Before any script runs, so with no flash.
    assert 'class="dim"' in client.get(f"/nights/{record.night.id}").text
    assert 'class="dim"' not in client.get("/nights").text


def test_the_fit_check_opens_at_bedtime_and_for_a_fault_but_not_for_turning_over(client, store):
    def is_open(contact):
        write_live(store.state_dir, Signal("streaming", contact))
        return client.get("/live").json["wants_fit"]

    night_id = add_night(store, spelt("WW"), status=Status.OPEN)
    assert is_open("ok")
    add_epochs(store, night_id, spelt("2" * 20))
    assert [is_open(each) for each in ("ok", "movement", "flat")] == [False, False, True]
