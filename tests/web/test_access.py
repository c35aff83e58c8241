from ipaddress import ip_address

import pytest

from somnod.alarm.machine import Alarm
from somnod.alarm.schedule import change_alarm, read_alarm
from somnod.errors import SomnodError
from somnod.web.app import create_app
from somnod.web.token import TOKEN_FILE_NAME, token_for
from tests.report.nights import SHORT_NIGHT, add_night, noise

TOKEN = "t" * 32
EVERYWHERE = ip_address("0.0.0.0")
ALARM = {"wake_time": "04:00", "window_minutes": 5}


@pytest.fixture
def ask_every_route(store, settings):
    """Goes by the app's own list of routes, so that a new one cannot be forgotten."""
    night_id = add_night(store, SHORT_NIGHT, signals=noise(len(SHORT_NIGHT)))

    def ask(token, **options):
        app = create_app(settings, token)
        change_alarm(store, settings.alarm, Alarm.tested)  # Something to snooze and dismiss.
        responses = {}
        for rule in app.url_map.iter_rules():
            if rule.endpoint not in ("static", "stylesheet"):
                [method] = rule.methods - {"HEAD", "OPTIONS"}
                path = rule.rule.replace("<night_id>", night_id)
                responses[path] = app.test_client().open(path, method=method, json=ALARM, **options)
        assert len(responses) == 9
        return responses

    return ask


def statuses(responses):
    return {response.status_code for response in responses.values()}


@pytest.mark.parametrize("query", ["", "token=", "token=t", f"token={TOKEN}t", "token=%C3%A9%FF"])
def test_no_route_answers_without_the_token(ask_every_route, store, settings, query):
    responses = ask_every_route(TOKEN, query_string=query)
    assert statuses(responses) == {401}
    assert not any(TOKEN in each.text or "2026" in each.text for each in responses.values())
    assert read_alarm(store, settings.alarm).schedule.wake_time is None


def test_every_route_answers_with_it_and_forbids_caching_and_framing(ask_every_route):
    responses = ask_every_route(TOKEN, query_string={"token": TOKEN}, headers={"Host": "pi.test"})
    assert statuses(responses) == {200}
    for response in responses.values():
        assert response.headers["Cache-Control"] == "no-store"
        assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
        assert not any(name.startswith(("Access-", "Set-Cookie")) for name, _ in response.headers)


@pytest.mark.parametrize("path", ["/style.css", "/static/tonight.js", "/static/none", "/none"])
def test_what_is_public_does_not_hold_the_token(settings, path):
    with create_app(settings, TOKEN).test_client().get(path) as response:
        assert TOKEN not in response.text


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:9", "127.0.0.1:8330", "[::1]:8330"])
def test_loopback_answers_to_its_own_names(ask_every_route, host):
    assert statuses(ask_every_route(None, headers={"Host": host})) == {200}


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.test:8330"},
        {"Host": "localhost.rebound.test"},
        {"Host": "127.0.0.1.rebound.test"},
        {"Origin": "http://other.test"},
        {"Origin": "http://localhost:8123"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "image"},
    ],
)
def test_loopback_refuses_other_names_and_sites(ask_every_route, store, settings, headers):
    assert statuses(ask_every_route(None, headers=headers)) == {403}
    assert read_alarm(store, settings.alarm).schedule.wake_time is None


def test_another_site_may_link_to_the_front_page_alone(ask_every_route):
    headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    responses = ask_every_route(None, headers=headers)
    assert responses.pop("/").status_code == 200
    assert statuses(responses) == {403}


def test_the_token_is_made_once_and_kept_private(settings):
    assert token_for(ip_address("127.0.0.1"), settings.state_dir) is None
    token = token_for(EVERYWHERE, settings.state_dir)
    [path] = settings.state_dir.iterdir()
    assert path.stat().st_mode & 0o777 == 0o600
    assert token_for(EVERYWHERE, settings.state_dir) == token
    path.unlink()
    assert token_for(EVERYWHERE, settings.state_dir) != token


@pytest.mark.parametrize("content", [b"", b"\n", b"short", b"\xff" * 40])
def test_a_spoilt_token_file_never_opens_the_page(tmp_path, content):
    (tmp_path / TOKEN_FILE_NAME).write_bytes(content)
    with pytest.raises(SomnodError, match="delete it"):
        token_for(EVERYWHERE, tmp_path)
