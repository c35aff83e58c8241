import re
from dataclasses import replace
from datetime import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.settings import AlarmSettings, BoardSettings, MqttSettings, NightSettings, Settings
from somnod.settings.reader import load_settings
from somnod.settings.template import settings_text

CLEAN = (
    '# Schlafzimmer, früh\ndevice = "bed"\n[board]\nname = "muse_s"\n[alarm]\nwake_time = "06:45"\n'
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "somnod.toml"

    def load(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load_settings(path)

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN, "cp1252"),
        (CLEAN.replace("\n", "\r\n\r\n"), "utf-8"),
        (CLEAN.replace("[board]\nname", "[Board]\nNAME"), "utf-8"),
        (CLEAN.replace('"06:45"', '"6:45 am"'), "utf-8"),
        (CLEAN.replace('"06:45"', "06:45:00"), "utf-8"),
    ],
)
def test_files_as_saved_and_typed(load, text, encoding):
    expected = Settings("bed", board=BoardSettings("muse_s"), alarm=AlarmSettings(time(6, 45)))
    assert load(text, encoding) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[mqtt]\nbrokr = "x"', "mqtt.brokr (did you mean broker?); valid: broker, username"),
        ('board = "muse_s"', "write [board]"),
        ("[night]\nend_after_minutes = 4,5", "decimal point"),
        ("[night]\nend_after_minutes = nan", "must be from"),
        ("[night]\nadapt = False", "lower case"),
        ("device = \u201cbed\u201d", "straight quotes"),
        ("My settings\n[board]", "line 1"),
        ('[alarm]\nwake_time = "25:00"', 'such as "06:45"'),
        ('model = "~models/mine.onnx"', "yours is ~/"),
        ("[web]\nport = true", "whole number"),
        ('device = "a"\nDevice = "b"', "set twice"),
        ('[mqtt]\nbroker = "localhost"', "mqtt://HOST:PORT"),
        ('[mqtt]\nbroker = "mqtt://host:port"', "mqtt://HOST:PORT"),
        ('[mqtt]\nbroker = "mqtt://host"\nca_file = "ca.pem"', "mqtts://"),
    ],
)
def test_mistakes_are_named(load, text, words):
    with pytest.raises(SomnodError, match=re.escape(words)):
        load(text)


@pytest.mark.parametrize("device", ["a/b", "+", "#", "", "bed\n", "$SYS", "x" * 65])
def test_a_device_name_cannot_reach_other_topics(device):
    with pytest.raises(SomnodError, match="device name"):
        Settings(device)


@given(
    st.text(st.characters(codec="utf-8"), min_size=1).filter(lambda text: text == text.strip()),
    st.times(),
)
def test_written_settings_read_back(load, text, moment):
    settings = replace(
        Settings(state_dir=Path("/srv/som nod")),
        board=BoardSettings("cyton", other_info=text),
        mqtt=MqttSettings("mqtts://[::1]", home_assistant=False),
        night=NightSettings(1.5, moment.replace(microsecond=0, fold=0)),
    )
    assert load(settings_text(settings)) == settings


def test_every_commented_example_is_a_valid_setting(load):
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", settings_text(Settings()))
    assert load(text.replace("mqtt://localhost", "mqtts://localhost")).alarm.wake_time == time(7)
