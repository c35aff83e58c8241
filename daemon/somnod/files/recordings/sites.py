"""Which electrode a label stands for, and how well it suits staging."""

import re
from collections.abc import Sequence

from somnod.files.forms import MUSE_RATES_HZ, MUSE_SITES
from somnod.signal.montage import Derivation

# The Muse SDK's own numbering. `EEG 1` and `EEG1` are anybody's.
_NUMBERED = re.compile(r"eeg(?:_|[ _-]ch)(\d+)", re.IGNORECASE)
_NOT_EEG = re.compile(
    r"e[ck]g|emg|chin|menton|submental|leg|tib|resp|flow|thor|abd|chest|rib|nasal|therm|snor|"
    r"sound|sp?a?o2|pleth|ppg|puls|heart|temp(?!oral)|event|mark|status|trig|stim|acc|gyr|"
    r"batter|light|press|position|body|imped|quality|index|count|time|epoch|stage|hypno|"
    r"delta|theta|alpha|beta|gamma|aux|analog|digital|optic|"
    r"(?<![a-z])(hr|pos|eda|gsr|mic|lat|rat|sum|hsi|dc|id)(?![a-z])"
)
_EYE = re.compile(r"eog|eye|(?<![a-z])([lr]oc|e[12](?=[^a-z0-9]*[ma][12]))(?![a-z0-9])")
_SITE_NAME = r"(fp|af|fc|ft|cp|tp|po|f|c|t|p|o|a|m)(z|10|\d)(?!\d)"
_SITE = re.compile(rf"(?<![a-z]){_SITE_NAME}")
# Nihon Kohden's `POL A1` is an electrode, but its `POL $A1` is not.
_ELECTRODE = re.compile(
    rf"(?:pol )?(?:(?:eeg|exg|raw|muse\w?|ch(?:annel)?\W?\d*)[\W_]*){{0,2}}{_SITE_NAME}"
    r"(?:[\W_]+(?:eeg|raw|ref1?|g2|le|avg?|ar|gnd|cle|uv))?"
)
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


def electrodes(labels: Sequence[str], rate_hz: float) -> list[str]:
    """For each label the one electrode that it stands for, as `AF7` for `EEG_AF7`, or else ""."""
    if muses := (rate_hz in MUSE_RATES_HZ and _muses_by_number(labels)) or _muses_by_name(labels):
        return muses
    sites = (_ELECTRODE.fullmatch(label.casefold()) for label in labels)
    return [(site[1].upper() + site[2]).replace("FP", "Fp") if site else "" for site in sites]


def _muses_by_number(labels: Sequence[str]) -> list[str] | None:
    numbers = [int(found[1]) if (found := _NUMBERED.fullmatch(each)) else 0 for each in labels]
    # After its four, a Muse has up to two auxiliary inputs; an Athena, with its optics, has four.
    most = 8 if any("optic" in label.casefold() for label in labels) else 6
    used = sorted(filter(None, numbers))
    if used[:4] != [1, 2, 3, 4] or used[-1] > most:
        return None
    return [MUSE_SITES[number - 1] if 1 <= number <= 4 else "" for number in numbers]


def _muses_by_name(labels: Sequence[str]) -> list[str] | None:
    """Whatever stands around the four names, it is the same for each. Band powers are no EEG."""
    names = ["" if rank(label) is None else label.upper() for label in labels]
    for name in (each for each in names if "AF7" in each):
        four = {name.replace("AF7", site): site for site in MUSE_SITES}
        if four.keys() <= set(names) and not any(map(is_named_eeg, set(names) - four.keys())):
            return [four.get(each, "") for each in names]
    return None


def are_a_muses(sites: Sequence[str]) -> bool:
    return set(MUSE_SITES) <= set(sites) and len(set(sites) - {""}) <= 5


def ranked_channels(labels: Sequence[str]) -> list[Derivation]:
    """The channels that may be staged, best first.

    One with a label that says nothing counts only where no label says EEG or EOG.
    """
    ranks = {row: place for row, label in enumerate(labels) if (place := rank(label)) is not None}
    named = [row for row in ranks if is_named_eeg(labels[row])]
    rows = sorted(named or ranks, key=ranks.__getitem__)
    return [Derivation(labels[row], (row,)) for row in rows]


def paired(channel: Derivation, sites: Sequence[str]) -> Derivation | None:
    """A scalp electrode against its usual reference, if that is stored apart: `F4-M1`."""
    site = sites[channel.rows[0]]
    if not site or rank(site) == _REFERENCE:
        return None
    # The far mastoid or ear comes first. Even numbers are on the right.
    is_right = site[-1] in "02468"
    references = ("M1", "A1", "M2", "A2") if is_right else ("M2", "A2", "M1", "A1")
    usual = {"Fpz": ("Cz",)}.get(site, ())
    behind_ear = () if are_a_muses(sites) else {"AF7": ("TP10",), "AF8": ("TP9",)}.get(site, ())
    for reference in usual + references + behind_ear:
        if reference in sites:
            return Derivation(f"{site}-{reference}", (channel.rows[0], sites.index(reference)))
    return None
