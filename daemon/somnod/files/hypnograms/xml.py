"""Scorings in XML: the NSRR's list of events, and Compumedics' list of epochs."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers.expat import ExpatError, ParserCreate

from somnod.errors import SomnodError
from somnod.files.decoding import refuse_xml_entities
from somnod.files.hypnograms.scoring import Scoring, rows_of
from somnod.files.limits import MAX_SCORING_LINES, MAX_XML_CHARACTERS

# The NSRR's older files name stages by the Sleep Domain Ontology.
_ONTOLOGY = re.compile(r"(?:SDO|SRO):(?:NonRapidEyeMovementSleep-(N\d)|(Wake)State|RapidEye\w+)")


def read_xml(text: str, scoring: Scoring) -> None:
    def seconds(value: str | None, name: str) -> float:
        if not re.fullmatch(r"\s*-?\d+([.,]\d*)?([eE][+-]?\d)?\s*", value := (value or "")[:40]):
            raise SomnodError(f"{scoring.file} has {value!r} for a {name}, where seconds belong")
        return float(value.replace(",", "."))

    scoring.check_size(len(text) / 10**6, MAX_XML_CHARACTERS // 10**6, "MB of XML")
    refuse_xml_entities(text, scoring.file)
    scoring.check_size(text.count("<") - text.count("</"), MAX_SCORING_LINES, "elements")
    try:
        root = _parsed(text.strip())
    except (ExpatError, ValueError) as error:
        raise SomnodError(f"{scoring.file} is damaged XML: {error}; export it again") from error
    for length in root.iter("EpochLength"):
        if not 1 <= (step_s := seconds(length.text, "EpochLength")) <= 300:
            raise SomnodError(f"{scoring.file} has an EpochLength of {step_s:g}; give 1 to 300 s")
        scoring.step_s = scoring.step_s or step_s
    stages = [(each.text or "").strip()[:200] for each in root.iter("SleepStage")]
    rows = [(stage, float(at), 1.0) for at, stage in enumerate(stages)]
    for event in () if stages else root.iter("ScoredEvent"):
        concept = event.findtext("EventConcept", "").strip()[:200]
        kind = event.findtext("EventType", "").strip().casefold() or "stage"
        if term := _ONTOLOGY.fullmatch(concept):
            concept = term[1] or term[2] or "REM"
        if concept not in ("", "Recording Start Time") and "stag" in kind:
            span = (seconds(event.findtext(n), n) for n in ("Start", "Duration"))
            rows.append((concept, next(span), next(span)))
    scoring.rows, scoring.counts_steps = rows_of(*zip(*rows, strict=True)), bool(stages)


def _parsed(text: str) -> Element:
    """Without attributes, or namespaces: a long one would be copied into every tag."""
    parser, tree = ParserCreate(intern=None), TreeBuilder()
    parser.StartElementHandler = lambda name, _: tree.start(name.rpartition(":")[2], {})
    parser.EndElementHandler = lambda name: tree.end(name.rpartition(":")[2])
    parser.CharacterDataHandler, parser.buffer_text = tree.data, True
    parser.Parse(text, True)
    return tree.close()
