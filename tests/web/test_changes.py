"""Changing, ending, deleting and downloading nights, as the page's script asks for them."""

import csv
import io
import json
import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from somnod.alarm.requests import set_alarm
from somnod.alarm.schedule import change_alarm, read_alarm
from somnod.cli.main import program
from somnod.nights.editing import edits_of, revision
from somnod.nights.figures import refresh_figures
from somnod.publish.payloads import night_payload
from somnod.runtime.direct_line import DirectLine
from somnod.store.lock import adaptation_lock
from somnod.store.nights import Status
from somnod.store.store import Store
from somnod.web import present
from somnod.web.app import create_app
from somnod.web.routes import changes
from tests.report.nights import MARKUP, START, add_night, noise, spelt
from tests.support.commands import wait_for

NIGHT = "W" * 10 + "2" * 40 + "W" * 10


@pytest.fixture(autouse=True)
def _one_model(model, monkeypatch):
    monkeypatch.setattr(changes, "load_model", lambda _: model)


def night(store, after_min=0, **columns):
    start = START + timedelta(minutes=after_min)
    night_id = add_night(store, spelt(NIGHT), start, noise(len(NIGHT)), **columns)
    refresh_figures(store, night_id)
    return night_id


def post(client, store, night_id, action="edit", **values):
    values.setdefault("revision", revision(store, night_id))
    return client.post(f"/nights/{night_id}/{action}", json=values)


