"""What somnod did to the stored nights by itself, for the page and `check` to tell."""

import logging
import time
from enum import StrEnum
from typing import NamedTuple

from somnod.store.store import Store

SHOWN_DAYS = 14
_log = logging.getLogger(__name__)


class Subject(StrEnum):
    DAMAGE = "damage"
    MODEL = "model"
    SPACE = "space"
    RETENTION = "retention"


class Notice(NamedTuple):
    """`is_loss` marks what went beyond the routine, and that the wearer should see unasked."""

    subject: Subject
    unix_s: float
    text: str
    is_loss: bool


def post_notice(store: Store, subject: Subject, text: str, *, is_loss: bool) -> None:
    """Log it, and keep it in place of the last on its subject.

    The text names no night by its id, since `forget` leaves no trace of one.
    """
    _log.log(logging.WARNING if is_loss else logging.INFO, "%s", text)
    store.set_note(note_name(subject), {"unix_s": time.time(), "text": text, "is_loss": is_loss})


def recent_notices(store: Store) -> list[Notice]:
    """The gravest first."""
    noted = ((subject, store.note(note_name(subject))) for subject in Subject)
    notices = [Notice(subject, **fields) for subject, fields in noted if fields]
    return [each for each in notices if time.time() - each.unix_s < SHOWN_DAYS * 86_400]


def note_name(subject: Subject) -> str:
    return f"notice {subject}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
