"""What worked with 0.1.0 still works. The files in `0.1.0/` were made by it, and never change.

Their signal is simulated. JSON objects may gain keys, and tables columns at the end.
"""

import csv
import json
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

import edfio
import pytest

from somnod.settings.reader import load_settings
from tests.support.commands import refusal, somnod, somnod_json

RELEASE = Path(__file__).with_name("0.1.0")
NAP, NETWORK = RELEASE / "nap.edf", RELEASE / "network.onnx"
FLAGS = json.loads((RELEASE / "flags.json").read_text())
NIGHT = "20260301-230000"
STAGES = ("W", "N1", "N2", "N3", "REM")


def table(text):
    """Its first nine columns, with the probabilities as numbers."""
    head, *rows = (row[:9] for row in csv.reader(text.splitlines()))
    assert ",".join(head) == "epoch,onset_s,stage,p_w,p_n1,p_n2,p_n3,p_rem,quality"
    return [
        [int(row[0]), int(row[1]), row[2], *(float(p) for p in row[3:8] if p), row[8]]
        for row in rows
    ]


def assert_as_released(rows, model=NETWORK):
    expected = table(model.with_suffix(".csv").read_text())
    assert rows == [pytest.approx(row, abs=2e-3) for row in expected]


def row_of(epoch, onset_s, stage, probabilities, quality):
    chances = [probabilities[name] for name in STAGES] if probabilities else []
    return [epoch, onset_s, stage, *chances, quality]


def assert_has(found, keys):
    assert found.keys() >= set(keys.split())


@pytest.fixture
def imported(state_dir):
    """The options that name a state folder with the nap in it."""
    assert (
        somnod("import", NAP, "--model", NETWORK, "--state-dir", state_dir).stdout == f"{NIGHT}\n"
    )
    return "--state-dir", state_dir


@pytest.mark.parametrize("name", ["network.onnx", "bandpower.json"])
def test_a_model_that_a_user_trained_gives_the_same_stages(name):
    model = RELEASE / name
    assert_as_released(table(somnod("stage", NAP, "--model", model).stdout), model)


def test_a_program_that_uses_the_six_names():
    command = [sys.executable, Path(__file__).with_name("program.py"), NAP, NETWORK]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    assert_as_released([row_of(*each) for each in json.loads(printed)])


@pytest.mark.parametrize("line", FLAGS)
def test_every_command_keeps_its_flags_and_their_choices(line):
    name, subcommand = line.split()
    program = import_module(f"{name.replace('-', '_')}.cli.main").program
    parameters = program.get_command(None, subcommand).params
    types = {flag: each.type for each in parameters for flag in (*each.opts, *each.secondary_opts)}
    for flag, choices in FLAGS[line].items():
        assert set(getattr(types[flag], "choices", choices)) >= set(choices), flag


def test_every_setting_is_still_read():
    settings = load_settings(RELEASE / "every-setting.toml")
    assert (settings.state_dir, settings.board.name) == (RELEASE / "state", "muse_s")
    assert f"{settings.alarm.wake_time:%H:%M} {settings.night.end_at:%H:%M}" == "07:00 12:00"


def test_stage_as_json_with_its_agreement():
    found = somnod_json("stage", NAP, "--model", NETWORK, "--truth", RELEASE / "nap.txt")
    assert_has(found, "file channel")
    assert_has(found["agreement"], "epochs accuracy macro_f1 kappa")
    keys = ("epoch", "onset_s", "stage", "probabilities", "quality")
    assert_as_released([row_of(*map(epoch.get, keys)) for epoch in found["epochs"]])
    assert "no-such.edf" in refusal("stage", "no-such.edf")


def test_a_night_is_listed_exported_adapted_on_and_forgotten(imported, tmp_path):
    [night] = somnod_json("nights", *imported)
    assert_has(night, "night start epochs status origin headset channel model head adaptation")
    assert_has(night["statistics"], "total_sleep_min efficiency_percent")
    assert_as_released(table(somnod("report", "2026-03-01", "--format", "csv", *imported).stdout))
    assert somnod_json("report", "last", *imported)["statistics"] == night["statistics"]
    somnod("report", NIGHT, "-o", tmp_path / "night.edf", *imported)
    assert edfio.read_edf(tmp_path / "night.edf").signals[0].sampling_frequency == 100

    with_model = (*imported, "--model", NETWORK)
    summary = somnod_json("adapt", "--labels", RELEASE / "nap.txt", "--night", NIGHT, *with_model)
    assert_has(summary, "verdict reason method nights_used epochs_used clusters head")
    assert summary["labelled_epochs"] == 25
    assert somnod_json("adapt", "--reset", *with_model)["head"] is None
    somnod("forget", NIGHT, "--yes", *with_model)
    assert somnod_json("nights", *imported) == []


def test_a_replay_on_the_settings_that_setup_wrote_fills_the_topics(broker, state_dir, tmp_path):
    config, phone = ("--config", tmp_path / "somnod.toml"), broker.subscribe()
    answers = ("--board", "synthetic", "--broker", broker.url, "--device", "bed")
    somnod("setup", *config, *answers, "--state-dir", state_dir, "--yes", "--no-check")
    somnod("run", *config, "--replay", NAP, "--speed", 0, "--model", NETWORK)
    phone.flush()
    topics = {topic for topic, _ in phone.messages}
    assert topics >= {
        f"somnod/bed/{name}" for name in ("status", "epoch", "stage", "signal", "night")
    }
    epochs = phone.first_deliveries()
    assert_has(epochs[0], "night start model head")
    assert_as_released(
        [
            row_of(
                each["epoch"],
                30 * each["epoch"],
                each["stage"],
                each["probabilities"],
                each["quality"],
            )
            for each in epochs
        ]
    )
    assert_has(phone.payloads("signal")[0], "link contact derivation battery_percent")
    assert_has(phone.payloads("night")[-1], "night start hypnogram statistics adaptation")
    assert broker.retained("somnod/bed/status") == "offline"


def test_a_paired_phone_keeps_its_token_and_its_bookmarks(imported, state_dir):
    token = "paired-with-the-release_0123456"
    (state_dir / "web-token").write_text(f"{token}\n")
    command = [sys.executable, "-m", "somnod", "web", *imported, "--host", "0.0.0.0", "--port", "0"]

    def ask(path, method="GET", body=None):
        with closing(HTTPConnection("127.0.0.1", url.port, timeout=60)) as connection:
            connection.request(method, path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            return response.status, response.read()

    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = urlsplit(server.stdout.readline().strip())
            assert url.query == f"token={token}"
            night = f"/nights/{NIGHT}"
            pages = ["/?", "/live?", "/nights?", f"/nights?before={NIGHT}&", "/trends?weeks=4&"]
            for path in (*pages, f"{night}?", f"{night}/spectrogram.png?"):
                assert (ask(path + url.query)[0], ask(path)[0]) == (200, 401), path
            for path in ("/style.css", "/static/icon.png", "/static/manifest.json"):
                assert ask(path)[0] == 200, path
            alarm = {"wake_time": "06:45", "window_minutes": 20}
            assert ask("/alarm", "PUT", json.dumps(alarm))[0] == 401
            assert ask(f"/alarm?{url.query}", "PUT", json.dumps(alarm))[0] == 200
            live = json.loads(ask(f"/live?{url.query}")[1])
            assert_has(live, "html running")
            assert live["alarm"].items() >= alarm.items()
        finally:
            server.kill()
