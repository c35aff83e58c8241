"""The list of nights, and each one's report."""

from collections import Counter
from typing import Any

from flask import Blueprint, Response, abort, jsonify, request

from somnod.arrays import Floats
from somnod.nights.editing import MAX_NOTE_LENGTH, MAX_TAG_LENGTH, edits_of, may_merge
from somnod.report.page import report_values
from somnod.report.record import NightRecord
from somnod.report.spectrogram import has_signal, spectrogram_png
from somnod.report.wording import FAULT_NAMES, STAGE_NAMES
from somnod.signal.conditioning import DELAY_S
from somnod.stages import EPOCH_SAMPLES, RATE_HZ, by_stage
from somnod.store.excerpts import has_features, signals_between
from somnod.store.nights import Night
from somnod.store.notices import recent_notices
from somnod.store.store import Store
from somnod.web.history import briefs
from somnod.web.present import present
from somnod.web.site import Site, night_named, record_named

PAGE_NIGHTS = 30
# The bars of a list share a scale: the longest time in bed, between these.
_FULL_BAR_MIN = 8 * 60
_LONGEST_BAR_MIN = 11 * 60
_OFFERED_TAGS = 8
_FIRST_TAGS = ("caffeine", "alcohol", "exercise", "late meal")


def routes(site: Site) -> Blueprint:
    blueprint = Blueprint("nights", __name__)

    @blueprint.get("/nights")
    def listed() -> str:
        with site.store() as store:
            found = briefs(store, before=request.args.get("before"), limit=PAGE_NIGHTS + 1)
            routine = [each.text for each in recent_notices(store) if not each.is_loss]
        return site.render(
            "nights.html",
            nights=found[:PAGE_NIGHTS],
            bar_min=max([_FULL_BAR_MIN, *map(_bar_min, found[:PAGE_NIGHTS])]),
            has_older=len(found) > PAGE_NIGHTS,
            housekeeping=routine,
        )

    @blueprint.get("/nights/<night_id>")
    def night(night_id: str) -> str:
        with site.store() as store:
            # Before the night itself, so that an edit in between makes this page the stale one.
            edits = edits_of(store, night_id)
            record = record_named(store, night_id)
            url = site.link(f"/nights/{night_id}/spectrogram.png")
            has_eeg = has_signal(store, record)
            values = report_values(store, record, site.day_starts_at, url if has_eeg else None)
            teaches = (
                site.settings.night.adapt
                and record.night.may_be_learnt_from
                and (has_eeg or has_features(store, night_id))
            )
            earlier = next(iter(store.nights.outlines(before=night_id, limit=1)), None)
            later = store.nights.following(night_id)
            tags = _offered_tags(store, record)
        return site.render(
            "one_night.html",
            **values,
            earlier=earlier,
            later=later,
            mergeable=[
                *([earlier] if earlier and may_merge(earlier, record.night) else []),
                *([later] if later and may_merge(record.night, later) else []),
            ],
            last_edit=edits[-1] if edits else None,
            offered_tags=tags,
            limits={"note": MAX_NOTE_LENGTH, "tag": MAX_TAG_LENGTH},
            teaches=teaches,
            is_dim=record.is_being_slept,
            is_running=present(site.settings).signal is not None,
            facts=_facts(record, edits[-1].id if edits else 0, may_score=teaches and has_eeg),
        )

    @blueprint.get("/nights/<night_id>/progress")
    def progress(night_id: str) -> Response:
        with site.store() as store:
            status = night_named(store, night_id).status
            return jsonify(status=status, epochs=store.epochs.count(night_id))

    @blueprint.get("/nights/<night_id>/epochs/<int(max=999999):index>")
    def epoch(night_id: str, index: int) -> Response:
        with site.store() as store:
            found = store.epochs.list(night_named(store, night_id).id, index)
            if not found or found[0].index != index:
                abort(404, "Nothing was recorded at that moment.")
            signals = signals_between(store, night_id, index, index + 2)
        return jsonify(
            stage=found[0].stage,
            probabilities=by_stage(found[0].probabilities),
            corrected=found[0].is_corrected,
            fault=FAULT_NAMES.get(found[0].quality),
            eeg_uv=_aligned(signals.get(index), signals.get(index + 1)),
        )

    @blueprint.get("/nights/<night_id>/spectrogram.png")
    def spectrogram(night_id: str) -> Response:
        with site.store() as store:
            image = spectrogram_png(store, record_named(store, night_id))
        return Response(image, mimetype="image/png")

    return blueprint


def _bar_min(night: Night) -> float:
    return min(_LONGEST_BAR_MIN, (night.statistics or {}).get("time_in_bed_min") or 0)


def _facts(record: NightRecord, seen: int, *, may_score: bool) -> dict[str, Any]:
    """What the page's script needs. `clock_s[i]` is the time of day at which epoch i starts."""
    moments = map(record.time_of, range(len(record.epochs) + 1))
    worth_scoring = (record.night.adaptation or {}).get("offered") or ()
    offered = [index for index in worth_scoring if may_score and index in record.span]
    return {
        "offered": offered,
        "unanswered": [index for index in offered if not record.epochs[index].is_corrected],
        "id": record.night.id,
        "status": record.night.status,
        "revision": seen,
        "first": record.span.start,
        "stop": record.span.stop,
        "clock_s": [3600 * each.hour + 60 * each.minute + each.second for each in moments],
        "stages": [each.stage for each in record.epochs],
        "names": STAGE_NAMES,
        "epoch_samples": EPOCH_SAMPLES,
    }


def _aligned(signal_uv: Floats | None, following_uv: Floats | None) -> list[int] | None:
    """The stored signal lags, so an epoch's last moment is at the start of the next one's."""
    if signal_uv is None:
        return None
    lag = round(DELAY_S * RATE_HZ)
    rest = [] if following_uv is None else following_uv[:lag].tolist()
    return [round(each) for each in (*signal_uv[lag:].tolist(), *rest)]


def _offered_tags(store: Store, record: NightRecord) -> list[str]:
    """The wearer's own commonest, and then some to start from."""
    used = Counter(tag for each in store.nights.outlines(limit=60) for tag in each.tags)
    known = dict.fromkeys([*(tag for tag, _ in used.most_common()), *_FIRST_TAGS])
    return [tag for tag in known if tag not in record.night.tags][:_OFFERED_TAGS]
