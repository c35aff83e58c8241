"""Changing what a stored night says, and taking that back. Live stages and EEG are never changed.

Each function is one transaction, and returns what it did in words. All but a change of the note or
the tags wait for any adaptation.
Given `seen`, the `revision` that the user was looking at, it refuses a night that has moved on.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

from somnod.errors import SomnodError
from somnod.nights.figures import refresh_figures
from somnod.nights.forget import unlearn
from somnod.nights.moments import epoch_at
from somnod.nights.session import MAX_NIGHT_EPOCHS
from somnod.report.record import NightRecord, read_record
from somnod.report.wording import STAGE_NAMES
from somnod.stages import EPOCH_S, Stage, label_of
from somnod.staging.model import Model
from somnod.store.edits import Edits, StoredEdit
from somnod.store.lock import adaptation_lock
from somnod.store.nights import Night, Setup, Status
from somnod.store.sessions import EndReason
from somnod.store.store import Store

MAX_NOTE_LENGTH = 2000
MAX_TAG_LENGTH = 40
# Controls, what reverses the text that follows it, and halves of characters.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Correction:
    """From one moment up to another, the wearer was in this stage."""

    start: str | int
    end: str | int
    stage: Stage


@dataclass(frozen=True)
class Edit:
    """Changes that are made, and undone, together. Moments are as `epoch_at` takes them.

    `start` and `end` bound the time in bed. An empty `note` removes the note. `is_complete` says
    that a night which counts as cut short was whole.
    """

    start: str | int | None = None
    end: str | int | None = None
    corrections: Sequence[Correction] = ()
    note: str | None = None
    add_tags: Sequence[str] = ()
    remove_tags: Sequence[str] = ()
    is_someone_elses: bool | None = None
    is_complete: bool = False

    @property
    def is_only_words(self) -> bool:
        return replace(self, note=None, add_tags=(), remove_tags=()) == Edit()


class ChangedElsewhereError(SomnodError):
    """Somebody else has edited the night since the user saw it."""


def edit_night(
    store: Store, night_id: str, edit: Edit, model: Callable[[], Model], seen: int | None = None
) -> str | None:
    """None if it changes nothing. `model` is called only to retrain a head without the night."""
    with nullcontext() if edit.is_only_words else adaptation_lock(store.state_dir):
        loaded = model() if edit.is_someone_elses else None
        with store.transaction():
            require_revision(store, night_id, seen)
            done = _apply(store, read_record(store, _ended(store, night_id)), edit)
        if loaded:
            unlearn(store, [_ended(store, night_id)], loaded)
    return done


def merge_nights(
    store: Store, one_id: str, other_id: str, seen: int | None = None
) -> tuple[str, str]:
    """Make one night of two that follow each other. Also returns its id, the earlier one's."""
    with adaptation_lock(store.state_dir), store.transaction():
        require_revision(store, one_id, seen)
        pair = (_ended(store, one_id), _ended(store, other_id))
        first, second = sorted(pair, key=lambda night: night.start)
        _require_neighbours(store, first, second)
        record = read_record(store, first)
        count = len(record.epochs)
        gap_start_s = record.time_of(count).timestamp()
        gap_epochs = round((second.start.timestamp() - gap_start_s) / EPOCH_S)
        if gap_epochs < -1:
            raise SomnodError(f"nights {first.id} and {second.id} overlap, so cannot be merged")
        gap = range(count, count + max(0, gap_epochs))
        if gap.stop + store.epochs.count(second.id) > MAX_NIGHT_EPOCHS:
            raise SomnodError(f"{first.id} and {second.id} together would last over 20 hours")
        columns = {
            "epochs_in_bed": second.epochs_in_bed and gap.stop + second.epochs_in_bed,
            "end_reason": second.end_reason,
            "note": " ".join(filter(None, (first.note, second.note))) or None,
            "tags": tuple(dict.fromkeys(first.tags + second.tags)),
            "clock": None,
        }
        edits, done = Edits(store.connection), f"merged {second.id} into it"
        undo = _replace(store, first, columns)
        undo["joined"] = edits.join(first.id, second.id, gap, gap_start_s)
        edits.add(first.id, done, undo)
        if second.status is not Status.FINISHED:  # Its adaptation and summary are still due.
            store.nights.update(first.id, status=Status.ENDED)
        refresh_figures(store, first.id)
    return done, first.id


