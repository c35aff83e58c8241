import subprocess
import time
from contextlib import contextmanager

import pytest

from somnod.errors import SomnodError
from somnod.publish import publisher as publisher_module
from somnod.publish.client import BrokerError, try_broker
from somnod.publish.publisher import Publisher
from somnod.settings import MqttSettings
from somnod.store.outbox import Message
from tests.support.broker import Mosquitto
from tests.support.commands import wait_for


@contextmanager
def publishing(settings):
    publisher = Publisher(settings, "bed")
    publisher.start()
    try:
        yield publisher
    finally:
        publisher.stop(10)


def send(publisher, numbers):
    for number in numbers:
        publisher.enqueue([Message(number, "night", "epoch", str(number))])
        publisher.set_state("stage", str(number))


def assert_delivered(broker, subscriber, publisher, count):
    wait_for(
        lambda: publisher.delivered_id == count and subscriber.texts("stage")[-1:] == [str(count)]
    )
    subscriber.flush()
    assert list(dict.fromkeys(subscriber.payloads("epoch"))) == list(range(1, count + 1))
    assert broker.retained("somnod/bed/stage") == str(count)
    assert broker.retained("somnod/bed/epoch") is None


def test_a_broker_that_is_down_at_the_start_gets_hours_of_epochs_in_order(broker):
    subscriber = broker.subscribe()
    broker.stop()
    with publishing(MqttSettings(broker.url)) as publisher:
        send(publisher, range(1, 1501))
        broker.start()
        assert_delivered(broker, subscriber, publisher, 1500)
        assert broker.retained("somnod/bed/status") == "online"
    assert broker.retained("somnod/bed/status") == "offline"


def test_a_frozen_broker_is_left_and_gets_no_stale_event(broker, monkeypatch, caplog):
    monkeypatch.setattr(publisher_module, "ACK_TIMEOUT_S", 1.0)
    monkeypatch.setattr(publisher_module, "EVENT_LIFETIME_S", 0.5)
    subscriber = broker.subscribe()
    with publishing(MqttSettings(broker.url)) as publisher:
        send(publisher, range(1, 6))
        wait_for(lambda: publisher.delivered_id == 5)
        broker.freeze()
        time.sleep(1.1)
        stale = publisher.send_event('"stale"')
        send(publisher, range(6, 61))
        wait_for(lambda: "stopped answering" in caplog.text)
        broker.thaw()
        assert_delivered(broker, subscriber, publisher, 60)
        monkeypatch.undo()
        publisher.send_event('"fresh"')
        assert wait_for(lambda: subscriber.payloads("event")) == ["fresh"]
        assert not stale.is_sent


def test_delivery_outlives_an_exception_in_a_callback(broker, monkeypatch):
    monkeypatch.setattr(publisher_module, "ACK_TIMEOUT_S", 1.0)
    subscriber = broker.subscribe()
    with publishing(MqttSettings(broker.url)) as publisher:
        wait_for(lambda: publisher._session).client.on_publish = lambda *_: 1 / 0
        send(publisher, range(1, 31))
        assert_delivered(broker, subscriber, publisher, 30)


def test_state_is_retained_again_on_a_broker_that_lost_it(broker):
    with publishing(MqttSettings(broker.url)) as publisher:
        publisher.enqueue([Message(1, "night", "night", "summary")])
        send(publisher, [2])
        wait_for(lambda: publisher.delivered_id == 2)
        broker.stop(forget=True)
        subscriber = broker.start().subscribe()
        wait_for(
            lambda: subscriber.texts("night") == ["summary"] and subscriber.texts("stage") == ["2"]
        )


def test_discovery_is_retained_and_sent_again_when_home_assistant_starts(broker):
    subscriber = broker.subscribe("homeassistant/device/#")
    with publishing(MqttSettings(broker.url)):
        wait_for(lambda: subscriber.messages)
        subscriber.client.publish("homeassistant/status", "online")
        wait_for(lambda: len(subscriber.messages) == 2)
    assert "components" in broker.retained("homeassistant/device/somnod_bed/config")


def test_passwords(tmp_path, caplog, monkeypatch):
    subprocess.run(
        ["mosquitto_passwd", "-b", "-c", tmp_path / "users", "sleeper", "s3crët word"], check=True
    )
    (tmp_path / "mqtt-password").write_text("s3crët word\r\n", "utf-8-sig")
    (tmp_path / "wrong").write_text("hunter2")
    with Mosquitto(tmp_path, f"password_file {tmp_path}/users").start() as broker:
        with publishing(MqttSettings(broker.url, "sleeper", tmp_path / "wrong")):
            wait_for(lambda: "refused the login" in caplog.text)
        try_broker(MqttSettings(broker.url, "sleeper", tmp_path / "mqtt-password"))
        monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
        with publishing(MqttSettings(broker.url, "sleeper")) as publisher:
            send(publisher, [1])
            wait_for(lambda: publisher.delivered_id == 1)
    assert "hunter2" not in caplog.text
    assert "s3cr" not in caplog.text


def make_certificate(folder, name, *options):
    key = [
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-keyout",
        f"{name}.key",
    ]
    command = [
        "openssl",
        "req",
        "-x509",
        *key,
        "-subj",
        f"/CN={name}",
        "-out",
        f"{name}.pem",
        *options,
    ]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_tls_with_an_own_authority_and_a_client_certificate(tmp_path):
    for authority in ("ca", "stranger"):
        make_certificate(tmp_path, authority, "-addext", "keyUsage=keyCertSign")
    for name in ("server", "client"):
        make_certificate(
            tmp_path,
            name,
            "-CA",
            "ca.pem",
            "-CAkey",
            "ca.key",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
        )
    listener = (
        f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key\n"
        "require_certificate true\nuse_identity_as_username true"
    )
    ca, client = (
        tmp_path / "ca.pem",
        {"cert_file": tmp_path / "client.pem", "key_file": tmp_path / "client.key"},
    )
    with Mosquitto(tmp_path, listener).start() as broker:
        url = broker.url.replace("mqtt", "mqtts")
        with publishing(MqttSettings(url, ca_file=ca, **client)) as publisher:
            send(publisher, range(1, 51))
            wait_for(lambda: publisher.delivered_id == 50)
        with pytest.raises(BrokerError, match="ca_file"):
            try_broker(MqttSettings(url, ca_file=tmp_path / "stranger.pem", **client))
        with pytest.raises(BrokerError, match="certificate"):
            try_broker(MqttSettings(url, ca_file=ca))
    with pytest.raises(SomnodError, match="ca_file names no file"):
        Publisher(MqttSettings(url, ca_file=tmp_path / "missing.pem"), "bed")
