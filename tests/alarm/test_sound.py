import io
import shutil
import sys
from dataclasses import replace
from datetime import time

import numpy as np
import psutil
import pytest

from somnod.alarm import player, speaker
from somnod.alarm.chime import CHIME_S, chime_wav, silent_wav
from somnod.alarm.machine import Alarm
from somnod.alarm.player import Player
from somnod.alarm.reach import choose_sound
from somnod.alarm.requests import snooze
from somnod.cli.diagnosis import alarm as diagnosis
from somnod.errors import SomnodError
from somnod.settings import AlarmSettings, MqttSettings, Settings
from somnod.store.live import Signal, write_live
from somnod.store.store import Store
from tests.support.alarm import StandInPlayer, level_db, samples_of
from tests.support.broker import free_port
from tests.support.commands import wait_for


@pytest.fixture
def stand_in(tmp_path):
    return StandInPlayer(tmp_path / "sound card")


@pytest.fixture
def sounding(stand_in):
    return {"sound": True, "player": f"'{stand_in.path}' --quiet"}


@pytest.fixture
def _hurried(monkeypatch):
    """The speaker takes each chime to have lasted its whole length."""
    moments = iter(range(0, 10**9, 10))
    monkeypatch.setattr(speaker, "time", type("Time", (), {"monotonic": lambda: next(moments)}))


def ticking_until(bed, condition):
    return wait_for(lambda: bed.tick() or condition())


def test_the_chime_is_a_clean_tone_that_a_small_speaker_can_play():
    samples = samples_of(io.BytesIO(chime_wav(60, 60, 100)))
    power = np.abs(np.fft.rfft(samples)) ** 2
    hz = np.fft.rfftfreq(len(samples), 1 / 48_000)
    assert power[(hz > 450) & (hz < 3300)].sum() > 0.999 * power.sum()
    assert (len(samples), round(np.abs(samples).max(), 2)) == (CHIME_S * 48_000, 0.9)
    assert np.abs(samples[[0, -1]]).max() == 0  # No click where chimes meet.
    halved = samples_of(io.BytesIO(chime_wav(0, 0, 50)))
    assert level_db(halved) - level_db(samples) == pytest.approx(-6, abs=0.1)


@pytest.mark.usefixtures("_hurried")
def test_with_no_broker_it_rises_by_36_db_in_a_minute_and_stays_there(bedside, stand_in, sounding):
    bed = bedside("07:00", publisher=False, **sounding)
    ticking_until(bed, lambda: len(list(stand_in.folder.glob("*.wav"))) >= 18)
    assert ticking_until(bed, lambda: bed.ringer.alarm.ring.is_heard)
    bed.ask(snooze(bed.settings))
    levels_db = np.array([level_db(each) for each in stand_in.chimes()])
    assert np.diff(levels_db[:17]) == pytest.approx([36 * CHIME_S / 60] * 15 + [0], abs=0.05)

    bed.until("07:09")
    ticking_until(bed, lambda: len(list(stand_in.folder.glob("*.wav"))) > len(levels_db))
    bed.ask(Alarm.dismissed)
    assert level_db(stand_in.chimes()[len(levels_db)]) == pytest.approx(levels_db[0])


@pytest.mark.parametrize("how", ["dismiss", "stop", "time"])
def test_the_sound_stops_in_the_middle_of_a_chime(bedside, stand_in, sounding, how):
    (stand_in.folder / "hanging").touch()
    bed = bedside("07:00", **sounding)
    wait_for((stand_in.folder / "pid").exists)
    playing = psutil.Process(int((stand_in.folder / "pid").read_text()))
    stops = {
        "dismiss": lambda: bed.ask(Alarm.dismissed),
        "stop": bed.ringer.stop,
        "time": lambda: bed.until("07:11"),
    }
    stops[how]()

    def has_ended():
        try:
            return playing.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended, timeout_s=15)  # Sooner than the player's own time limit.