def undo_edit(
    store: Store, night_id: str, model: Callable[[], Model], seen: int | None = None
) -> str:
    """Take back the night's latest edit."""
    edits = Edits(store.connection)
    with adaptation_lock(store.state_dir):
        require_revision(store, night_id, seen)
        if not (history := edits.of(_ended(store, night_id).id)):
            raise SomnodError(f"night {night_id} has no edit to undo")
        last = history[-1]
        loaded = model() if last.undo["columns"].get("is_someone_elses") else None
        with store.transaction():
            require_revision(store, night_id, last.id)  # A note may have come meanwhile.
            _take_back(store, night_id, last)
        if loaded:
            unlearn(store, [_ended(store, night_id)], loaded)
    return last.description


def edits_of(store: Store, night_id: str) -> list[StoredEdit]:
    """Those that can be undone, oldest first."""
    return Edits(store.connection).of(night_id)


def revision(store: Store, night_id: str) -> int:
    """Names the night as its edits have left it: the latest one's id, or 0."""
    return max((each.id for each in edits_of(store, night_id)), default=0)


def require_revision(store: Store, night_id: str, seen: int | None) -> None:
    if seen is not None and seen != revision(store, night_id):
        raise ChangedElsewhereError("this night has been changed elsewhere; look again, and repeat")


def may_merge(first: Night, second: Night) -> bool:
    """Whether to offer it for two neighbours. `merge_nights` has the last word."""
    span_s = (second.rising - first.start).total_seconds()
    return (
        Status.OPEN not in (first.status, second.status)
        and _kinship(first) == _kinship(second)
        and first.is_someone_elses == second.is_someone_elses
        and span_s <= MAX_NIGHT_EPOCHS * EPOCH_S
    )


def _kinship(night: Night) -> tuple[Setup, bool]:
    return night.setup, night.origin == "live"


def _ended(store: Store, night_id: str) -> Night:
    night = store.nights.get(night_id)
    if night is None:
        raise SomnodError(f"{night_id!r} is not a stored night")
    if night.status is Status.OPEN:
        raise SomnodError(f"night {night.id} is still recording; `somnod end` ends it")
    return night


def _apply(store: Store, record: NightRecord, edit: Edit) -> str | None:
    night, edits = record.night, Edits(store.connection)
    columns: dict[str, Any] = {}
    done = []
    for values, words in _changes(record, edit):
        if any(getattr(night, column) != value for column, value in values.items()):
            columns |= values
            done.append(words)
    undo = _replace(store, night, columns)
    undo["corrected"] = []
    for correction in edit.corrections:
        if correction.stage is Stage.UNSCORED:
            raise SomnodError("a correction needs a stage: W, N1, N2, N3 or REM")
        span = _span(record, epoch_at(record, correction.start), epoch_at(record, correction.end))
        undo["corrected"].append(edits.correct(night.id, span, label_of(correction.stage)))
        done.append(f"corrected {_times(record, span)} to {STAGE_NAMES[correction.stage]}")
    if not done:
        return None
    edits.add(night.id, "; ".join(done), undo)
    refresh_figures(store, night.id)
    return "; ".join(done)


