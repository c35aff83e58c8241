"""The coding that a scoring's titles spell out.

The titles are read in every style, together and one by one. The clearest reading is the legend.
"""

import re
from collections.abc import Iterator

from somnod.errors import SomnodError
from somnod.files.hypnograms.labels import (
    CODINGS,
    UNSCORED_CODES,
    Coding,
    is_code,
    label_named,
    parse_coding,
    plain_name,
    stage_named,
)
from somnod.files.hypnograms.scoring import Scoring
from somnod.stages import NO_LABEL, SCORED_STAGES

# `Subject 3 M` and `Latency to N1=2` look like loose entries. Arrows and brackets, the rare style,
# mostly serve in remarks.
_PLAIN, _LOOSE, _RARE = range(3)
_PLAIN_ENTRY = re.compile(
    r"(?<![\w.])(-?\d{1,2})\s*[:=]\s*([^\W\d][^,;:=\n]*?)(?=\s+-?\d+\s*[:=]|[,;\n]|$)"
)
_LOOSE_ENTRY = re.compile(
    r"(?<![\w.])(-?\d{1,2})(?:\s*[-:=(\u2013]\s*| )([^\W\d][^,;:=\n]*?)"
    r"(?=\s+-?\d+\s*[-:=(\u2013]|[,;\n]|$)"
)
_NAME_FIRST_ENTRY = re.compile(
    r"\b(?:(?:legend|coding|codes|key|where|with) )?([^\W\d][^,;:=\n]{0,40}?) ?[=:] ?(-?\d)\b"
    r"(?![.,:]\d| ?(?:%|(?:h|hours?|min|minutes?|s|epochs?)\b))",
    re.IGNORECASE,
)
_BEFORE_NAME = re.compile(
    r"^(and |.*(\((?!.*\))|\. |\b(codes|coding|hypnogram|key|labels|legend|stages|values) (?=\D)))",
    re.IGNORECASE,
)
_ARROW = r" ?(?:<?[-=]{1,2}>|<-{1,2}(?!\d)|[\u2190\u2192]) ?"
# Only beside a bare code: `W->N1: 3` counts changes of stage.
_ARROW_AT_CODE = re.compile(rf"(?<=\b\d){_ARROW}(?=[^\W\d])|{_ARROW}(?=-?\d\b)")
_BRACKETED_CODE = re.compile(r"[(\[](-?\d)[)\]]")
# `Subject 9` and `Date: 9/3/2024` are no part of a legend.
_ENTRY_MARK = re.compile(r"=|: ?-?\d\s*([,;]|$)|(?<![\w:/.])\d ?[-:\u2013] ?[^\W\d]")
_NO_SIGNAL = re.compile(
    r"\b(no|not|off|missing|bad|poor|lost|invalid|gap|nois\w+|art[ei]fact\w*|movement)\b",
    re.IGNORECASE,
)


class _Reading:
    """What looks like entries of one style. `coding` has those whose names are known."""

    def __init__(self, style: int, entries: list[tuple[str, str]], used: set[str]) -> None:
        labels = [(plain_name(code), _label(code, name)) for code, name in entries]
        known = [(code, label) for code, label in labels if label is not None]
        # Beside `Wake=0`, `Unscored: 0` is a count.
        self.coding = dict(sorted(known, key=lambda each: each[1] != NO_LABEL))
        self.style, self.codes = style, {code for code, _ in labels}
        self.stage_count = len(set(self.coding.values()) - {NO_LABEL})
        self._shared = used & set(self.coding)
        # The less sure the style, the more of the rows' codes it must have.
        least = (0, min(3, len(used)), max(2, len(used)))[style]
        is_consistent = all(label in (self.coding[code], NO_LABEL) for code, label in known)
        self.is_clear = is_consistent and len(self.coding) >= 3 and len(self._shared) >= least
        self.is_whole = len(used) > 1 and used <= self.codes

    def differs(self, other: Coding) -> bool:
        return any(other.get(code) != self.coding[code] for code in self._shared)


