"""What every route shares: the settings, the store, the templates and the links."""

from contextlib import suppress
from datetime import date
from functools import cache
from typing import Any
from urllib.parse import quote, urlencode

from flask import abort, request
from jinja2 import ChoiceLoader, Environment, PackageLoader

from somnod.report.page import environment
from somnod.report.record import NightRecord, read_record
from somnod.report.sleep_days import sleep_day_of
from somnod.settings import Settings
from somnod.store.nights import Night
from somnod.store.store import Store
from somnod.web.watch import Watch


class Site:
    def __init__(self, settings: Settings, token: str | None) -> None:
        self.settings = settings
        self.day_starts_at = settings.night.day_starts_at
        self.watch = Watch(settings)
        self._token = token

    def store(self) -> Store:
        return Store(self.settings.state_dir)

    def sleep_day(self, night: Night) -> date:
        return sleep_day_of(night, self.day_starts_at)

    def render(self, template: str, **values: Any) -> str:
        return self.render_public(template, link=self.link, sleep_day=self.sleep_day, **values)

    def render_public(self, template: str, **values: Any) -> str:
        """For callers who have no token, so with no `link`, which would give it away."""
        return _templates().get_template(template).render(values)

    def link(self, path: str, **query: Any) -> str:
        if self._token is not None:
            query["token"] = self._token
        return quote(path) + (f"?{urlencode(query)}" if query else "")


@cache
def _templates() -> Environment:
    templates = environment()
    templates.loader = ChoiceLoader([PackageLoader("somnod.web"), PackageLoader("somnod.report")])
    return templates


def sent_values() -> dict[str, Any]:
    """The request's JSON object."""
    values = None
    with suppress(RecursionError):
        values = request.get_json()
    if not isinstance(values, dict):
        abort(400, "Give the values by name, as a JSON object.")
    return values


def night_named(store: Store, night_id: str) -> Night:
    return store.nights.get(night_id) or abort(
        404, "There is no such night. It may have been merged or deleted."
    )


def record_named(store: Store, night_id: str) -> NightRecord:
    return read_record(store, night_named(store, night_id))
