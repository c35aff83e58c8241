import re
import shutil
from datetime import date, time, timedelta
from html import unescape

import pytest

from somnod.alarm.deadlines import Schedule
from somnod.alarm.machine import Alarm
from somnod.alarm.reach import Reach
from somnod.alarm.schedule import read_alarm
from somnod.store.live import Signal, write_live
from somnod.store.nights import Status
from somnod.store.store import Store
from somnod.web.history import briefs
from somnod.web.present import alarm_json
from somnod.web.routes.nights import PAGE_NIGHTS
from somnod.web.trends import WEEK_CHOICES, trends
from tests.report.nights import SHORT_NIGHT, START, adaptation, add_epochs, add_night, spelt


def now(client):
    return client.get("/live").json["html"]


def test_reading_creates_nothing_and_a_database_may_come_and_be_replaced(client, settings):
    assert "Not recording" in now(client)
    assert "No nights" in client.get("/nights").text
    assert "Trends begin" in client.get("/trends").text
    assert not settings.state_dir.exists()
    for letters, words in (("W3", "Deep sleep"), ("WR", "REM sleep")):
        with Store(settings.state_dir, create=True) as store:
            add_night(store, spelt(letters), status=Status.OPEN, origin="replay")
        write_live(settings.state_dir, Signal("streaming", "ok"))
        assert words in now(client)
        shutil.rmtree(settings.state_dir)
    assert "Not recording" in now(client)


def test_a_damaged_database_is_named_once_and_outlived(client, settings, caplog):
    settings.state_dir.mkdir()
    (settings.state_dir / "somnod.db").write_bytes(b"not a database" * 100)
    for path in ("/live", "/nights", "/trends"):
        response = client.get(path)
        assert (response.status_code, "somnod check" in response.text) == (503, True)
    assert len(caplog.records) == 1
    (settings.state_dir / "somnod.db").unlink()
    assert "Not recording" in now(client)


def test_live_sends_nothing_until_something_changes(client, store):
    night_id = add_night(store, spelt("W"), status=Status.OPEN)
    # Twice, because the clock that it shows may turn between two requests.
    assert 304 in [
        client.get(
            "/live", headers={"If-None-Match": client.get("/live").headers["ETag"]}
        ).status_code
        for _ in range(2)
    ]
    seen = {"If-None-Match": client.get("/live").headers["ETag"]}
    add_epochs(store, night_id, spelt("2"))
    assert client.get("/live", headers=seen).status_code == 200


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (Signal("connecting"), ["Waiting for the headband", "Connecting"]),
        (Signal("lost"), ["Link lost", "keeps trying"]),
        (Signal("connecting", problem="it is off; run `x`"), ["Not found", "It is off; run “x”."]),
        (Signal("streaming", "ok", loss_percent=0), ["Good", "Nothing is lost", "does not report"]),
        (Signal("streaming", "ok", loss_percent=2), ["Fair", "2% of the signal is lost"]),
        (Signal("streaming", "railed", electrodes={"AF7": "railed"}), ["the reference too"]),
        (Signal("streaming", "ok", loss_percent=12), ["Poor", "12% of the signal is lost"]),
        (Signal("streaming", "ok", loss_percent=0, rssi_dbm=-90), ["Weak", "nearer the bed"]),
        (
            Signal("streaming", "ok", electrodes={"AF7": "ok", "TP10": "mains", "A1": "mains"}),
            ["Usable, but adjust it", "Right ear, left ear: Mains hum. Dampen", "Good · AF7"],
        ),
        (Signal("streaming"), ["Listening", "Checking"]),
        (Signal("streaming", "ok", battery_percent=0), ["Seated well", ">0%"]),
        (Signal("streaming", "mains"), ["Poor contact", "Mains hum"]),
    ],
)
def test_before_sleep_it_shows_how_the_headband_sits(client, store, signal, words):
    write_live(store.state_dir, signal)
    assert [each for each in words if each not in now(client)] == []


@pytest.mark.parametrize(
    ("reach", "words"),
    [
        (Reach(False, False), "makes no sound. The alarm can reach nobody unless this page"),
        (Reach(True, False), "makes no sound. Your home automation is told"),
        (Reach(True, True, is_broker_down=True), "a chime. Your home automation cannot be told"),
        (Reach(False, True, sound_problem="no card"), "makes no sound. The alarm can reach nobody"),
    ],
)
def test_it_says_what_will_make_the_sound(settings, reach, words):
    shown = alarm_json(Alarm(Schedule(time(7))), reach, settings)
    assert words in f"{shown['sound_text']} {shown['warning']}"


