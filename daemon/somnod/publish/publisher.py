"""Delivery to the broker, on a thread of its own so that staging never waits for it.

History (`epoch`, `night`) is queued and sent in order until acknowledged. State (`stage`,
`signal`, `alarm`) is never queued: only its newest value is sent. Events expire. Commands come
the other way, and wait for the daemon's loop to take them.
"""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import paho.mqtt.client as mqtt

from somnod.publish.client import BrokerError, ClientFactory, close
from somnod.publish.home_assistant import BIRTH_TOPIC, discovery_payload, discovery_topic
from somnod.settings import MqttSettings
from somnod.store.outbox import Message

# A month of nights. If the broker stays away for longer, the oldest messages are given up.
MAX_BACKLOG = 30_000
EVENT_LIFETIME_S = 30.0
ACK_TIMEOUT_S = 15.0
_WINDOW = 20
_MAX_COMMANDS = 100
_MAX_RETRY_S = 10.0
# An event needs an answer from the broker this recent: a frozen one would pass it on late.
_PROOF_OF_LIFE_S = 1.0
_log = logging.getLogger(__name__)


@dataclass
class Event:
    payload: str
    expires_s: float = field(default_factory=lambda: time.monotonic() + EVENT_LIFETIME_S)
    is_sent: bool = False

    @property
    def is_lost(self) -> bool:
        """Expired unsent, by long enough that it cannot be on its way out."""
        return not self.is_sent and time.monotonic() > self.expires_s + 1

    def withdraw(self) -> None:
        """It is no longer true, so must not go out."""
        self.expires_s = float("-inf")


@dataclass
class _Session:
    """One connection. paho's thread only puts on `news`: a message id, a topic, or None to wake."""

    client: mqtt.Client
    news: queue.SimpleQueue[int | str | None] = field(default_factory=queue.SimpleQueue)
    unacknowledged: dict[int, int | None] = field(default_factory=dict)
    sent_state: dict[str, str] = field(default_factory=dict)
    subscribed: set[str] = field(default_factory=set)
    sent_id: int = 0
    progress_s: float = 0.0
    answered_s: float = 0.0


