"""A night as a Muse playback file, through the daemon and Mosquitto, to a subscriber."""

from datetime import datetime

import edfio
import numpy as np
import pytest

from somnod.demo.playback import resampled, write_muse_playback
from somnod.settings import MqttSettings, Settings
from somnod.settings.template import settings_text
from somnod.store.store import Store
from tests.support.commands import somnod, somnod_json
from tests.support.nights import stored_epochs


@pytest.fixture(params=["simulated", "real"])
def two_nights(request):
    if request.param == "simulated":
        return request.getfixturevalue("night_edfs")[:2]
    folder = request.getfixturevalue("shared") / "data/nights-20hz"
    return [folder / f"ST713{night}J0-PSG.edf" for night in (1, 2)]


def play(edf, broker, state_dir):
    signal = edfio.read_edf(edf, lazy_load_data=False).get_signal("EEG Fpz-Cz")
    playback = state_dir.with_name("muse.csv")
    board = write_muse_playback(playback, resampled(signal.data, signal.sampling_frequency))
    config = state_dir.with_name("somnod.toml")
    config.write_text(
        settings_text(Settings("bed", state_dir, board=board, mqtt=MqttSettings(broker.url)))
    )
    subscriber = broker.subscribe()
    subscriber.messages.clear()
    somnod("run", "--config", config)
    playback.unlink()
    subscriber.flush()
    return subscriber


def test_two_nights(two_nights, broker, state_dir):
    subscriber = play(two_nights[0], broker, state_dir)
    offline = somnod_json("stage", two_nights[0])["epochs"]
    epochs, [summary] = subscriber.payloads("epoch"), subscriber.payloads("night")
    assert [each["epoch"] for each in epochs] == list(range(len(offline)))
    history = [topic for topic, _ in subscriber.messages if topic.endswith(("/epoch", "/night"))]
    assert history[-1] == "somnod/bed/night"
    assert (
        np.mean(
            [one["stage"] == other["stage"] for one, other in zip(epochs, offline, strict=True)]
        )
        >= 0.97
    )

    starts_s = [datetime.fromisoformat(each["start"]).timestamp() for each in epochs]
    np.testing.assert_allclose(np.diff(starts_s), 30, atol=0.002)
    assert sum(epochs[5]["probabilities"].values()) == pytest.approx(1, abs=1e-3)
    assert subscriber.payloads("stage")[-1] == epochs[-1]
    assert subscriber.texts("status")[0] == "online"
    assert broker.retained("somnod/bed/status") == "offline"
    assert {"sleep_onset", "rem", "night_ended"} <= {
        each["event"] for each in subscriber.payloads("event")
    }

    stored = stored_epochs(state_dir)
    assert [each.live_stage for each in stored] == [each["stage"] for each in epochs]
    assert [each.stage for each in stored] == summary["hypnogram"]
    assert summary["statistics"]["time_in_bed_min"] == len(epochs) / 2
    assert (summary["adaptation"]["verdict"], summary["adaptation"]["head"]) == ("accepted", 1)

    second = play(two_nights[1], broker, state_dir).payloads("epoch")
    assert {each["head"] for each in epochs} == {None}
    assert {each["head"] for each in second} == {1}
    assert second[0]["night"] != summary["night"]
    with Store(state_dir) as store:
        night = store.nights.latest()
        assert night.software["brainflow"]
        head = store.heads.get(1).personal.head
        expected = head.probabilities(store.epochs.features(night.id).features.head_input)
    published = [list(each["probabilities"].values()) for each in second if each["probabilities"]]
    np.testing.assert_allclose(published, expected, atol=2e-4)
