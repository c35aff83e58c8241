"""How well a channel suits staging, judged by its label."""

import re
from collections.abc import Sequence

from somnod.signal.montage import Derivation, find_derivation, plain_label

# A Muse measures against Fpz, so a forehead electrode alone shows little.
_MUSE_DERIVATIONS = ("AF7-TP10", "AF8-TP9")
_NOT_EEG = re.compile(
    r"e[ck]g|emg|chin|menton|submental|leg|tib|resp|flow|thor|abd|chest|rib|nasal|therm|snor|"
    r"sound|sp?a?o2|pleth|ppg|puls|heart|temp(?!oral)|event|mark|status|trig|stim|acc|gyr|"
    r"batter|light|press|position|body|imped|quality|index|count|time|epoch|stage|hypno|"
    r"delta|theta|alpha|beta|gamma|aux|analog|digital|optic|"
    r"(?<![a-z])(hr|pos|eda|gsr|mic|lat|rat|sum|hsi|dc|id)(?![a-z])"
)
_EYE = re.compile(r"eog|eye|(?<![a-z])([lr]oc|e[12](?=[^a-z0-9]*[ma][12]))(?![a-z0-9])")
_SITE = re.compile(r"(?<![a-z])(fp|af|fc|ft|cp|tp|po|f|c|t|p|o|a|m)(z|10|\d)(?!\d)")
_FRONTAL, _FRONTAL_POLE, _CENTRAL, _OTHER_EEG, _EOG, _UNKNOWN, _REFERENCE = range(7)


def rank(label: str) -> int | None:
    """Lower is better. None for what is not EEG or EOG."""
    name = label.casefold()
    if _EYE.search(name):
        return _EOG
    if "eeg" not in name and _NOT_EEG.search(name):
        return None
    if not (site := _SITE.search(name.replace("eeg", " "))):
        return _OTHER_EEG if re.search("eeg|exg", name) else _UNKNOWN
    if site[1] in ("fp", "af"):
        return _FRONTAL if site[2] == "z" else _FRONTAL_POLE
    ranks = {"f": _FRONTAL, "fc": _CENTRAL, "c": _CENTRAL, "a": _REFERENCE, "m": _REFERENCE}
    return ranks.get(site[1], _OTHER_EEG)


def is_named_eeg(label: str) -> bool:
    """Whether the label says that the channel is EEG or EOG."""
    return (place := rank(label)) is not None and place < _UNKNOWN


def muse_derivations(labels: Sequence[str]) -> list[Derivation]:
    """The differences that suit a Muse, if these are a Muse's channels."""
    names = {plain_label(label) for label in labels}
    sites = {name for name in names if _SITE.fullmatch(name)}
    if not {"af7", "af8", "tp9", "tp10"} <= sites or len(sites) > 5:
        return []
    return [find_derivation(name, labels) for name in _MUSE_DERIVATIONS]


def ranked_channels(labels: Sequence[str]) -> list[Derivation]:
    """The channels that may be staged, best first.

    One with a label that says nothing counts only where no label says EEG or EOG.
    """
    ranks = {row: place for row, label in enumerate(labels) if (place := rank(label)) is not None}
    named = [row for row in ranks if is_named_eeg(labels[row])]
    rows = sorted(named or ranks, key=ranks.__getitem__)
    return [Derivation(labels[row], (row,)) for row in rows]
