"""The daemon as a process: stops, crashes, a full disk, systemd's protocol."""

import resource
import signal
import socket
import subprocess

import numpy as np
import pytest

from somnod.store.nights import Status
from tests.support.commands import refusal, somnod, somnod_json, wait_for
from tests.support.nights import stored_epochs, stored_nights


def replay(edf, state_dir, speed, broker=None):
    return ["run", "--replay", edf, "--state-dir", state_dir, "--speed", speed] + (
        ["--broker", broker.url] if broker else []
    )


def test_a_killed_replay_continues_with_its_carried_state(nap_edf, state_dir, broker, daemons):
    subscriber = broker.subscribe()
    for count in (10, 40):
        daemon = daemons.start(*replay(nap_edf, state_dir, 900, broker))
        wait_for(lambda count=count: len(subscriber.payloads("epoch")) >= count)
        daemon.crash()
    wait_for(lambda: subscriber.texts("status")[-1] == "offline")
    somnod(*replay(nap_edf, state_dir, 0, broker))
    subscriber.flush()

    offline = somnod_json("stage", nap_edf)["epochs"]
    assert len(stored_nights(state_dir)) == 1
    assert [each["epoch"] for each in subscriber.first_deliveries()] == list(range(100))
    np.testing.assert_allclose(
        [each.live_probabilities for each in stored_epochs(state_dir)],
        [list(each["probabilities"].values()) for each in offline],
        atol=2e-4,
    )
    assert [each["event"] for each in subscriber.payloads("event")].count("sleep_onset") <= 1


@pytest.mark.parametrize("way", ["Ctrl-C", "somnod end"])
def test_a_night_is_ended_at_once_and_its_summary_follows(way, nap_edf, state_dir, broker, daemons):
    subscriber = broker.subscribe()
    daemon = daemons.start(*replay(nap_edf, state_dir, 15, broker))
    wait_for(lambda: subscriber.payloads("epoch"))
    if way == "Ctrl-C":
        daemon.send_signal(signal.SIGINT)
    else:
        assert somnod_json("end", "--state-dir", state_dir)["end_reason"] == "asked"
    daemon.finish()
    subscriber.flush()
    summary = subscriber.payloads("night")[-1]
    assert (summary["end_reason"], len(summary["hypnogram"]) < 100) == ("asked", True)
    assert subscriber.payloads("event")[-1]["event"] == "night_ended"


def test_an_adaptation_that_was_due_runs_after_a_crash(night_edfs, state_dir, daemons):
    daemon = daemons.start(*replay(night_edfs[0], state_dir, 0))
    children = ["pgrep", "-P", str(daemon.pid)]
    child = wait_for(
        lambda: subprocess.run(children, capture_output=True, text=True).stdout.split()
    )
    daemon.crash()
    subprocess.run(["kill", "-9", *child], check=True)
    assert [night.status for night in stored_nights(state_dir)] == [Status.ENDED]
    somnod(*replay(night_edfs[0], state_dir, 0))
    [night] = stored_nights(state_dir)
    assert (night.status, night.adaptation["head"]) == (Status.FINISHED, 1)


def test_broker_and_daemon_both_restart(nap_edf, state_dir, broker, daemons):
    subscriber = broker.subscribe()
    broker.stop()
    daemon = daemons.start(*replay(nap_edf, state_dir, 0, broker))
    daemon.wait_for_log("adaptation skipped")
    assert daemon.poll() is None
    daemon.crash()
    broker.start()
    somnod(*replay(nap_edf, state_dir, 0, broker))
    subscriber.flush()
    assert [each["epoch"] for each in subscriber.payloads("epoch")] == list(range(100))
    assert len(subscriber.payloads("night")) == len(stored_nights(state_dir)) == 1
    assert '"epoch":99' in broker.retained("somnod/bedside/stage")


def test_a_full_disk_leaves_the_stream_running_and_recovers(nap_edf, state_dir, broker, daemons):
    subscriber = broker.subscribe()
    daemon = daemons.start(*replay(nap_edf, state_dir, 600, broker))
    wait_for(lambda: subscriber.payloads("epoch"))
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    daemon.wait_for_log("cannot store")
    wait_for(lambda: len(subscriber.payloads("epoch")) == 100)
    assert len(stored_epochs(state_dir)) < 100
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    daemon.finish()
    assert [each.live_stage for each in stored_epochs(state_dir)] == [
        each["stage"] for each in subscriber.payloads("epoch")
    ]
    assert stored_nights(state_dir)[0].status is Status.FINISHED


def test_systemd_is_told_and_a_second_daemon_is_refused(
    state_dir, broker, daemons, tmp_path_factory
):
    address = str(tmp_path_factory.mktemp("n") / "s")
    subscriber = broker.subscribe()
    arguments = ["run", "--board", "synthetic", "--state-dir", state_dir, "--broker", broker.url]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.settimeout(60)
        daemon = daemons.start(*arguments, NOTIFY_SOCKET=address, WATCHDOG_USEC="1000000")
        heard = [systemd.recv(100) for _ in range(4)]
        assert (heard.count(b"READY=1"), heard.count(b"WATCHDOG=1")) == (1, 3)
    assert "already running" in refusal(*arguments)
    seen = wait_for(lambda: [each for each in subscriber.payloads("signal") if each["contact"]])[0]
    assert (seen["link"], seen["contact"]) == ("streaming", "ok")
    assert 0 < seen["battery_percent"] <= 100
    assert "running daemon is streaming" in somnod("check", "--state-dir", state_dir).stdout

    broker.freeze()
    daemon.terminate()
    assert daemon.wait(5) == 0


def test_a_forgotten_night_leaves_the_broker_too(nap_edf, state_dir, broker, daemons):
    somnod(*replay(nap_edf, state_dir, 0, broker))
    subscriber = broker.subscribe()
    daemon = daemons.start(
        "run", "--board", "synthetic", "--state-dir", state_dir, "--broker", broker.url
    )
    daemon.wait_for_log("connected to the broker")
    somnod("forget", "last", "--state-dir", state_dir)
    wait_for(lambda: subscriber.texts("night")[-1] == "")
    assert broker.retained("somnod/bedside/night") is None