def _changes(record: NightRecord, edit: Edit) -> Iterator[tuple[dict[str, Any], str]]:
    """New values for the night's columns, each with its description."""
    night = record.night
    if edit.start is not None or edit.end is not None:
        span = _span(
            record,
            record.span.start if edit.start is None else epoch_at(record, edit.start),
            record.span.stop if edit.end is None else epoch_at(record, edit.end),
        )
        if span != record.span:
            values = {"first_in_bed": span.start, "epochs_in_bed": span.stop}
            yield values, f"set the time in bed to {_times(record, span)}"
    if edit.note is not None:
        note = _words(edit.note, "a note", MAX_NOTE_LENGTH) or None
        yield {"note": note}, "set the note" if note else "removed the note"
    if edit.add_tags or edit.remove_tags:
        tags = _tags(night, edit)
        yield {"tags": tags}, f"set the tags to {', '.join(tags)}" if tags else "removed the tags"
    if edit.is_someone_elses is not None:
        whose = "someone else's" if edit.is_someone_elses else "yours"
        yield {"is_someone_elses": edit.is_someone_elses}, f"marked it as {whose}"
    if edit.is_complete and night.is_cut_short:
        yield {"end_reason": EndReason.TAKEN_OFF}, "marked it as complete"


def _replace(store: Store, night: Night, columns: dict[str, Any]) -> dict[str, Any]:
    if columns:
        store.nights.update(night.id, **columns)
    return {"columns": {column: getattr(night, column) for column in columns}}


def _take_back(store: Store, night_id: str, edit: StoredEdit) -> None:
    edits, changed = Edits(store.connection), [night_id]
    for replaced in reversed(edit.undo.get("corrected", [])):
        edits.uncorrect(night_id, replaced)
    if joined := edit.undo.get("joined"):
        second_id = joined["night"]["id"]
        while store.nights.get(second_id):  # Its file has been imported again since.
            second_id += "-2"
        edits.split(night_id, joined, second_id)
        changed.append(second_id)
    if edit.undo["columns"]:
        store.nights.update(night_id, **edit.undo["columns"])
    edits.delete(edit.id)
    for each in changed:
        refresh_figures(store, each)


def _require_neighbours(store: Store, first: Night, second: Night) -> None:
    if first.id == second.id:
        raise SomnodError(f"night {first.id} cannot be merged with itself")
    both = f"nights {first.id} and {second.id}"
    if _kinship(first) != _kinship(second):
        raise SomnodError(f"{both} differ in headset, channel or model, so cannot be merged")
    if first.is_someone_elses != second.is_someone_elses:
        raise SomnodError(f"only one of {both} is yours, so they cannot be merged")
    for night in store.nights.outlines(before=second.id, since=first.start.date()):
        if night.start > first.start and night.setup == first.setup:
            raise SomnodError(f"night {night.id} lies between {both}; merge or forget it first")


def _span(record: NightRecord, first: int, stop: int) -> range:
    if stop <= first:
        raise SomnodError(f"{_times(record, range(first, stop))} ends no later than it starts")
    return range(first, stop)


def _times(record: NightRecord, span: range) -> str:
    form = "%H:%M:%S" if len(span) == 1 else "%H:%M"
    return f"{record.time_of(span.start):{form}}-{record.time_of(span.stop):{form}}"


def _tags(night: Night, edit: Edit) -> tuple[str, ...]:
    added, removed = (
        [_words(part.lower(), "a tag", MAX_TAG_LENGTH) for tag in tags for part in tag.split(",")]
        for tags in (edit.add_tags, edit.remove_tags)
    )
    if not all(added):
        raise SomnodError("a tag cannot be empty")
    if missing := [tag for tag in removed if tag not in night.tags]:
        has = ", ".join(night.tags) or "none"
        raise SomnodError(f"night {night.id} has no tag {missing[0]!r}; it has {has}")
    return tuple(tag for tag in dict.fromkeys([*night.tags, *added]) if tag not in removed)


def _words(text: str, name: str, max_length: int) -> str:
    """On one line, and with nothing that could steer a terminal or is not text."""
    words = " ".join(_NOT_TEXT.sub(" ", text).split())
    if len(words) > max_length:
        raise SomnodError(f"{name} may have at most {max_length} characters, not {len(words)}")
    return words
