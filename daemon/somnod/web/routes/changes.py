"""Ending, editing and deleting a night, by the code behind `somnod end`, `edit` and `forget`.

An edit names the revision that its phone was showing, and is refused if the night has moved on.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from flask import Blueprint, Response, abort, jsonify

from somnod.alarm.machine import Alarm
from somnod.errors import SomnodError
from somnod.nights import editing
from somnod.nights.forget import copies_aside, forget
from somnod.publish.client import BrokerError
from somnod.report.wording import sentence
from somnod.runtime.retained import withdraw_nights
from somnod.stages import SCORED_STAGES, Stage
from somnod.staging.catalog import load_model
from somnod.store.lock import adaptation_lock
from somnod.store.nights import Status
from somnod.store.store import Store
from somnod.web.daemon_steps import RefusedError, end_night, take_step
from somnod.web.site import Site, night_named, sent_values

# A change waits for any adaptation. Those that wait must leave threads free for the alarm.
MAX_WAITING = 3
_EDIT_KEYS = {
    "start": int,
    "end": int,
    "correct": list,
    "note": str,
    "tag": str,
    "untag": str,
    "someone_elses": bool,
    "complete": bool,
}
_ENDED_UNSTORED = "the night has ended. Its report will be whole once the disk takes it"
_log = logging.getLogger(__name__)


def routes(site: Site) -> Blueprint:
    blueprint, settings = Blueprint("changes", __name__), site.settings
    model, places = partial(load_model, settings.model), threading.Semaphore(MAX_WAITING)

    @contextmanager
    def changing(night_id: str) -> Iterator[Store]:
        if not places.acquire(blocking=False):
            abort(503, "somnod is busy with other changes. Try again in a moment.")
        try:
            with site.store() as store:
                night_named(store, night_id)
                try:
                    yield store
                except editing.ChangedElsewhereError as error:
                    abort(409, sentence(error))
                except SomnodError as error:
                    abort(400, sentence(error))
        finally:
            places.release()

    def done(words: str | None, night_id: str | None) -> Response:
        address = site.link(f"/nights/{night_id}" if night_id else "/nights")
        return jsonify(done=words and sentence(words), address=address)

    @blueprint.post("/nights/<night_id>/end")
    def end(night_id: str) -> Response:
        """Whoever is up wants no alarm. A second tap, or a second phone, changes nothing more."""
        with site.store() as store:
            if night_named(store, night_id).status is Status.OPEN:
                with suppress(RefusedError):
                    take_step(settings, Alarm.dismissed, {"command": "dismiss"})
                if not end_night(settings, store, night_id):
                    return done(_ENDED_UNSTORED, night_id)
        return done(None, night_id)

    @blueprint.post("/nights/<night_id>/edit")
    def edit(night_id: str) -> Response:
        values = _values(_EDIT_KEYS)
        wanted = editing.Edit(
            start=values.get("start"),
            end=values.get("end"),
            corrections=[_correction(values["correct"])] if "correct" in values else (),
            note=values.get("note"),
            add_tags=[values["tag"]] if "tag" in values else (),
            remove_tags=[values["untag"]] if "untag" in values else (),
            is_someone_elses=values.get("someone_elses"),
            is_complete=values.get("complete", False),
        )
        with changing(night_id) as store:
            words = editing.edit_night(store, night_id, wanted, model, values["revision"])
        return done(words, night_id)

    @blueprint.post("/nights/<night_id>/merge")
    def merge(night_id: str) -> Response:
        values = _values({"other": str})
        with changing(night_id) as store:
            other_id = values.get("other", "")
            _, merged_id = editing.merge_nights(store, night_id, other_id, values["revision"])
        return done("merged the two into one night", merged_id)

    @blueprint.post("/nights/<night_id>/undo")
    def undo(night_id: str) -> Response:
        seen = _values({})["revision"]
        with changing(night_id) as store:
            words = editing.undo_edit(store, night_id, model, seen)
        return done(f"undone: {words}", night_id)

    @blueprint.delete("/nights/<night_id>")
    def delete(night_id: str) -> Response:
        seen = _values({})["revision"]
        with changing(night_id) as store:
            loaded = model()
            with adaptation_lock(settings.state_dir):
                # Another phone may have merged a second night into it, which was never asked about.
                editing.require_revision(store, night_id, seen)
                forget(store, [night_named(store, night_id)], loaded)
            words = "the night is deleted"
            try:
                withdraw_nights(settings, store, {night_id})
            except (BrokerError, SomnodError, OSError) as error:
                _log.warning("%s", error)
                words += ". The MQTT broker may keep a copy until somnod next runs"
        for copy in copies_aside(settings.state_dir):
            words += f". {copy.name} in the state folder may hold a copy"
        return done(words, None)

    return blueprint


def _values(types: dict[str, type]) -> dict[str, Any]:
    values, types = sent_values(), types | {"revision": int}
    if "revision" not in values:
        abort(400, "Give the revision of the night that you saw.")
    if wrong := [key for key, value in values.items() if type(value) is not types.get(key)]:
        abort(400, f"The value {wrong[0]!r} is unknown, or of the wrong kind.")
    return values


def _correction(given: list[Any]) -> editing.Correction:
    if list(map(type, given)) != [int, int, str] or given[2] not in SCORED_STAGES:
        abort(400, "A correction is a first epoch, the one after its last, and a stage.")
    return editing.Correction(given[0], given[1], Stage(given[2]))
