"""Scorings in XML: the NSRR's list of events, and Compumedics' list of epochs."""

import re
from collections.abc import Iterator
from io import StringIO
from xml.etree.ElementTree import Element, ParseError, iterparse

from somnod.errors import SomnodError
from somnod.files.decoding import refuse_xml_entities
from somnod.files.hypnograms.scoring import Entry, Scoring
from somnod.files.limits import MAX_SCORING_LINES, MAX_XML_CHARACTERS
from somnod.files.stream import InputFile

_MAX_DEPTH = 32
# The NSRR's older files name stages by the Sleep Domain Ontology.
_ONTOLOGY = re.compile(r"(?:SDO|SRO):(?:NonRapidEyeMovementSleep-(N\d)|(Wake)State|RapidEye\w+)")


def parse_xml(text: str, file: InputFile) -> Scoring:
    def seconds(value: str | None, name: str) -> float:
        if not re.fullmatch(r"\s*-?\d+([.,]\d*)?([eE][+-]?\d)?\s*", value := (value or "")[:40]):
            raise SomnodError(f"{file} has {value!r} for a {name}, where seconds belong")
        return float(value.replace(",", "."))

    epochs: list[Entry] = []
    events, step_s = [], None
    for tag, element in _elements(text, file):
        if tag == "SleepStage":
            epochs.append(Entry((element.text or "").strip()[:200], len(epochs), 1))
        elif tag == "EpochLength" and not 1 <= (step_s := seconds(element.text, tag)) <= 300:
            raise SomnodError(f"{file} has an EpochLength of {step_s:g}; give 1 to 300 s")
        elif tag == "ScoredEvent":
            concept = element.findtext("{*}EventConcept", "").strip()[:200]
            kind = element.findtext("{*}EventType", "").strip().casefold() or "stage"
            if term := _ONTOLOGY.fullmatch(concept):
                concept = term[1] or term[2] or "REM"
            if concept not in ("", "Recording Start Time") and "stag" in kind:
                span = (seconds(element.findtext("{*}" + n), n) for n in ("Start", "Duration"))
                events.append(Entry(concept, next(span), next(span)))
            element.clear()
    return Scoring(epochs or events, counts_steps=bool(epochs), step_s=step_s)


def _elements(text: str, file: InputFile) -> Iterator[tuple[str, Element]]:
    """Each element as it ends, with its tag outside any namespace."""
    if len(text) > MAX_XML_CHARACTERS:
        raise SomnodError(f"{file} is over {MAX_XML_CHARACTERS // 10**6} MB; is it a scoring?")
    refuse_xml_entities(text, file)
    depth = 0
    try:
        events = iterparse(StringIO(text.strip()), ("start", "end"))
        for count, (event, element) in enumerate(events):
            depth += 1 if event == "start" else -1
            if depth > _MAX_DEPTH or count > 2 * MAX_SCORING_LINES:
                raise SomnodError(
                    f"{file} has over {MAX_SCORING_LINES:,} elements, or is nested over "
                    f"{_MAX_DEPTH} deep; is it a scoring?"
                )
            if event == "end":
                yield element.tag.rpartition("}")[2], element
    except (ParseError, ValueError) as error:
        raise SomnodError(f"{file} is damaged XML: {error}; export it again") from error
