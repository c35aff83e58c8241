"""The coding that a scoring's titles spell out.

The titles are read in every style. The reading in the surest style is the legend.
"""

import re
from itertools import chain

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
_TAB_IN_ENTRY = re.compile(r"((?:^|[#%,;:]) ?-?\d)\t(?=[^\W\d])", re.MULTILINE)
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
    titles = _TAB_IN_ENTRY.sub(r"\1 ", re.sub(r"['\"{}]", "", titles))
    codes = set(filter(is_code, map(plain_name, set(scoring.rows.token))))
    used, usual = codes - set(UNSCORED_CODES), parse_coding(scoring.form.coding or "aasm")
    if not (found := _legends(titles, used, usual, scoring)):
        return {}
    best = min(found, key=lambda each: (each.style, not each.is_clear))
    rivals = [r for r in found if r.style != _RARE and r.is_clear and used <= set(r.coding)]
    is_disputed = any(best.differs(each.coding) for each in rivals)
    if not best.is_clear or is_disputed or _may_lack_stage(best, codes - used, titles):
        raise SomnodError(
            f"{scoring.file} has a legend that contradicts itself, or has names that somnod does "
            f"not know; give its meaning with --coding, as in {CODINGS['aasm']}"
        )
    if any(each.is_whole and each.differs(best.coding) for each in found):
        scoring.file.warn(
            "it has two legends that differ; check the coding taken, or give --coding"
        )
    elif best.style == _RARE and best.differs(usual):
        scoring.file.warn("taking a title as its legend, which --coding can change")
    return UNSCORED_CODES | best.coding


def _legends(titles: str, used: set[str], usual: Coding, scoring: Scoring) -> list[_Reading]:
    """The readings that are no mere remarks."""
    loosest = _PLAIN if any(stage_named(t) is not None for t in set(scoring.rows.token)) else _RARE

    def counts(each: _Reading) -> bool:
        """One that is not understood may pass for a remark, if it would change nothing."""
        is_remark = (each.style == _RARE or scoring.form.coding) and not each.differs(usual)
        return each.is_clear or (each.is_whole and not is_remark)

    lines = titles.splitlines()
    readings = [_plain(titles, used), *_loose(_LOOSE, titles, used)]
    readings += [r for line in lines for r in _loose(_LOOSE, line, used) if used <= set(r.coding)]
    readings += _loose(_RARE, "\n".join(map(_with_equals_signs, lines)), used)
    return [r for r in readings if r.style <= loosest and r.stage_count > 1 and counts(r)]


def _may_lack_stage(legend: _Reading, unscored: set[str], titles: str) -> bool:
    """A code that is usually unscored may be the stage that the legend seems to lack."""
    marked = re.findall(r"-?\b\d+\b", " ".join(filter(_ENTRY_MARK.search, titles.splitlines())))
    unread = (unscored - set(legend.coding)) & {*legend.codes, *marked}
    return bool(unread) and legend.stage_count < len(SCORED_STAGES)


def _plain(titles: str, used: set[str]) -> _Reading:
    entries = _PLAIN_ENTRY.findall(titles)
    if not (reading := _Reading(_PLAIN, entries, used)).is_clear:
        return reading
    # Its lines may have an entry or two in another style.
    own_lines = "\n".join(filter(_PLAIN_ENTRY.search, titles.splitlines()))
    others = [e for e in chain(*_loose_entries(own_lines)) if e[0] not in reading.coding]
    return _Reading(_PLAIN, entries + others, used)


def _loose(style: int, text: str, used: set[str]) -> list[_Reading]:
    return [_Reading(style, entries, used) for entries in _loose_entries(text)]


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