@pytest.mark.usefixtures("_hurried")
def test_a_speaker_that_fails_is_reported_ahead_and_has_not_rung(
    bedside, stand_in, sounding, caplog
):
    (stand_in.folder / "broken").touch()
    bed = bedside("06:59", publisher=False, **sounding)
    ticking_until(bed, lambda: "can reach nobody" in caplog.text)
    assert "player failed (audio open error: No such device)" in caplog.text
    assert not bed.until("07:15").ringer.alarm.ring.is_heard
    (stand_in.folder / "broken").unlink()
    ticking_until(bed, lambda: bed.ringer.alarm.ring.is_heard)


def test_the_sound_is_switched_while_it_runs_until_the_settings_are_edited(bedside, sounding):
    def choose(is_on):
        with Store(bed.state_dir) as store:
            choose_sound(store, is_on)
        bed.tick()

    bed = bedside("07:00", publisher=False, **sounding | {"sound": False})
    silent = bed.settings
    choose(True)
    ticking_until(bed, lambda: bed.ringer.alarm.ring.is_heard)
    bed.ask(Alarm.dismissed)
    assert bed.start().ringer.reach.has_sound
    bed.start(replace(silent, sound=True))
    choose(False)
    assert not bed.ringer.reach.has_sound
    choose(True)
    assert not bed.start(silent).ringer.reach.has_sound


def test_a_player_that_hangs_is_given_up(stand_in, sounding, monkeypatch):
    monkeypatch.setattr(player, "_TIME_LIMIT_S", 0.2)
    (stand_in.folder / "hanging").touch()
    with pytest.raises(SomnodError, match="did not finish"):
        Player(AlarmSettings(**sounding)).play(silent_wav())


def test_each_usual_player_is_tried_and_none_is_a_plain_error(tmp_path, monkeypatch):
    aplay, paplay = (StandInPlayer(tmp_path / name, name) for name in ("aplay", "paplay"))
    (aplay.folder / "broken").touch()
    monkeypatch.setenv("PATH", f"{aplay.folder}:{paplay.folder}")
    assert Player(AlarmSettings()).play(silent_wav()) == "paplay"
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SomnodError, match=r"no aplay or pw-play or paplay .* install alsa-utils"):
        Player(AlarmSettings()).play(silent_wav())


def test_a_mac_plays_a_file_with_afplay(tmp_path, monkeypatch):
    afplay = StandInPlayer(tmp_path / "bin", "afplay")
    monkeypatch.setenv("PATH", str(afplay.folder))
    monkeypatch.setattr(sys, "platform", "darwin")
    assert Player(AlarmSettings()).play(chime_wav(0, 0, 100)) == "afplay"
    assert len(afplay.chimes()) == 1


def test_the_real_aplay_delivers_every_sample_to_alsa(tmp_path, monkeypatch):
    if shutil.which("aplay") is None:
        pytest.skip("needs aplay: apt install alsa-utils")
    card = tmp_path / "card.raw"
    (tmp_path / "alsa.conf").write_text(
        f'pcm.default {{ type file; slave.pcm {{ type null }}; file "{card}"; format raw }}'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    wav = chime_wav(0, 0, 100)
    assert Player(AlarmSettings()).play(wav) == "aplay"
    assert card.read_bytes().startswith(wav[44:])


def checked(state_dir, broker=None, wake_time=time(7), **alarm):
    settings = Settings(
        state_dir=state_dir, mqtt=MqttSettings(broker), alarm=AlarmSettings(wake_time, **alarm)
    )
    return "".join(f"{each.status}: {each.detail}" for each in diagnosis.check(settings))


def test_check_says_whom_the_alarm_can_reach(state_dir, broker, stand_in, sounding):
    assert checked(state_dir, wake_time=None) == ""
    assert checked(state_dir).startswith("failed: The alarm can reach nobody: no broker is set")
    assert "nobody: the broker is not" in checked(state_dir, f"mqtt://127.0.0.1:{free_port()}")
    assert checked(state_dir, broker.url).startswith("ok: rings by 07:00")
    assert "goes to this computer's speaker" in checked(state_dir, **sounding)
    assert stand_in.chimes() == []
    (stand_in.folder / "broken").touch()
    assert "failed: The alarm goes to the broker only" in checked(state_dir, broker.url, **sounding)


def test_check_believes_the_running_daemon_over_its_own_settings(bedside, state_dir):
    bedside()
    write_live(state_dir, Signal("connecting"))
    assert checked(state_dir).endswith("it goes to the broker")
