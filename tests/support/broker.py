"""A real Mosquitto on loopback, and a subscriber to it."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import uuid

import paho.mqtt.client as mqtt
import pytest

from tests.support.commands import wait_for


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mosquitto:
    def __init__(self, folder, listener="allow_anonymous true"):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if self._program is None:
            pytest.skip("needs Mosquitto: apt install mosquitto")
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._folder, self._process, self._subscribers = folder, None, []
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"max_queued_messages 0\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{listener}\n"
        )

    def start(self):
        command = [self._program, "-c", self._folder / "mosquitto.conf"]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(self._is_listening)
        return self

    def stop(self, forget=False):
        if self._process:
            self.thaw()
            self._process.terminate()
            self._process.wait()
            self._process = None
        if forget:
            (self._folder / "mosquitto.db").unlink()

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def subscribe(self, topic="somnod/#"):
        self._subscribers.append(Subscriber(self.port, topic))
        return self._subscribers[-1]

    def retained(self, topic):
        """What a phone that connects now is told."""
        subscriber = self.subscribe(topic)
        subscriber.flush()
        return subscriber.messages[0][1] if subscriber.messages else None

    def _is_listening(self):
        assert self._process.poll() is None, "Mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for subscriber in self._subscribers:
            subscriber.close()
        self.stop()


class Subscriber:
    """Has a persistent session, so it misses nothing when the broker restarts."""

    def __init__(self, port, topic, login=None):
        self.messages = []
        self._name = uuid.uuid4().hex
        self._flushed = threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, self._name, clean_session=False)
        self.client.on_message = self._on_message
        if login:
            self.client.username_pw_set(*login)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe([(topic, 1), (self._name, 1)])
        self.client.loop_start()
        self.flush()

    def _on_message(self, _client, _data, message):
        if message.topic == self._name:
            self._flushed.set()
        else:
            self.messages.append((message.topic, message.payload.decode()))

    def flush(self):
        """Wait for everything that the broker has accepted so far."""
        self._flushed.clear()
        self.client.publish(self._name, "flush", qos=1)
        assert self._flushed.wait(60)

    def texts(self, name):
        return [text for topic, text in list(self.messages) if topic.endswith(f"/{name}")]

    def payloads(self, name):
        return [json.loads(text) for text in self.texts(name) if text]

    def first_deliveries(self):
        """Epochs in the order they first came. A repeat must equal the original."""
        first = {}
        for epoch in self.payloads("epoch"):
            assert first.setdefault((epoch["night"], epoch["epoch"]), epoch) == epoch
        return list(first.values())

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
        if connection := self.client.socket():
            connection.close()
