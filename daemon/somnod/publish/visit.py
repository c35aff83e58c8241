"""A short visit to the broker, for a command that runs while the daemon does not."""

import os
import threading
from collections.abc import Callable, Mapping

from paho.mqtt.client import MQTTMessage

from somnod.publish.client import BrokerError, ClientFactory, close
from somnod.settings import MqttSettings

_ANSWER_S = 8.0


def replace_retained(
    settings: MqttSettings,
    device: str,
    payloads: Mapping[str, str],
    is_outdated: Callable[[bytes], bool],
) -> None:
    """Put each payload on its topic if what is retained there is outdated. Raises `BrokerError`."""
    topics = {f"somnod/{device}/{name}": payload for name, payload in payloads.items()}
    found: list[MQTTMessage] = []
    answers = threading.Semaphore(0)
    factory = ClientFactory(settings)
    client = factory.make(f"somnod-visit-{os.getpid()}")
    client.on_message = lambda _client, _data, each: found.append(each)
    client.on_unsubscribe = client.on_publish = lambda *_: answers.release()

    def wait_for_answer() -> None:
        if not answers.acquire(timeout=_ANSWER_S):
            raise BrokerError("the broker has stopped answering")

    try:
        factory.connect(client)
        client.subscribe([(topic, 0) for topic in topics])
        client.unsubscribe(list(topics))  # Answered after what is retained, which marks its end.
        wait_for_answer()
        for each in found:
            if each.topic in topics and is_outdated(bytes(each.payload)):
                client.publish(each.topic, topics[each.topic], qos=1, retain=True)
                wait_for_answer()
        client.disconnect()
    finally:
        close(client)