class Publisher:
    def __init__(self, settings: MqttSettings, device: str) -> None:
        self.delivered_id = 0
        self.is_broker_down = False
        self._factory = ClientFactory(settings)
        self._device = device
        self._root = f"somnod/{device}"
        self._lock = threading.Lock()
        self._backlog: deque[Message] = deque(maxlen=MAX_BACKLOG)
        self._events: deque[Event] = deque(maxlen=100)
        self._state = {f"{self._root}/status": "online"}
        self._commands: deque[bytes] = deque(maxlen=_MAX_COMMANDS)
        self._topics_heard = {f"{self._root}/command"} if settings.commands else set()
        if settings.home_assistant:
            self._state[discovery_topic(device)] = discovery_payload(device, settings.commands)
            self._topics_heard.add(BIRTH_TOPIC)
        self._session: _Session | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    @property
    def backlog(self) -> int:
        return len(self._backlog)

    def enqueue(self, messages: Sequence[Message]) -> None:
        self._change(lambda: self._backlog.extend(messages))

    def set_state(self, topic: str, payload: str) -> None:
        """Retain a value. An empty payload clears the topic."""
        if self._state.get(f"{self._root}/{topic}") != payload:
            self._change(lambda: self._state.update({f"{self._root}/{topic}": payload}))

    def state(self, topic: str) -> str | None:
        return self._state.get(f"{self._root}/{topic}")

    def clear_state(self, topic: str) -> None:
        """Take away a retained value, even one that an earlier process left on the broker.

        Subscribers are sent an empty payload, so this asks the broker first whether it has one.
        """
        if self.state(topic) is None:
            self._change(lambda: self._topics_heard.add(f"{self._root}/{topic}"))
        else:
            self.set_state(topic, "")

    def take_commands(self) -> list[bytes]:
        return [self._commands.popleft() for _ in range(len(self._commands))]

    def send_event(self, payload: str) -> Event:
        event = Event(payload)
        self._change(lambda: self._events.append(event))
        return event

    def keep_only(self, nights: Collection[str]) -> None:
        """Give up waiting messages of any other night, as it has been forgotten."""
        with self._lock:
            self._backlog = deque(
                (each for each in self._backlog if each.night in nights), MAX_BACKLOG
            )

    def stop(self, timeout_s: float) -> None:
        """Say `offline` and leave, if the broker lets that happen in time."""
        self._change(self._stopping.set)
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _change(self, change: Callable[[], None]) -> None:
        with self._lock:
            change()
        if session := self._session:
            session.news.put(None)

    def _run(self) -> None:
        retry_s, complaint = 0.25, None
        while not self._stopping.is_set():
            session = self._new_session()
            try:
                self._factory.connect(session.client)
                _log.info(
                    "connected to the broker at %s:%d", self._factory.host, self._factory.port
                )
                connected_s, complaint, self._session = time.monotonic(), None, session
                self.is_broker_down = False
                try:
                    self._serve(session)
                finally:
                    if time.monotonic() - connected_s > _MAX_RETRY_S:
                        retry_s = 0.25
            except BrokerError as error:
                self.is_broker_down = True
                if str(error) != complaint:
                    _log.warning("%s. Epochs are kept until it is back", complaint := str(error))
            except Exception:  # Delivery must outlive any fault in it.
                _log.exception("delivery failed, and will start again")
            finally:
                self._session = None
                close(session.client)
            self._stopping.wait(retry_s)
            retry_s = min(2 * retry_s, _MAX_RETRY_S)

    def _new_session(self) -> _Session:
        client = self._factory.make(f"somnod-{self._device}")
        session = _Session(client)
        news = session.news

        def on_message(_client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
            if message.topic not in self._topics_heard or not message.payload:
                return
            if message.topic == BIRTH_TOPIC:
                if message.payload == b"online":
                    news.put(BIRTH_TOPIC)
            elif message.topic != f"{self._root}/command":
                if message.retain:
                    news.put(message.topic)
            elif message.retain:  # It would come again at every connection.
                _log.warning("a retained command is ignored; send commands without retain")
            else:
                self._commands.append(bytes(message.payload))

        client.will_set(f"{self._root}/status", "offline", qos=1, retain=True)
        client.on_publish = lambda _client, _data, mid, *_: news.put(mid)
        client.on_disconnect = lambda *_: news.put("disconnected")
        client.on_message = on_message
        return session

    def _serve(self, session: _Session) -> None:
        while True:
            with self._lock:
                self._send_due(session)
                if self._stopping.is_set() and not session.unacknowledged:
                    break
            self._hear(session)
        self._publish(session, f"{self._root}/status", "offline", retain=True)
        while session.unacknowledged:
            self._hear(session)
        session.client.disconnect()

    def _hear(self, session: _Session) -> None:
        try:
            news = session.news.get(timeout=ACK_TIMEOUT_S / 3)
        except queue.Empty:
            news = None
        now_s = time.monotonic()
        if news == "disconnected":
            raise BrokerError("the connection to the broker was lost")
        if news == BIRTH_TOPIC:
            session.sent_state.clear()
        elif isinstance(news, str):  # The broker retains something on a topic to be cleared.
            with self._lock:
                self._state.setdefault(news, "")
        elif isinstance(news, int) and news in session.unacknowledged:
            session.progress_s = session.answered_s = now_s
            if (message_id := session.unacknowledged.pop(news)) is not None:
                self._mark_delivered(message_id)
        if session.unacknowledged and now_s - session.progress_s > ACK_TIMEOUT_S:
            raise BrokerError("the broker has stopped answering")

    def _mark_delivered(self, message_id: int) -> None:
        """MQTT acknowledges in the order of sending, so this covers all before it."""
        with self._lock:
            while self._backlog and self._backlog[0].id <= message_id:
                self._backlog.popleft()
            self.delivered_id = message_id

    def _send_due(self, session: _Session) -> None:
        # Ahead of `online`, so that whoever sees that can send a command.
        for topic in self._topics_heard - session.subscribed:
            session.client.subscribe(topic, qos=1)
            session.subscribed.add(topic)
        night_topic = f"{self._root}/night"
        if session.sent_state:  # Once `online` is out, an epoch goes ahead of its `stage`.
            self._send_history(session)
        for topic, payload in self._state.items():
            if (
                session.sent_state.get(topic) == payload
                or len(session.unacknowledged) > 2 * _WINDOW
            ):
                continue
            # A summary must not overtake its epochs, nor an old one follow a new one.
            if topic == night_topic and any(each.topic == "night" for each in self._backlog):
                continue
            session.sent_state[topic] = payload
            self._publish(session, topic, payload, retain=True)
        self._send_history(session)
        self._send_events(session)

    def _send_history(self, session: _Session) -> None:
        for message in self._backlog:
            if len(session.unacknowledged) >= _WINDOW or self._stopping.is_set():
                break
            if message.id > session.sent_id:
                session.sent_id = message.id
                topic, is_summary = f"{self._root}/{message.topic}", message.topic == "night"
                if is_summary:
                    self._state[topic] = session.sent_state[topic] = message.payload
                self._publish(session, topic, message.payload, is_summary, message.id)

    def _send_events(self, session: _Session) -> None:
        now_s = time.monotonic()
        while self._events and self._events[0].expires_s < now_s:
            self._events.popleft()
        if self._events and now_s - session.answered_s > _PROOF_OF_LIFE_S:
            if not session.unacknowledged:
                self._publish(session, f"{self._root}/status", "online", retain=True)
            return
        while self._events:
            event = self._events.popleft()
            if event.expires_s >= now_s:
                # QoS 0, because a broker keeps QoS 1 for subscribers that are away.
                sent = session.client.publish(f"{self._root}/event", event.payload)
                event.is_sent = sent.rc == mqtt.MQTT_ERR_SUCCESS

    def _publish(
        self,
        session: _Session,
        topic: str,
        payload: str,
        retain: bool,
        message_id: int | None = None,
    ) -> None:
        if not session.unacknowledged:
            session.progress_s = time.monotonic()
        sent = session.client.publish(topic, payload, qos=1, retain=retain)
        session.unacknowledged[sent.mid] = message_id
