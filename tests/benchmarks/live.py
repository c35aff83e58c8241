"""What the running daemon costs, and how promptly and surely it delivers."""

import resource
import time
from collections import Counter

import numpy as np
import psutil

from somnod.settings import MqttSettings, NightSettings, Settings
from tests.benchmarks.measure import proc_number, show
from tests.benchmarks.paced import NIGHT_EPOCHS, WAIT_EPOCHS, PacedFeed
from tests.benchmarks.process_tree import tree_cpu_s, tree_memory_mib
from tests.support.broker import Mosquitto
from tests.support.commands import Daemons
from tests.support.nights import stored_nights, write_simulated_edf

_WATCH_S = 120


def footprint(folder):
    with Mosquitto(folder / "broker").start() as broker, Daemons() as daemons:
        state = ("--state-dir", folder / "live")
        daemon = daemons.start("run", "--board", "synthetic", "--broker", broker.url, *state)
        daemon.wait_for_log("streaming")
        process = psutil.Process(daemon.pid)
        before_s = tree_cpu_s(process)
        time.sleep(_WATCH_S)
        share, memory_mib = (tree_cpu_s(process) - before_s) / _WATCH_S, tree_memory_mib(process)
        daemons.pop().stop()
    show("Memory of the daemon and its driver", f"{memory_mib:.0f} MiB")
    show("Their CPU at real speed", f"{100 * share:.2f} % of a core")


def latency(folder):
    with Mosquitto(folder / "broker").start() as broker:
        heard_s, subscriber = [], broker.subscribe("somnod/+/epoch")
        subscriber.client.on_message = lambda *_: heard_s.append(time.perf_counter())
        feed = PacedFeed(NIGHT_EPOCHS, pause_s=0.05)
        feed.run(
            Settings(
                state_dir=folder / "latency",
                mqtt=MqttSettings(broker.url),
                night=NightSettings(adapt=False),
            )
        )
    median_ms, worst_ms = 1e3 * np.percentile(heard_s - feed.in_hand_s, [50, 99])
    show(
        "Last sample in hand to a subscriber",
        f"median {median_ms:.1f} ms, 99th percentile {worst_ms:.1f} ms",
    )


def disk_writes(folder):
    def written_mb():
        return (
            sum(
                resource.getrusage(who).ru_oublock
                for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
            )
            * 512
            / 1e6
        )

    state = folder / "writes"
    with Mosquitto(folder / "broker").start() as broker:
        before_mb = written_mb()
        PacedFeed(NIGHT_EPOCHS + WAIT_EPOCHS, pause_s=0.005).run(
            Settings(state_dir=state, mqtt=MqttSettings(broker.url))
        )
        total_mb = written_mb() - before_mb
    show(
        "Written to disk in a night",
        f"{total_mb:.0f} MB; {(state / 'somnod.db').stat().st_size / 1e6:.1f} MB stay",
    )


def crowd(folder, count=50):
    night = write_simulated_edf(folder / "crowd.edf", 0, NIGHT_EPOCHS)
    with Mosquitto(folder / "broker").start() as broker, Daemons() as daemons:
        subscriber, started_s = broker.subscribe(), time.perf_counter()
        for number in range(count):
            options = ("--speed", 0, "--broker", broker.url, "--device", f"bed{number}")
            daemons.start(
                "run", "--replay", night, "--state-dir", folder / f"bed{number}", *options
            )
        while daemons:
            daemons.pop().finish()
        subscriber.flush()
    whole = sum(
        list(dict.fromkeys(each["epoch"] for each in subscriber.payloads(f"bed{number}/epoch")))
        == list(range(NIGHT_EPOCHS))
        and len(subscriber.payloads(f"bed{number}/night")) >= 1
        for number in range(count)
    )
    show(
        f"{count} daemons into one Mosquitto",
        f"{whole} nights whole and in order, in {time.perf_counter() - started_s:.0f} s",
    )


def soak(folder, nights=60):
    """Each night waits for the adaptation after the one before, as a day would give it time."""
    state, cycle, marks = folder / "soak", NIGHT_EPOCHS + WAIT_EPOCHS, {}

    def is_due(index):
        if index % cycle == 0:
            if index and any(each.status in ("ended", "adapted") for each in stored_nights(state)):
                return False
            size_mb = sum(path.stat().st_size for path in state.iterdir()) / 1e6
            marks[index // cycle] = (
                time.process_time(),
                proc_number("/proc/self/status", "VmRSS") / 1024,
                size_mb,
            )
        return True

    with Mosquitto(folder / "broker").start() as broker:
        settings = Settings(state_dir=state, mqtt=MqttSettings(broker.url))
        PacedFeed(nights * cycle + 1, is_due=is_due).run(settings)
    adapted = [each.adaptation for each in stored_nights(state) if each.adaptation]
    show("Soak, verdicts", str(dict(Counter(each["verdict"] for each in adapted))))
    restaged = [100 * each["restaged_share"] for each in adapted[1:]]
    show("Soak, final stages unlike the live", f"{min(restaged):.1f} to {max(restaged):.1f} %")
    for night in (nights // 10, 4 * nights // 10, 7 * nights // 10, nights):
        cpu_s, mib, size_mb = marks[night]
        epoch_ms = 1e3 * (cpu_s - marks[night - 5][0]) / (5 * cycle)
        show(
            f"Soak, after night {night} of {len(stored_nights(state))}",
            f"{mib:.1f} MiB, {epoch_ms:.2f} ms of CPU an epoch, {size_mb:.0f} MB on disk",
        )
