"""BIDS folders: `sub-*/eeg/*_eeg.edf`, scored in `*_events.tsv`."""

import csv
import re
from functools import cache
from pathlib import Path

from somnod.errors import SomnodError
from somnod.files.decoding import read_text
from somnod_export.data.listing import Listing

PARTICIPANTS = "participants.tsv"
_ENDINGS = ("_eeg.edf", "_eeg.bdf")
_NOT_RAW = {"derivatives", "sourcedata"}


def list_bids(folder: Path) -> list[Listing]:
    """Each recording in or below the folder. Its scoring may be another device's of that night."""
    people_in = cache(_people)
    listings = []
    for path in sorted(path for ending in _ENDINGS for path in folder.rglob(f"sub-*{ending}")):
        name = path.name[: -len(_ENDINGS[0])]
        participant = name.partition("_")[0]
        home = next((each for each in path.absolute().parents if each.name == participant), None)
        if home is None or _NOT_RAW & set(path.relative_to(folder).parts):
            continue
        own = path.with_name(f"{name}_events.tsv")
        scorings = [
            each
            for each in sorted(path.parent.glob("*_events.tsv"), key=lambda each: each != own)
            if _night(each.name) == _night(own.name)
        ]
        root = home.parent
        person = people_in(root).get(participant, participant)
        subject = f"{root.name}/{person}"
        eeg, bad = _channels(path.with_name(f"{name}_channels.tsv"))
        listings.append(
            Listing(path, tuple(scorings), root.name, name, subject, eeg, bad, is_optional=True)
        )
    return listings


def people_of(table: str) -> dict[str, str]:
    """Who each participant is. One with several nights may be listed again under one `pid`."""
    return {
        participant: f"pid-{pid}" if (pid := row.get("pid", "")) not in ("", "n/a") else participant
        for row in _rows(table)
        if (participant := row.get("participant_id"))
    }


def _people(root: Path) -> dict[str, str]:
    if not (root / PARTICIPANTS).is_file():
        return {}
    if not (people := people_of(read_text(root / PARTICIPANTS))):
        raise SomnodError(f"{root / PARTICIPANTS} has no participant_id column between tabs")
    return people


def _night(file_name: str) -> str:
    return re.sub(r"_acq-[^_]*", "", file_name)


def _channels(table: Path) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the EEG and EOG channels, and of the bad ones."""
    rows = _rows(read_text(table)) if table.is_file() else []
    eeg = (row for row in rows if row.get("type", "").upper().endswith(("EEG", "EOG")))
    bad = (row for row in rows if row.get("status") == "bad")
    return tuple(row.get("name", "") for row in eeg), tuple(row.get("name", "") for row in bad)


def _rows(table: str) -> list[dict[str, str]]:
    lines = [line for line in table.splitlines() if line.strip()]
    return [
        {key.strip().lower(): (value or "").strip() for key, value in row.items() if key}
        for row in csv.DictReader(lines, delimiter="\t")
    ]
