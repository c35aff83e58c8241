"""A live night in a real process, on a simulated headset and a fast clock."""

import random
import time

import numpy as np
import psutil
import pytest

from somnod.host.clock import Clock
from somnod.signal.conditioning import DELAY_S
from somnod.store.nights import Status
from somnod.store.store import Store
from tests.support.commands import wait_for
from tests.support.flaky_board import RATE_HZ, WALL_ZERO_S, headset_signal
from tests.support.nights import stored_epochs, stored_nights


class Bedroom:
    def __init__(self, folder, broker, daemons):
        self.state_dir, self.down = folder / "state", folder / "down"
        self._config, self._broker, self._daemons = folder / "somnod.toml", broker, daemons
        self._zero_s = Clock().steady_s()

    def start(self, speed, end_after_minutes, *flags):
        self._config.write_text(
            f'state_dir = "state"\n[mqtt]\nbroker = "{self._broker.url}"\n'
            f"[night]\nend_after_minutes = {end_after_minutes}"
        )
        return self._daemons.start(
            self._config, self._zero_s, speed, *flags, module="tests.support.flaky_board"
        )

    def wait_for_good_epochs(self, count):
        known = len(stored_epochs(self.state_dir))
        wait_for(
            lambda: (
                sum(each.quality == "ok" for each in stored_epochs(self.state_dir)[known:]) >= count
            )
        )


@pytest.fixture
def bedroom(tmp_path, broker, daemons):
    return Bedroom(tmp_path, broker, daemons)


def facts(epochs):
    return [(each.index, each.start_unix_s, each.live_stage, each.quality) for each in epochs]


def test_a_night_of_kills_link_drops_and_broker_outages(bedroom, broker):
    rng, subscriber, seen = random.Random(5), broker.subscribe(), []
    forker = bedroom.start(60, 600, "--again")
    for fault in range(20):
        bedroom.down.with_name("go").touch()
        bedroom.wait_for_good_epochs(1)
        if fault % 4 == 1:
            rng.choice([broker.stop, broker.freeze])()
        drops, searches = map(forker.log.count, ("no signal", "cannot reach flaky"))
        bedroom.down.touch()
        forker.wait_for_log("no signal", drops + 1)
        if fault % 2:
            forker.wait_for_log("cannot reach flaky", searches + 1)
        bedroom.down.unlink()
        bedroom.wait_for_good_epochs(1)
        time.sleep(rng.uniform(0, 0.5))
        [daemon] = psutil.Process(forker.pid).children()
        daemon.kill()
        daemon.wait()
        if fault % 4 == 2:
            broker.stop()
            broker.start()
        stored = facts(stored_epochs(bedroom.state_dir))
        assert stored[: len(seen)] == seen
        seen = stored

    bedroom.down.touch()
    daemon = bedroom.start(speed=60, end_after_minutes=1)
    [summary] = wait_for(lambda: subscriber.payloads("night")[:1])
    daemon.stop()
    [night], epochs = stored_nights(bedroom.state_dir), stored_epochs(bedroom.state_dir)
    assert facts(epochs)[: len(seen)] == seen
    assert [each.index for each in epochs] == list(range(len(summary["hypnogram"])))
    delivered = [(each["epoch"], each["stage"]) for each in subscriber.first_deliveries()]
    assert delivered == [(each.index, each.live_stage) for each in epochs]
    assert all((each.quality == "ok") == (each.stage != "unscored") for each in epochs)
    assert sum(each.quality == "gap" for each in epochs) >= 20
    np.testing.assert_allclose(np.diff([each.start_unix_s for each in epochs]), 30, atol=1)

    # Each scored epoch holds the signal of its own time: nothing was shifted or repeated.
    truth = headset_signal()
    with Store(bedroom.state_dir) as store:
        assert store.connection.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
        for index, signal_uv in store.epochs.signals(night.id):
            first = round((epochs[index].start_unix_s - WALL_ZERO_S - DELAY_S - 2) * RATE_HZ)
            around = truth.take(first + np.arange(3000 + 4 * RATE_HZ), mode="wrap")
            assert np.correlate(around, signal_uv).max() > 0.8 * signal_uv @ signal_uv


def test_charger_bathroom_and_morning(bedroom, broker):
    subscriber = broker.subscribe()
    bedroom.down.touch()
    daemon = bedroom.start(speed=150, end_after_minutes=12)
    daemon.wait_for_log("cannot reach")
    time.sleep(1)
    assert stored_nights(bedroom.state_dir) == []

    bedroom.down.unlink()
    bedroom.wait_for_good_epochs(6)
    bedroom.down.touch()
    wait_for(lambda: [each["quality"] for each in subscriber.payloads("epoch")[-6:]] == ["gap"] * 6)
    assert subscriber.payloads("signal")[-1]["link"] == "lost"
    bedroom.down.unlink()
    bedroom.wait_for_good_epochs(6)
    bedroom.down.touch()
    [summary] = wait_for(lambda: subscriber.payloads("night"))
    [night] = stored_nights(bedroom.state_dir)
    assert night.status is Status.FINISHED
    assert len(summary["hypnogram"]) == night.epochs_in_bed + 24
    assert summary["statistics"]["time_in_bed_min"] == night.epochs_in_bed / 2
    assert "night_ended" in [each["event"] for each in subscriber.payloads("event")]

    bedroom.down.unlink()
    following = wait_for(
        lambda: [each for each in subscriber.payloads("epoch") if each["night"] != night.id]
    )
    assert (following[0]["epoch"], following[0]["quality"]) == (0, "ok")
    daemon.stop()
