from datetime import timedelta
from ipaddress import ip_address

import pytest

from somnod.alarm.machine import Alarm
from somnod.alarm.schedule import change_alarm, read_alarm
from somnod.errors import SomnodError
from somnod.nights.editing import revision
from somnod.web.app import PUBLIC_ENDPOINTS, create_app
from somnod.web.routes import changes
from somnod.web.token import TOKEN_FILE_NAME, token_for
from tests.report.nights import START, add_night, noise, spelt

TOKEN = "t" * 32
EVERYWHERE = ip_address("0.0.0.0")
ALARM = {"wake_time": "04:00", "window_minutes": 5}


@pytest.fixture
def ask_every_route(store, settings, model, monkeypatch):
    """Goes by the app's own list of routes, so that a new one cannot be forgotten."""
    monkeypatch.setattr(changes, "load_model", lambda _: model)
    night_id = add_night(store, spelt("W2"), signals=noise(2))
    later_id = add_night(store, spelt("2W"), START + timedelta(minutes=5))
    bodies = {"edit": {"tag": "x"}, "merge": {"other": later_id}, "undo": {}, "delete": {}}

    def ask(token, **options):
        app = create_app(settings, token)
        change_alarm(store, settings.alarm, Alarm.tested)  # Something to snooze and dismiss.
        responses, before = {}, list(store.connection.iterdump())
        rules = [each for each in app.url_map.iter_rules() if each.endpoint not in PUBLIC_ENDPOINTS]
        for rule in sorted(rules, key=lambda rule: "DELETE" in rule.methods):
            [method] = rule.methods - {"HEAD", "OPTIONS"}
            values = {"night_id": night_id, "index": 1, "form": "csv"}
            path = rule.build({name: values[name] for name in rule.arguments})[1]
            body = bodies.get(rule.endpoint.removeprefix("changes."))
            body = ALARM if body is None else body | {"revision": revision(store, night_id)}
            body = {"on": True} if rule.endpoint == "alarm.sound" else body
            sent = options if "data" in options else options | {"json": body}
            responses[method, path] = app.test_client().open(
                path, method=method, buffered=True, **sent
            )
        assert len(responses) == 24
        if 200 not in statuses(responses):
            assert list(store.connection.iterdump()) == before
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


@pytest.mark.parametrize(
    "path", ["/style.css", "/chime.wav", "/static/tonight.js", "/static/none", "/none"]
)
def test_what_is_public_does_not_hold_the_token(settings, path):
    with create_app(settings, TOKEN).test_client().get(path) as response:
        assert TOKEN.encode() not in response.data


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:9", "127.0.0.1:8330", "[::1]:8330"])
def test_loopback_answers_to_its_own_names(client, host):
    assert client.get("/live", headers={"Host": host}).status_code == 200


def test_no_route_is_broken_by_a_body_that_is_nested_too_deep(ask_every_route):
    body = "[" * 8000 + "]" * 8000
    found = ask_every_route(None, data=body, content_type="application/json")
    assert statuses(found) == {200, 400}


def test_no_route_takes_a_large_body(ask_every_route):
    body = '{"revision": 0, "note": "x"' + " " * 20_000 + "}"
    assert statuses(ask_every_route(None, data=body, content_type="application/json")) == {413}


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
    assert responses.pop(("GET", "/")).status_code == 200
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


def test_a_mistaken_address_leads_back_only_for_those_who_have_the_token(settings):
    client = create_app(settings, TOKEN).test_client()
    gone = f"/nights/19990101?token={TOKEN}"
    assert f'href="/nights?token={TOKEN}"' in client.get(gone).text
    assert TOKEN not in client.get(gone, headers={"Sec-Fetch-Site": "cross-site"}).text
