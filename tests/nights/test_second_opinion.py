"""YASA's second opinion: the real one once, and every way that it can be missing."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest

from somnod.errors import SomnodError
from somnod.nights import second_opinion
from somnod.nights.second_opinion import ask_yasa
from somnod.settings import NightSettings
from somnod.store.store import Store
from somnod_export.evaluation.mornings import Morning
from tests.support.commands import somnod, somnod_json
from tests.support.tracks import simulated_track


@pytest.fixture
def fake_yasa(tmp_path, monkeypatch):
    """Puts a module with this body where the child process finds it as YASA."""

    def install(body):
        (tmp_path / "mne.py").touch()
        (tmp_path / "yasa.py").write_text(body)
        paths = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join(paths))

    return install


@pytest.fixture(scope="module")
def lesson(model):
    return Morning.after(model, simulated_track(0).part(slice(60))).lesson


def test_the_daemon_asks_the_real_yasa_even_with_adaptation_off(nap_edf, state_dir, tmp_path):
    config = tmp_path / "somnod.toml"
    config.write_text('[night]\nadapt = false\nsecond_opinion = "yasa"\n')
    somnod("run", "--replay", nap_edf, "--speed", 0, "--config", config, "--state-dir", state_dir)
    with Store(state_dir) as store:
        night = store.nights.latest()
        epochs = [each for each in store.epochs.list(night.id) if each.probabilities is not None]
    assert night.adaptation["second_opinion"] == {"by": "yasa", "used": True, "reason": None}
    assert (night.adaptation["verdict"], night.adaptation["head"]) == ("skipped", None)
    assert max(np.abs(each.probabilities - each.live_probabilities).max() for each in epochs) > 0.1
    somnod("report", "--state-dir", state_dir, "--output", tmp_path / "night.html")
    assert "second opinion from YASA" in (tmp_path / "night.html").read_text("utf-8")


def test_a_crash_costs_only_the_opinion(fake_yasa, night_edfs, state_dir):
    fake_yasa("import os; os.abort()")
    somnod("import", night_edfs[0], "--state-dir", state_dir)
    summary = somnod_json("adapt", "--second-opinion", "yasa", "--state-dir", state_dir)
    assert (summary["verdict"], summary["second_opinion"]["used"]) == ("accepted", False)
    done = somnod("stage", night_edfs[0], "--second-opinion", "yasa", "--json")
    assert "second opinion is skipped: YASA failed" in done.stderr
    assert (
        json.loads(done.stdout)["epochs"]
        == somnod_json("stage", night_edfs[0], "--hindsight")["epochs"]
    )


def test_a_hang_is_cut_short(fake_yasa, lesson, monkeypatch):
    fake_yasa("import time; time.sleep(600)")
    monkeypatch.setattr(second_opinion, "TIME_LIMIT_S", 0.5)
    assert "did not finish" in ask_yasa(lesson, 100).reason


def test_an_opinion_that_mostly_disagrees_is_left_out(lesson, monkeypatch):
    contrary = np.roll(np.exp(lesson.teacher), 1, axis=1)
    monkeypatch.setattr(second_opinion, "_run", lambda leads: [contrary])
    assert "disagrees" in ask_yasa(lesson, 100).reason


def folded(epochs_uv):
    return np.fft.irfft(np.fft.rfft(epochs_uv)[:, :300], 3000).astype(np.float32)


@pytest.mark.parametrize(
    ("change", "channel", "rate_hz", "words"),
    [
        (lambda uv: uv, "EEG", 80, "more than 80 Hz"),
        (folded, "EEG", 100, "nothing above 10 Hz"),
        (lambda uv: 20 * uv, "EEG", 100, "true microvolts"),
        (lambda uv: uv, "EOG horizontal", 100, "needs EEG"),
    ],
)
def test_signal_that_does_not_suit_it_is_not_sent(model, change, channel, rate_hz, words):
    track = simulated_track(0).part(slice(60))
    track = replace(track, rows=change(track.epochs_uv), channel=channel)
    assert words in ask_yasa(Morning.after(model, track).lesson, rate_hz).reason


def test_under_ten_minutes_are_not_sent(model):
    short = Morning.after(model, simulated_track(0).part(slice(19))).lesson
    assert "10 minutes" in ask_yasa(short, 100).reason


def test_without_the_extra_or_the_eeg_it_says_so(lesson, monkeypatch):
    gone = replace(lesson, night=replace(lesson.night, signal=lambda: None))
    assert "no longer stored" in ask_yasa(gone, 100).reason
    monkeypatch.setattr(second_opinion, "find_spec", lambda name: None)
    assert "extra `yasa`" in ask_yasa(lesson, 100).reason


def test_it_is_off_by_default_and_takes_no_other_name():
    assert NightSettings().second_opinion is None
    with pytest.raises(SomnodError, match='must be "yasa"'):
        NightSettings(second_opinion="gssc")
