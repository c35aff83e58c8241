"""An ordinary MQTT subscriber that draws the night in the terminal."""

import json
import os
import queue
import threading
from collections.abc import Callable
from typing import Any, Self

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from somnod.errors import SomnodError
from somnod.publish.client import BrokerError, ClientFactory, close
from somnod.report.terminal import hypnogram_text, summary
from somnod.report.wording import STAGE_NAMES, duration
from somnod.settings import Settings
from somnod.stages import EPOCH_S, Stage

_MAX_WIDTH = 110


class Viewer:
    def __init__(self, settings: Settings, console: Console) -> None:
        self._console = console
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._factory = ClientFactory(settings.mqtt)
        self._client = self._factory.make(f"somnod-demo-viewer-{os.getpid()}")
        self._topics = [
            (f"somnod/{settings.device}/{name}", 1) for name in ("epoch", "event", "night")
        ]

    def __enter__(self) -> Self:
        subscribed = threading.Event()
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._on_message
        try:
            self._factory.connect(self._client)
        except BrokerError as error:
            close(self._client)
            raise SomnodError(str(error)) from error
        self._client.subscribe(self._topics)
        subscribed.wait(10)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        close(self._client)

    def follow(self, total_epochs: int, is_running: Callable[[], bool]) -> None:
        """Draw epochs as they come, and return once the summary has been shown."""
        stages: dict[int, Stage] = {}
        event = ""
        width = min(self._console.width, _MAX_WIDTH)
        with Live(console=self._console, auto_refresh=False) as live:
            while True:
                try:
                    topic, payload = self._messages.get(timeout=2)
                except queue.Empty:
                    if is_running():
                        continue
                    raise SomnodError("the daemon stopped before the night's summary") from None
                if topic == "night":
                    break
                if topic == "event":
                    event = f"   last event: {payload['event']}"
                    continue
                stages[payload["epoch"]] = Stage(payload["stage"])
                if self._messages.empty() or len(stages) == total_epochs:
                    chart = hypnogram_text(list(stages.values()), width, total_epochs)
                    live.update(Group(chart, Text(_now(payload) + event)), refresh=True)
        self._console.print("\n\nThe morning summary, from the `night` topic:\n", style="bold")
        if note := payload["statistics"]["note"]:
            self._console.print(note, "\n", style="yellow")
        self._console.print(summary(payload["statistics"], payload["adaptation"]))

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        if not message.retain and message.payload:  # A retained summary is an earlier demo's.
            self._messages.put((message.topic.rpartition("/")[2], json.loads(message.payload)))


def _now(epoch: dict[str, Any]) -> str:
    elapsed = duration((epoch["epoch"] + 1) * EPOCH_S // 60)
    chances = epoch["probabilities"]
    detail = f"{100 * chances[epoch['stage']]:3.0f} %" if chances else epoch["quality"]
    return f"{elapsed:>10}   epoch {epoch['epoch']:<4}  {STAGE_NAMES[epoch['stage']]:<11} {detail}"
