"""Scorings in XML: the NSRR's list of events, and Compumedics' list of epochs."""

import math
import re
from xml.parsers import expat

from somnod.errors import SomnodError
from somnod.files.hypnograms.scoring import Entry, Scoring
from somnod.files.limits import MAX_SCORING_LINES, MAX_XML_CHARACTERS
from somnod.files.stream import InputFile

_MAX_DEPTH = 32
# The NSRR's older files name stages by the Sleep Domain Ontology.
_ONTOLOGY = re.compile(r"(?:SDO|SRO):(?:NonRapidEyeMovementSleep-(N\d)|(Wake)State|RapidEye\w+)")


def parse_xml(text: str, file: InputFile) -> Scoring:
    """No tree is built, and a document type, which could declare entities, is refused."""
    if len(text) > MAX_XML_CHARACTERS:
        raise SomnodError(f"{file} is over {MAX_XML_CHARACTERS // 10**6} MB; is it a scoring?")
    reader, parser = _Reader(file), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = reader.text.append, reader.doctype
    try:
        parser.Parse(text.strip(), True)
    except (expat.ExpatError, ValueError) as error:
        raise SomnodError(f"{file} is damaged XML: {error}; export it again") from error
    if reader.epochs:
        entries = [Entry(stage, at, 1) for at, stage in enumerate(reader.epochs)]
        return Scoring(entries, counts_steps=True, step_s=reader.epoch_s)
    return Scoring(reader.events, step_s=reader.epoch_s)


class _Reader:
    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._depth = self._count = 0
        self._fields: dict[str, str] = {}
        self.text: list[str] = []
        self.epochs: list[str] = []
        self.events: list[Entry] = []
        self.epoch_s: float | None = None

    def doctype(self, name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if has_subset or system or public:
            raise SomnodError(
                f"{self._file} has a DOCTYPE that can declare XML entities, which somnod does not "
                "expand; remove it"
            )

    def start(self, name: str, attributes: object) -> None:
        self._depth, self._count = self._depth + 1, self._count + 1
        if self._depth > _MAX_DEPTH or self._count > MAX_SCORING_LINES:
            raise SomnodError(
                f"{self._file} has over {MAX_SCORING_LINES:,} elements, or is nested over "
                f"{_MAX_DEPTH} deep; is it a scoring?"
            )
        self.text.clear()
        if name == "ScoredEvent":
            self._fields = {}

    def end(self, name: str) -> None:
        self._depth -= 1
        self._fields[name] = value = "".join(self.text).strip()[:200]
        self.text.clear()
        if name == "SleepStage":
            self.epochs.append(value)
        elif name == "EpochLength" and not 1 <= (epoch_s := self._seconds(name)) <= 300:
            raise SomnodError(f"{self._file} has an EpochLength of {value!r}; give 1 to 300 s")
        elif name == "EpochLength":
            self.epoch_s = epoch_s
        elif name == "ScoredEvent":
            self._add_event()

    def _add_event(self) -> None:
        concept = self._fields.get("EventConcept", "")
        kind = self._fields.get("EventType", "").casefold()
        if not concept or concept == "Recording Start Time" or (kind and "stag" not in kind):
            return
        if term := _ONTOLOGY.fullmatch(concept):
            concept = term[1] or term[2] or "REM"
        self.events.append(Entry(concept, self._seconds("Start"), self._seconds("Duration")))

    def _seconds(self, name: str) -> float:
        try:
            value = float(self._fields.get(name, "").replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            found = self._fields.get(name, "")[:40]
            raise SomnodError(f"{self._file} has {found!r} for a {name}, where seconds belong")
        return value
