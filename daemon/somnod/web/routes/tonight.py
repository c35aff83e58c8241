"""The front page, and what keeps it current."""

import sqlite3
import time
from contextlib import suppress
from datetime import datetime

from flask import Blueprint, Response, jsonify, request

from somnod.errors import SomnodError
from somnod.report.opening import opening
from somnod.runtime.direct_line import ask_daemon
from somnod.web.battery import outlook
from somnod.web.fit import fit
from somnod.web.present import alarm_json, present
from somnod.web.site import Site
from somnod.web.tonight import headline, is_dark, wants_fit

_TRACE_PATIENCE_S = 1.0


def routes(site: Site) -> Blueprint:
    blueprint, settings = Blueprint("tonight", __name__), site.settings

    @blueprint.get("/")
    def page() -> str:
        # Its script fetches the content, so the page outlives a database that cannot be read yet.
        record = None
        with suppress(SomnodError, sqlite3.Error, OSError):
            record = site.watch.look()[0].record
        return site.render("tonight.html", is_dim=is_dark(datetime.now(), record))

    @blueprint.get("/live")
    def live() -> Response:
        """All that changes on the front page, or 304 while nothing has."""
        (snapshot, quiet_s), now = site.watch.look(), present(settings)
        record, signal, alarm = snapshot.record, now.signal, now.unsaved_alarm or snapshot.alarm
        alarm_shown = alarm_json(alarm, now.reach or snapshot.reach, settings)
        clock, fitting = datetime.now(), fit(signal)
        html = site.render(
            "now.html",
            device=settings.device,
            clock=clock,
            record=record,
            opening=record and not record.is_open and opening(record, snapshot.usual),
            timeline=snapshot.timeline,
            losses=snapshot.losses,
            cannot_store=now.unsaved_alarm is not None,
            day=snapshot.day,
            headline=headline(record, signal, quiet_s),
            signal=signal,
            fit=fitting,
            battery=outlook(signal, snapshot.drain_percent_per_hour, alarm, record, time.time()),
        )
        response = jsonify(
            html=html,
            alarm=alarm_shown,
            running=bool(signal),
            streaming=bool(signal and signal.link == "streaming"),
            recording=record.night.id if record and record.is_open else None,
            wants_fit=wants_fit(record, signal, fitting),
            dim=is_dark(clock, record),
        )
        response.add_etag()
        response.make_conditional(request)
        return response

    @blueprint.get("/live/trace")
    def trace() -> Response:
        """Straight from the daemon's memory. The database is not opened."""
        return jsonify(trace=ask_daemon(settings.state_dir, "trace", _TRACE_PATIENCE_S))

    return blueprint