def coding_in_legend(titles: str, scoring: Scoring) -> Coding:
    """As in `0: Wake, 1: N1`, `0 - Wake`, `Wake=0`, `Wake -> 0` or `Wake (0)`."""
    titles, tokens = re.sub(r"['\"{}]", "", titles), set(scoring.rows.token)
    codes = set(filter(is_code, map(plain_name, tokens)))
    used, usual = codes - set(UNSCORED_CODES), parse_coding(scoring.form.coding or "aasm")
    loosest = _PLAIN if any(stage_named(token) is not None for token in tokens) else _RARE

    def counts(each: _Reading) -> bool:
        """One that is not understood may pass for a remark, if it would change nothing."""
        is_remark = (each.style == _RARE or scoring.form.coding) and not each.differs(usual)
        return each.is_clear or (each.is_whole and not is_remark)

    readings = list(_readings(titles, used))
    for line in titles.splitlines():
        readings += [r for r in _readings(line, used) if r.style != _RARE and used <= set(r.coding)]
    found = [r for r in readings if r.style <= loosest and r.stage_count > 1 and counts(r)]
    if not found:
        return {}
    best = min(found, key=lambda each: (each.style == _RARE, not each.is_clear, each.style))
    rivals = [r for r in found if r.style != _RARE and r.is_clear and used <= set(r.coding)]
    # A code that is usually unscored may be the stage that the legend seems to lack.
    marked = re.findall(r"-?\b\d+\b", " ".join(filter(_ENTRY_MARK.search, titles.splitlines())))
    unread = (codes - used - set(best.coding)) & {*best.codes, *marked}
    lacks_stage = unread and best.stage_count < len(SCORED_STAGES)
    if not best.is_clear or lacks_stage or any(best.differs(each.coding) for each in rivals):
        raise SomnodError(
            f"{scoring.file} has a legend that contradicts itself, or has names that somnod does "
            f"not know; give its meaning with --coding, as in {CODINGS['aasm']}"
        )
    if best.style == _RARE and best.differs(usual):
        scoring.file.warn("taking a title as its legend, which --coding can change")
    return UNSCORED_CODES | best.coding


def _readings(text: str, used: set[str]) -> Iterator[_Reading]:
    lines = text.splitlines()
    plain = _Reading(_PLAIN, _PLAIN_ENTRY.findall(text), used)
    if plain.is_clear:
        # Its lines may have an entry or two in another style.
        for entries in _loose_entries("\n".join(filter(_PLAIN_ENTRY.search, lines))):
            plain.coding = _Reading(_LOOSE, entries, used).coding | plain.coding
    yield plain
    for style, spelled in ((_LOOSE, text), (_RARE, "\n".join(map(_with_equals_signs, lines)))):
        yield from (_Reading(style, entries, used) for entries in _loose_entries(spelled))


def _loose_entries(text: str) -> list[list[tuple[str, str]]]:
    """With the codes first, and with the names first."""
    named = [(code, _BEFORE_NAME.sub("", name)) for name, code in _NAME_FIRST_ENTRY.findall(text)]
    return [_LOOSE_ENTRY.findall(text), named]


def _with_equals_signs(line: str) -> str:
    """Empty for a line with no arrow or bracket at a code."""
    codes_come_last = re.search(r"\d[)\]]\W*$", line)
    spelled = _BRACKETED_CODE.sub(r"=\1" if codes_come_last else r" \1=", line)
    spelled = _ARROW_AT_CODE.sub("=", spelled)
    return spelled if spelled != line else ""


def _label(code: str, name: str) -> int | None:
    label = label_named(re.sub(r"(?<=\w) \(.*", "", name))
    if label is None and code in UNSCORED_CODES and _NO_SIGNAL.search(name):
        return NO_LABEL
    return label
