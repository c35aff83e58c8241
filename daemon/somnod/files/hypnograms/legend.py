"""The coding that a scoring's titles spell out."""

import re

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

_LEGEND_ENTRY = re.compile(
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
_ARROW = r" ?(?:<?[-=]{1,2}>|\u2192) ?"
# Only beside a bare code: `W->N1: 3` counts changes of stage.
_ARROW_AT_CODE = re.compile(rf"(?<=\b\d){_ARROW}(?=[^\W\d])|{_ARROW}(?=-?\d\b)")
_BRACKETED_CODE = re.compile(r"[(\[](-?\d)[)\]]")
_NO_SIGNAL = re.compile(
    r"\b(no|not|off|missing|bad|poor|lost|invalid|gap|nois\w+|art[ei]fact\w*|movement)\b",
    re.IGNORECASE,
)


def coding_in_legend(titles: str, scoring: Scoring) -> Coding:
    """As in `0: Wake, 1: N1`, `0 - Wake`, `Wake=0`, `Wake -> 0` or `Wake (0)`."""
    titles = re.sub(r"['\"{}]", "", titles)
    codes = set(filter(is_code, map(plain_name, scoring.rows.token)))
    used = codes - set(UNSCORED_CODES)
    if not (known := _legend(titles, used, scoring) or _in_rarer_style(titles, used, scoring)):
        return {}
    # A code that is usually unscored may be the stage that the legend seems to lack.
    own_lines = "\n".join(filter(_may_be_legends, titles.splitlines()))
    unread = (codes & set(UNSCORED_CODES) & set(re.findall(r"-?\b\d+\b", own_lines))) - set(known)
    if unread and len(set(known.values()) - {NO_LABEL}) < len(SCORED_STAGES):
        raise _unclear(scoring)
    return UNSCORED_CODES | known


def _may_be_legends(line: str) -> bool:
    """`Subject 9` and `Date: 9/3/2024` are no part of one."""
    is_entry = re.search(r"=|: ?-?\d\s*([,;]|$)|(?<![\w:/.])\d ?[-:\u2013] ?[^\W\d]", line)
    return bool(is_entry or _legends(line))


def _unclear(scoring: Scoring) -> SomnodError:
    return SomnodError(
        f"{scoring.file} has a legend that contradicts itself, or has names that somnod does not "
        f"know; give its meaning with --coding, as in {CODINGS['aasm']}"
    )


def _legend(titles: str, used: set[str], scoring: Scoring) -> Coding:
    whole = [each for line in titles.splitlines() for each in _legends(line) if used <= set(each)]
    if any(each[code] != whole[0][code] for each in whole for code in used):
        raise _unclear(scoring)
    if len(known := _labelled(_LEGEND_ENTRY.findall(titles))) >= 3:
        own_lines = "\n".join(filter(_LEGEND_ENTRY.search, titles.splitlines()))
        loose, name_first = _other_styles(own_lines)
        return _labelled(name_first + loose) | known
    # `Subject 3 M` and `Latency to N1=2` look like entries too, so a looser legend has one style,
    # and its codes are those of rows that name no stage.
    if _rows_name_stages(scoring):
        return {}
    for known in _legends(titles) + whole:
        if len(used & set(known)) >= min(3, len(used)):
            return known
    if not scoring.form.coding and any(_lists(used, each) for each in _other_styles(titles)):
        raise _unclear(scoring)
    return {}


def _in_rarer_style(titles: str, used: set[str], scoring: Scoring) -> Coding:
    """Arrows and brackets also serve in remarks, so such a legend must have every code used."""
    if _rows_name_stages(scoring):
        return {}
    respelled = "\n".join(map(_with_equals_signs, titles.splitlines()))
    usual = parse_coding(scoring.form.coding or "aasm")
    if whole := [each for each in _legends(respelled) if len(used) > 1 and used <= set(each)]:
        if any(usual.get(code) != whole[0][code] for code in used):
            scoring.file.warn("taking a title as its legend, which --coding can change")
        return whole[0]
    for entries in _other_styles(respelled):
        known = _labelled(entries)
        if _lists(used, entries) and any(usual.get(c) != known[c] for c in used & set(known)):
            raise _unclear(scoring)
    return {}


def _rows_name_stages(scoring: Scoring) -> bool:
    return any(stage_named(token) is not None for token in set(scoring.rows.token))


def _with_equals_signs(line: str) -> str:
    """Empty for a line with no arrow or bracket at a code."""
    codes_come_last = re.search(r"\d[)\]]\W*$", line)
    spelled = _BRACKETED_CODE.sub(r"=\1" if codes_come_last else r" \1=", line)
    spelled = _ARROW_AT_CODE.sub("=", spelled)
    return spelled if spelled != line else ""


def _lists(used: set[str], entries: list[tuple[str, str]]) -> bool:
    """Whether these entries have every code that is used, and name stages."""
    codes = {plain_name(code) for code, _ in entries}
    return len(used) > 1 and used <= codes and _has_stages(_labelled(entries))


def _has_stages(coding: Coding) -> bool:
    return len(set(coding.values()) - {NO_LABEL}) > 1


def _legends(text: str) -> list[Coding]:
    """In each style, three entries or more that give no code two meanings."""
    found = ((_labelled(each), _labelled(each[::-1])) for each in _other_styles(text))
    return [
        known
        for known, backwards in found
        if len(known) >= 3 and _has_stages(known) and known == backwards
    ]


def _other_styles(text: str) -> list[list[tuple[str, str]]]:
    named = [(code, _BEFORE_NAME.sub("", name)) for name, code in _NAME_FIRST_ENTRY.findall(text)]
    return [_LOOSE_ENTRY.findall(text), named]


def _label(code: str, name: str) -> int | None:
    label = label_named(re.sub(r"(?<=\w) \(.*", "", name))
    if label is None and code in UNSCORED_CODES and _NO_SIGNAL.search(name):
        return NO_LABEL
    return label


def _labelled(entries: list[tuple[str, str]]) -> Coding:
    labels = ((code, _label(code, name)) for code, name in entries)
    known = [(plain_name(code), label) for code, label in labels if label is not None]
    # Beside `Wake=0`, `Unscored: 0` is a count.
    return dict(sorted(known, key=lambda each: each[1] != NO_LABEL))
