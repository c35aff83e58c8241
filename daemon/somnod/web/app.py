"""The phone page's routes."""

import logging
import sqlite3
from collections import Counter
from datetime import date, datetime
from typing import Any
from urllib.parse import quote, urlencode

from flask import Flask, Response, abort, jsonify, request
from jinja2 import ChoiceLoader, PackageLoader
from werkzeug.exceptions import HTTPException

from somnod.errors import SomnodError
from somnod.report.page import environment, report_values
from somnod.report.record import NightRecord, read_record
from somnod.report.sleep_days import sleep_day_of
from somnod.report.spectrogram import has_signal, spectrogram_png
from somnod.settings import Settings
from somnod.store.database import is_damage
from somnod.store.live import read_live
from somnod.store.nights import Night, Status
from somnod.store.notices import recent_notices
from somnod.store.store import Store
from somnod.web.access import HEADERS, check_site, check_token
from somnod.web.alarm import alarm_routes
from somnod.web.history import briefs
from somnod.web.tonight import contact, headline
from somnod.web.trends import WEEK_CHOICES, first_day, trends
from somnod.web.watch import Watch

PAGE_NIGHTS = 30
_DEFAULT_WEEKS = 4
# These hold nothing of the wearer's. Every other route, present or future, needs the token.
_PUBLIC_ENDPOINTS = ("static", "stylesheet")
_log = logging.getLogger(__name__)


def create_app(settings: Settings, token: str | None) -> Flask:
    """With no token, the app answers only to loopback names."""
    site = _Site(settings, token)
    app = Flask(__name__)
    app.before_request(site.admit)
    app.after_request(_with_headers)
    app.register_error_handler(HTTPException, site.refusal)
    for kind in (SomnodError, sqlite3.Error, OSError):
        app.register_error_handler(kind, site.trouble)
    app.get("/")(site.tonight)
    app.get("/live")(site.live)
    app.register_blueprint(alarm_routes(settings))
    app.get("/nights")(site.nights)
    app.get("/nights/<night_id>")(site.night)
    app.get("/nights/<night_id>/spectrogram.png")(site.spectrogram)
    app.get("/trends")(site.trends)
    app.get("/style.css")(site.stylesheet)
    return app


class _Site:
    def __init__(self, settings: Settings, token: str | None) -> None:
        self._settings = settings
        self._token = token
        self._watch = Watch(settings)
        self._last_trouble = ""
        self._templates = environment()
        self._templates.loader = ChoiceLoader(
            [PackageLoader("somnod.web"), PackageLoader("somnod.report")]
        )

    def admit(self) -> None:
        check_site(request, self._token)
        if request.endpoint not in _PUBLIC_ENDPOINTS:
            check_token(request, self._token)

    def tonight(self) -> str:
        # Its script fetches the content, so the page outlives a database that cannot be read yet.
        return self._render("tonight.html")

    def live(self) -> Response:
        """All that changes on the front page, or 304 while nothing has."""
        snapshot, quiet_s = self._watch.look()
        signal = read_live(self._settings.state_dir)
        html = self._render(
            "now.html",
            device=self._settings.device,
            clock=datetime.now(),
            record=snapshot.record,
            timeline=snapshot.timeline,
            signal=signal,
            losses=snapshot.losses,
            day=snapshot.day,
            sleep_day=self._sleep_day,
            headline=headline(snapshot.record, signal, quiet_s),
            contact=contact(signal),
        )
        response = jsonify(html=html, alarm=snapshot.alarm, running=bool(signal))
        response.add_etag()
        response.make_conditional(request)
        return response

    def nights(self) -> str:
        with self._store() as store:
            found = briefs(store, before=request.args.get("before"), limit=PAGE_NIGHTS + 1)
            routine = [each.text for each in recent_notices(store) if not each.is_loss]
        return self._render(
            "nights.html",
            nights=found[:PAGE_NIGHTS],
            has_older=len(found) > PAGE_NIGHTS,
            sleep_day=self._sleep_day,
            housekeeping=routine,
        )

    def night(self, night_id: str) -> str:
        with self._store() as store:
            record = _record(store, night_id)
            is_kept = has_signal(store, record)
        url = self._link(f"/nights/{night_id}/spectrogram.png") if is_kept else None
        return self._render("one_night.html", **report_values(record, url))

    def spectrogram(self, night_id: str) -> Response:
        with self._store() as store:
            return Response(spectrogram_png(store, _record(store, night_id)), mimetype="image/png")

    def trends(self) -> str:
        weeks = request.args.get("weeks", _DEFAULT_WEEKS, int)
        if weeks not in WEEK_CHOICES:
            abort(400, f"Choose one of {', '.join(map(str, WEEK_CHOICES))} weeks.")
        with self._store() as store:
            ended = (
                each for each in store.nights.outlines(limit=2) if each.status is not Status.OPEN
            )
            if (newest := next(ended, None)) is None:
                return self._render("trends.html", trends=None)
            last = self._sleep_day(newest)
            nights = briefs(store, since=first_day(last, weeks))
            shown = trends(nights, last, weeks, self._settings.night.day_starts_at)
            judged = {
                each.id: each.adaptation["verdict"]
                for each in nights
                if each.adaptation and each.is_main_sleep and self._sleep_day(each) >= shown.first
            }
            adapted = store.nights.get(next(iter(judged), ""))
        return self._render(
            "trends.html",
            trends=shown,
            weeks=weeks,
            week_choices=WEEK_CHOICES,
            adapted=adapted,
            verdicts=Counter(judged.values()),
        )

    def stylesheet(self) -> Response:
        return Response(self._render("phone.css"), mimetype="text/css")

    def refusal(self, error: HTTPException) -> tuple[Response | str, int]:
        return self._problem(error.description or error.name), error.code or 500

    def trouble(self, error: Exception) -> tuple[Response | str, int]:
        message = f"Cannot use the stored nights: {error}"
        if isinstance(error, sqlite3.Error) and is_damage(error):
            message = "The stored nights are damaged. Restart somnod, which saves all it can read"
        if message != self._last_trouble:  # The page asks twice a second.
            _log.warning("%s", message)
            self._last_trouble = message
        return self._problem(f"{message}. “somnod check” says more."), 503

    def _problem(self, message: str) -> Response | str:
        if request.path.startswith(("/live", "/alarm")):
            return jsonify(error=message)
        # This reaches callers who have no token, so it has no `link`, which would give it away.
        return self._templates.get_template("problem.html").render(message=message)

    def _sleep_day(self, night: Night) -> date:
        return sleep_day_of(night, self._settings.night.day_starts_at)

    def _store(self) -> Store:
        return Store(self._settings.state_dir)

    def _render(self, template: str, **values: Any) -> str:
        return self._templates.get_template(template).render(values, link=self._link)

    def _link(self, path: str, **query: Any) -> str:
        if self._token is not None:
            query["token"] = self._token
        return quote(path) + (f"?{urlencode(query)}" if query else "")


def _with_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _record(store: Store, night_id: str) -> NightRecord:
    return read_record(store, store.nights.get(night_id) or abort(404, "There is no such night."))
