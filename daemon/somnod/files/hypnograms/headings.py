"""What the name of a scoring's column says: its role, and who scored it."""

import re
from functools import lru_cache

from somnod.files.clock import ELAPSED_NAME
from somnod.files.hypnograms.labels import plain_name

MACHINE, ANYONE, PERSON, AGREED = range(4)
_SCORERS = {
    MACHINE: r"auto\w*|ai|ml|pred\w*|model\w*|algo\w*|machine|computer|device|yasa|gssc|usleep|"
    r"somnod",
    AGREED: "consensus|majority|final|truth|true|gold",
    PERSON: r"man|manu[ae]l\w*|hum|human\w*|hand|expert\w*|scorer|rater|tech\w*|visual\w*|ref|"
    r"reference|doctor|clinician|person|corrected|reviewed",
}
ONSETS = ("clock", "elapsed", "onset", "time")
LENGTHS = ("end", "duration", "count")
# Tried in this order. `time` says only that it is one, and a `label` may be a stage or not.
_ROLES = {
    "ignore": r"time(asleep|awake)|total(sleep|wake)time|(response|reaction)time",
    "duration": r"^dur|duration|dauer|length",
    "end": r"^(end|stop|offset|until|finish)|^(to|bis|fin|hasta|(to|last)epoch)$|"
    r"(?<!week)(?<!leg)(?<!tr)(end|stop)(time)?(m?s|sec|seconds|min|minutes)?$|defin$",
    "elapsed": ELAPSED_NAME,
    "clock": r"clock|timeofday|uhrzeit",
    "onset": r"onset|start|begin|debut|inicio|^(from|von|desde|latency|(first|from)epoch)$",
    "time": r"time|zeit|heure|tiempo|^(t|date|sec(onds)?|min(utes)?|hours)$",
    "label": r"stag|stad|phase$|hypno|label|scor|state|event|evenement|annot|descr|type",
    "epoch": r"epo(ch|que)|index|^(nr?|no|page)$",
}
_END_WORD = re.compile(r"((?<![a-z])(end|stop)|End|Stop|END|STOP)(time)?(?![a-z])")
_SPANS = "epoch|stage|interval|period|segment|bout|page|window|event"
# `Time (end of epoch)` names ends, and `(end of calibration)` is a remark.
_BRACKETED_END = re.compile(
    rf"[(\[](({_SPANS}|at)[ _])?(end|stop)\b(?! of (?!.*({_SPANS})))", re.IGNORECASE
)
_LINKING_WORDS = {"of", "for", "and", "by", "per", "in", "at", "on", "the", "with"}
_LINKING_WORDS |= {"is", "are", "was", "were", "not", "manually", "automatically", "visually"}


def bare_name(name: str) -> str:
    """The plain name, without a unit in brackets."""
    return plain_name(re.sub(r"[(\[].*", "", name))


@lru_cache(maxsize=1024)
def role_named(name: str) -> str | None:
    bare = bare_name(name)
    role = next((role for role, pattern in _ROLES.items() if re.search(pattern, bare)), None)
    if role == "time" and _BRACKETED_END.search(name):
        return "end"
    return role or (None if scorer_named(name) == ANYONE else "label")


def scorer_named(name: str) -> int:
    """The higher, the more to be trusted."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\d_]", " ", name).casefold()
    named = (who for who, words in _SCORERS.items() if re.search(rf"\b({words})\b", spaced))
    return next(named, ANYONE)


def says_date(name: str) -> bool:
    return bare_name(name).endswith("date")


def says_stage(name: str) -> bool:
    return re.search("stag|stad|hypno", plain_name(name)) is not None


def says_end(name: str) -> bool:
    """Stricter than `role_named`, for lines that may be prose: `finished` and `to` do not."""
    return role_named(name) == "end" and _END_WORD.search(name) is not None


def is_phrase(words: list[str]) -> bool:
    """`End of stage` is one name or a title, and never three names."""
    # After an onset, `to` names the ends.
    links = _LINKING_WORDS | (set() if "onset" in map(role_named, words) else {"to", "until"})
    return len(words) > 2 and not links.isdisjoint(map(str.casefold, words))


def is_list_header(line: str) -> bool:
    return bool(re.fullmatch(r"(sleep)?(stages?|labels?|scores?)|epochlist", plain_name(line)))