def test_a_stage_is_not_current_once_the_daemon_stops(client, store):
    add_night(store, spelt("W3"), status=Status.OPEN, origin="replay")
    write_live(store.state_dir, Signal("stopped"))
    assert "stale: somnod is not running" in now(client)
    assert "Last seen at 23:11: Deep sleep" in now(client)


def test_an_unscored_epoch_shows_its_reason_and_no_confidence(client, store):
    add_night(store, spelt("2?"), status=Status.OPEN, origin="replay")
    write_live(store.state_dir, Signal("lost"))
    assert "No signal arrived" in now(client)
    assert "% sure" not in now(client)


def test_the_alarm_reaches_the_daemon_even_before_the_first_night(client, settings):
    response = client.put("/alarm", json={"wake_time": "00:10", "window_minutes": 20})
    assert response.json["text"] == "Between 23:50 and 00:10"
    with Store(settings.state_dir) as store:
        assert read_alarm(store, settings.alarm).schedule[:2] == (time(0, 10), 20)
    assert client.get("/live").json["alarm"] == response.json


@pytest.mark.parametrize(
    "body",
    [
        [],
        {"wake_time": "07:00"},
        *(
            {"wake_time": bad, "window_minutes": 30}
            for bad in ("", "24:00", "07:00Z", 7, [], False)
        ),
        *(
            {"wake_time": "07:00", "window_minutes": bad}
            for bad in (-1, 181, 1.5, "30", True, None)
        ),
    ],
)
def test_a_bad_alarm_is_refused_and_changes_nothing(client, settings, body):
    response = client.put("/alarm", json=body)
    assert (response.status_code, list(response.json)) == (400, ["error"])
    assert not settings.state_dir.exists()


def test_the_list_pages_through_every_night_by_date(client, store):
    with store.transaction():
        ids = [add_night(store, spelt("W2"), START - timedelta(days=age)) for age in range(65)]
    pages, path = [], ["/nights"]
    while path:
        text = client.get(unescape(path[0])).text
        pages.append(re.findall(r'href="/nights/([^"]+)"', text))
        path = re.findall(r'href="(/nights\?before[^"]+)"', text)
    assert pages == [ids[at : at + PAGE_NIGHTS] for at in range(0, 65, PAGE_NIGHTS)]


def test_finished_nights_are_listed_without_reading_their_epochs(store):
    add_night(store, SHORT_NIGHT)
    queries = []
    store.connection.set_trace_callback(queries.append)
    assert briefs(store)[0].statistics["total_sleep_min"] == 12
    assert len(queries) == 1


def test_trends_count_each_day_once_and_leave_out_unscored_nights(store):
    for hours, letters in [
        (-24 * 14, "3" * 10),  # Before the period.
        (-24 * 13, "2" * 120),
        (-48, "2" + "?" * 9),
        (-22, "3" * 240),  # After midnight, so the evening of 5 March.
        (-9, "2" * 20),  # A nap.
        (0, "W" * 60 + "R" * 60),
    ]:
        add_night(store, spelt(letters), START + timedelta(hours=hours))
    shown = trends(briefs(store), START.date(), 2, time(12))
    assert [bar.day.day.day for bar in shown.bars] == [21, 5, 6]
    assert (shown.means["total_sleep_min"], shown.left_out) == (73, {"mostly unscored": 1})
    assert [(week.first, week.nights, week.means["total_sleep_min"]) for week in shown.weeks] == [
        (date(2026, 2, 28), 2, 80),
        (date(2026, 2, 21), 1, 60),
    ]
    assert shown.bars[1].blocks[0] == ("N3", 75, 25)


@pytest.mark.parametrize("letters", ["", "???", "WWW", "W2R"])
@pytest.mark.parametrize("status", [Status.OPEN, Status.ENDED, Status.FINISHED])
def test_every_page_shows_any_night(client, store, letters, status):
    skipped = adaptation(verdict="skipped", map=None, head=None, nights_used=0)
    night = f"/nights/{add_night(store, spelt(letters), status=status, adaptation=skipped)}"
    periods = [f"/trends?weeks={weeks}" for weeks in WEEK_CHOICES]
    for path in ("/live", "/nights", night, f"{night}/spectrogram.png", *periods):
        assert client.get(path).status_code == 200
    assert "Did not adapt" in client.get(night).text


def test_mistaken_addresses_are_explained(client):
    assert "no such night" in client.get("/nights/19990101").text
    assert "2, 4, 12, 52" in client.get("/trends?weeks=99999999999").text
