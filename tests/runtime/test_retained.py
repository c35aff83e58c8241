"""What the broker retains of nights that were forgotten while no daemon ran."""

import json
from contextlib import contextmanager
from datetime import timedelta

import pytest
from click.testing import CliRunner

from somnod.cli.forget import command
from somnod.publish.publisher import Publisher
from somnod.runtime.journal import Journal
from somnod.runtime.retained import Retained, withdraw_nights
from somnod.settings import MqttSettings, Settings
from somnod.store.store import Store
from tests.report.nights import SHORT_NIGHT, START, add_night
from tests.support.commands import wait_for


@pytest.fixture
def store(state_dir):
    with Store(state_dir, create=True) as opened:
        yield opened


@contextmanager
def daemon(store, broker):
    publisher = Publisher(MqttSettings(broker.url), "bedside")
    Retained(store, Journal(store, publisher), publisher).restore()
    publisher.start()
    try:
        wait_for(lambda: broker.retained("somnod/bedside/status") == "online")
        yield
    finally:
        publisher.stop(10)


def retained_nights(broker):
    payloads = [broker.retained(f"somnod/bedside/{topic}") for topic in ("stage", "night")]
    return [each and json.loads(each)["night"] for each in payloads]


def published_nights(store, broker, count):
    ids = [add_night(store, SHORT_NIGHT, START + timedelta(day)) for day in range(count)]
    with daemon(store, broker):
        wait_for(lambda: retained_nights(broker) == [ids[-1]] * 2)
    return ids


def test_the_next_start_clears_a_forgotten_night(store, broker):
    [night] = published_nights(store, broker, 1)
    store.nights.delete(night)
    phone = broker.subscribe()
    with daemon(store, broker):
        wait_for(lambda: phone.texts("night")[-1] == phone.texts("stage")[-1] == "")
    assert retained_nights(broker) == [None, None]


def test_a_first_start_sends_no_empty_payload(store, broker):
    phone = broker.subscribe()
    with daemon(store, broker):
        pass
    phone.flush()
    assert {topic for topic, _ in phone.messages} == {"somnod/bedside/status"}


def test_forgetting_replaces_only_what_was_forgotten(store, broker):
    older, newer = published_nights(store, broker, 2)
    settings = Settings(state_dir=store.state_dir, mqtt=MqttSettings(broker.url))
    store.nights.delete(newer)
    withdraw_nights(settings, store, {"another night"})
    assert retained_nights(broker) == [newer, newer]
    withdraw_nights(settings, store, {newer})
    assert retained_nights(broker) == [older, older]
    store.nights.delete(older)
    withdraw_nights(settings, store, {older})
    assert retained_nights(broker) == [None, None]


def test_the_forget_command_clears_the_broker_or_says_that_it_could_not(store, broker, tmp_path):
    older, newer = published_nights(store, broker, 2)
    (tmp_path / "somnod.toml").write_text(f'[mqtt]\nbroker = "{broker.url}"')
    options = ["--yes", "--config", tmp_path / "somnod.toml", "--state-dir", store.state_dir]

    def forget(night):
        result = CliRunner().invoke(command, [night, *map(str, options)], catch_exceptions=False)
        return result.stderr

    assert forget(newer) == ""
    assert retained_nights(broker) == [older, older]
    broker.stop()
    assert "may keep a copy until somnod next runs" in forget(older)
    assert store.nights.ids() == []
