"""The phone page: its routes joined, behind one set of checks."""

import errno
import logging
import sqlite3

from flask import Flask, Response, abort, g, jsonify, request
from werkzeug.exceptions import HTTPException

from somnod.alarm.chime import chime_wav
from somnod.errors import SomnodError
from somnod.settings import Settings
from somnod.store.database import is_damage
from somnod.web.access import HEADERS, MAX_REQUEST_BYTES, check_site, check_token
from somnod.web.routes import alarm, changes, downloads, nights, tonight, trends
from somnod.web.site import Site

# These hold nothing of the wearer's. Every other route, present or future, needs the token.
PUBLIC_ENDPOINTS = ("static", "stylesheet", "chime")
_log = logging.getLogger(__name__)


def create_app(settings: Settings, token: str | None) -> Flask:
    """With no token, the app answers only to loopback names."""
    site, app = Site(settings, token), Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES

    @app.before_request
    def admit() -> None:
        check_site(request, token)
        if request.endpoint not in PUBLIC_ENDPOINTS:
            check_token(request, token)
            g.is_admitted = True
        if (request.content_length or 0) > MAX_REQUEST_BYTES:
            abort(413, "That is too long.")

    @app.get("/style.css")
    def stylesheet() -> Response:
        return Response(site.render_public("phone.css"), mimetype="text/css")

    @app.get("/chime.wav")
    def chime() -> Response:
        kept = {"Cache-Control": "max-age=86400"}
        return Response(chime_wav(0, 0, 100), mimetype="audio/wav", headers=kept)

    problems = _Problems(site)
    app.after_request(_with_headers)
    app.register_error_handler(HTTPException, problems.refusal)
    for kind in (SomnodError, sqlite3.Error, OSError):
        app.register_error_handler(kind, problems.trouble)
    for module in (tonight, alarm, nights, changes, trends, downloads):
        app.register_blueprint(module.routes(site))
    return app


class _Problems:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._last_trouble = ""

    def refusal(self, error: HTTPException) -> tuple[Response | str, int]:
        return self._told(error.description or error.name), error.code or 500

    def trouble(self, error: Exception) -> tuple[Response | str, int]:
        message = f"Cannot use the stored nights: {error}"
        if isinstance(error, sqlite3.Error) and is_damage(error):
            message = "The stored nights are damaged. Restart somnod, which saves all it can read"
        if message != self._last_trouble:  # The page asks twice a second.
            _log.warning("%s", message)
            self._last_trouble = message
        if _is_disk_full(error):
            return self._told("The bedside computer's disk is full, so that cannot be done."), 503
        return self._told(f"{message}. “somnod check” says more."), 503

    def _told(self, message: str) -> Response | str:
        is_script = request.method != "GET" or request.accept_mimetypes.best == "application/json"
        if is_script or request.path.startswith(("/live", "/alarm")):
            return jsonify(error=message)
        # A page on the home screen has no back button, so whoever has the token gets the tabs.
        if g.get("is_admitted"):
            return self._site.render("problem.html", message=message, tab=None, frame="tabbed.html")
        return self._site.render_public("problem.html", message=message, frame="shell.html")


def _is_disk_full(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", None)
    return code == sqlite3.SQLITE_FULL or getattr(error, "errno", None) == errno.ENOSPC


def _with_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