def run(store, *arguments):
    arguments = [*map(str, arguments), "--state-dir", str(store.state_dir)]
    result = CliRunner().invoke(program, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout_bytes


def dump(store):
    """Every row, but for when each edit was made."""
    lines = (line for line in store.connection.iterdump() if "sqlite_sequence" not in line)
    return [re.sub(r'("edits" VALUES.*?)\'.*?\'', r"\1", line) for line in lines]


def test_the_page_and_the_command_leave_the_very_same_rows(client, store, tmp_path):
    with Store(tmp_path / "twin", create=True) as twin:
        [(first, second)] = {
            (night(each, end_reason="link"), night(each, 60)) for each in (store, twin)
        }
        for action, values, options in [
            ("edit", {"start": 2, "end": 55}, ("--start", 2, "--end", 55)),
            ("edit", {"correct": [20, 24, "W"]}, ("--correct", 20, 24, "W")),
            ("edit", {"correct": [0, 4, "N3"]}, ("--correct", 0, 4, "N3")),
            ("edit", {"note": "Late", "tag": "Tea, jam"}, ("--note", "Late", "--tag", "Tea, jam")),
            ("edit", {"untag": "jam", "complete": True}, ("--untag", "jam", "--complete")),
            ("edit", {"someone_elses": True}, ("--someone-elses",)),
            ("undo", {}, ("--undo",)),
            ("merge", {"other": second}, ("--merge", second)),
        ]:
            before = dump(store)
            assert post(client, store, first, action, **values).json["done"]
            run(twin, "edit", first, *options)
            assert before != dump(store) == dump(twin)
        # What was corrected is what the next adaptation gets as labels.
        assert store.epochs.good_eeg(first).labels[19:25].tolist() == [-1, 0, 0, 0, 0, -1]
        client.delete(f"/nights/{first}", json={"revision": revision(store, first)})
        run(twin, "forget", first, "--yes")
        assert (store.nights.ids(), dump(store)) == ([], dump(twin))


@pytest.mark.parametrize(
    "body",
    [
        [],
        {"note": "no revision"},
        *(
            {"revision": 0} | each
            for each in (
                {"revision": True},
                {"colour": "red"},
                {"note": None},
                {"note": "x" * 2001},
                {"tag": " "},
                {"start": 1.5},
                {"start": -1},
                {"end": 10**30},
                {"start": 9, "end": 3},
                {"correct": [0, 4]},
                {"correct": [0, 4, "unscored"]},
                {"correct": [0, 4, []]},
                {"note": "kept back", "correct": [0, 999, "W"]},
            )
        ),
    ],
    ids=lambda body: str(body)[-30:],
)
def test_a_bad_edit_is_refused_and_changes_nothing(client, store, body):
    night_id = add_night(store, spelt(NIGHT))
    before = dump(store)
    response = client.post(f"/nights/{night_id}/edit", json=body)
    assert (response.status_code, list(response.json), dump(store)) == (400, ["error"], before)


def test_a_phone_that_is_behind_overwrites_undoes_and_deletes_nothing(client, store):
    first, second, third = night(store), night(store, 60), night(store, 120)
    post(client, store, first, "merge", other=second)
    before = dump(store)
    assert [
        post(client, store, first, note="mine", revision=0).status_code,
        post(client, store, first, "undo", revision=0).status_code,
        post(client, store, first, "merge", other=third, revision=0).status_code,
        client.delete(f"/nights/{first}", json={"revision": 0}).status_code,
        post(client, store, second, note="gone").status_code,
    ] == [409, 409, 409, 409, 404]
    assert dump(store) == before


def test_changes_wait_for_adaptation_one_wins_and_the_alarm_goes_on(store, settings):
    app, night_id = create_app(settings, None), night(store)

    def trim(start):
        values = {"revision": 0, "start": start}
        return start, app.test_client().post(f"/nights/{night_id}/edit", json=values).status_code

    with ThreadPoolExecutor(4) as phones:
        with adaptation_lock(store.state_dir):
            asked = [phones.submit(trim, start) for start in range(1, 5)]
            wait_for(lambda: any(each.done() for each in asked))
            assert app.test_client().post("/alarm/test").status_code == 200
            assert edits_of(store, night_id) == []
        answers = dict(each.result() for each in asked)
    assert sorted(answers.values()) == [200, 409, 409, 503]
    assert answers[store.nights.get(night_id).first_in_bed] == 200


def test_a_note_and_a_tag_do_not_wait_for_adaptation(client, store):
    night_id = night(store)
    with ThreadPoolExecutor(1) as phone, adaptation_lock(store.state_dir):
        values = {"revision": 0, "note": "Slept well", "tag": "tea"}
        asked = phone.submit(client.post, f"/nights/{night_id}/edit", json=values)
        assert asked.result(timeout=30).status_code == 200
    assert store.nights.get(night_id).tags == ("tea",)


def test_with_a_full_disk_an_edit_says_so_and_getting_up_goes_to_the_daemon(
    client, store, monkeypatch
):
    def refuse(*_):
        error = sqlite3.OperationalError("database or disk is full")
        error.sqlite_errorcode = sqlite3.SQLITE_FULL
        raise error

    ended, night_id = night(store), night(store, 60, status=Status.OPEN)
    monkeypatch.setattr(Store, "transaction", refuse)
    refused = post(client, store, ended, note="lost?")
    assert (refused.status_code, "computer's disk is full" in refused.json["error"]) == (503, True)
    assert client.post(f"/nights/{night_id}/end").status_code == 503

    state = {"signal": {"link": "streaming"}, "reach": [False, False], "unsaved_alarm": None}
    monkeypatch.setattr(present, "_PATIENCE_S", 30)
    with closing(DirectLine(store.state_dir)) as line, ThreadPoolExecutor(1) as phone:
        line.open()
        line.answer_with({"state": lambda: state})
        asked = phone.submit(client.post, f"/nights/{night_id}/end")
        for name, refusal in (("dismiss", "no alarm"), ("end_night", None)):
            command, reply = wait_for(lambda: next(line.take_commands(), None))
            assert command == {"command": name}
            reply({"refusal": refusal})
        assert asked.result().json["done"].startswith("The night has ended.")


def test_getting_up_twice_ends_one_night_and_dismisses_one_alarm(client, store, settings):
    def arm():
        soon = f"{datetime.now() + timedelta(minutes=30):%Y-%m-%dT%H:%M}"
        change_alarm(store, settings.alarm, set_alarm({"once": soon}))

    night_id = night(store, status=Status.OPEN)
    arm()
    assert client.post(f"/nights/{night_id}/end").json["address"] == f"/nights/{night_id}"
    assert read_alarm(store, settings.alarm).once is None
    following = night(store, 60, status=Status.OPEN)
    arm()
    assert client.post(f"/nights/{night_id}/end").status_code == 200
    assert [each.status for each in store.nights.list()] == [Status.ENDED, Status.OPEN]
    assert read_alarm(store, settings.alarm).once
    assert post(client, store, following, note="too soon").status_code == 400


def test_a_deleted_night_leaves_the_broker_too(store, settings, broker):
    night_id, topic = night(store), "somnod/bedside/night"
    mqtt = replace(settings.mqtt, broker=broker.url)
    subscriber = broker.subscribe()
    subscriber.client.publish(topic, json.dumps({"night": night_id}), 1, True).wait_for_publish(30)
    client = create_app(replace(settings, mqtt=mqtt), None).test_client()
    (store.state_dir / "damaged-1.db").touch()
    done = client.delete(f"/nights/{night_id}", json={"revision": 0}).json["done"]
    assert done == "The night is deleted. damaged-1.db in the state folder may hold a copy."
    assert not broker.retained(topic)


def test_a_moment_has_the_eeg_of_its_own_half_minute(client, store):
    ramp_uv = np.arange(6000) // 10
    night_id = add_night(store, spelt("3R?"), signals=[*np.split(ramp_uv * 1.0, 2), None])
    first, second, gap = (client.get(f"/nights/{night_id}/epochs/{at}").json for at in range(3))
    assert (first["stage"], first["probabilities"]["N3"]) == ("N3", 0.8)
    assert first["eeg_uv"] + second["eeg_uv"] == ramp_uv[50:].tolist()
    assert (gap["eeg_uv"], gap["probabilities"], gap["fault"]) == (None, None, "No signal arrived")
    assert client.get(f"/nights/{night_id}/epochs/3").status_code == 404


@pytest.mark.parametrize("form", ["html", "csv", "json", "edf"])
def test_an_export_is_the_commands(client, store, form):
    night_id = night(store)
    response = client.get(f"/nights/{night_id}/night.{form}", buffered=True)
    assert response.headers["Content-Disposition"].endswith(f"somnod-{night_id}.{form}")
    assert response.data == run(store, "report", night_id, "--format", form)


def test_all_nights_as_one_table_and_notes_stay_text_everywhere(client, store):
    first, second = night(store), night(store, 24 * 60)
    post(client, store, first, note=f'=1+1,"\n\x1b[2J{MARKUP}', tag="@cmd, b")
    rows = list(csv.DictReader(io.StringIO(client.get("/nights.csv", buffered=True).text)))
    assert [(row["night"], row["sleep_day"], row["total_sleep_min"]) for row in rows] == [
        (first, "2026-03-06", "20.0"),
        (second, "2026-03-07", "20.0"),
    ]
    assert (rows[0]["note"], rows[0]["tags"]) == (f"'=1+1 \" [2J{MARKUP}", "'@cmd|b")
    assert (rows[0]["end"], rows[0]["cut_short"]) == ("2026-03-06T23:40:00+01:00", "0")
    assert MARKUP not in client.get(f"/nights/{first}/night.html", buffered=True).text
    assert b"\x1b" not in run(store, "report", first)
    assert not re.search("cmd|1\\+1", night_payload(store.nights.get(first), []))


def test_the_backup_restores_and_leaves_no_copy(client, store, tmp_path):
    night_id = night(store, note="kept")
    (store.state_dir / "download-interrupted").mkdir()
    (tmp_path / "b.zip").write_bytes(client.get("/backup.zip", buffered=True).data)
    assert list(store.state_dir.glob("download*")) == []
    with Store(tmp_path / "new", create=True) as new:
        run(new, "restore", tmp_path / "b.zip")
        assert run(new, "report", night_id, "--json") == run(store, "report", night_id, "--json")


def test_a_backup_does_not_fill_the_disk(client, store, monkeypatch):
    night(store)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=50_000_000))
    response = client.get("/backup.zip")
    assert (response.status_code, "too full" in response.text) == (503, True)
