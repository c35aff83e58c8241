"""The fit check: how the headband sits, and how well it is heard."""

import math
import re
from typing import NamedTuple

from somnod.report.wording import CONTACT_ADVICE, FAULT_NAMES, sentence
from somnod.signal.repair import MAX_LOST_SHARE
from somnod.stages import Quality
from somnod.store.live import Signal

# Each row of the 10-20 system: degrees from the nose at the rim, and its name.
_ROWS = {
    "fp": (18, "forehead"),
    "af": (36, "forehead"),
    "f": (54, "front"),
    "ft": (72, "temple"),
    "fc": (72, "front"),
    "t": (90, "side"),
    "c": (90, "top"),
    "tp": (108, "ear"),
    "cp": (108, "top"),
    "p": (126, "back"),
    "po": (144, "back"),
    "o": (162, "back"),
}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_EARS = {"a1": "tp9", "m1": "tp9", "a2": "tp10", "m2": "tp10"}
_RIM = 0.78
_EAR = 1.06
_NOTABLE_LOSS_PERCENT = 2
_POOR_LOSS_PERCENT = 100 * MAX_LOST_SHARE
_WEAK_DBM = -85
_LOOSE = (Quality.FLAT, Quality.RAILED, Quality.ELECTRODE_OFF)
_RESEAT = "Not touching well. Move hair aside, dampen the skin, and tighten the band."


class Electrode(NamedTuple):
    """Seen from above with the nose up: `x` and `y` are in radii of the head, from its middle."""

    name: str
    place: str
    x: float
    y: float
    fault: str | None


class Fact(NamedTuple):
    """`tone` is `good`, `poor` or `unknown`."""

    text: str
    tone: str
    detail: str = ""


class Fit(NamedTuple):
    text: str
    tone: str
    advice: tuple[str, ...] = ()
    electrodes: tuple[Electrode, ...] = ()
    link: Fact | None = None


def fit(signal: Signal | None) -> Fit:
    if signal is None:
        return Fit("Unknown", "unknown")
    if signal.link != "streaming":
        why = (sentence(re.sub("`(.*?)`", r"“\1”", signal.problem)),) if signal.problem else ()
        if signal.link == "lost":
            return Fit("Link lost", "poor", why or ("It is out of reach. somnod keeps trying.",))
        return Fit("Not found" if why else "Connecting", "unknown", why)
    if signal.contact is None:
        return Fit("Checking", "unknown")
    states = {name: Quality(each) for name, each in (signal.electrodes or {}).items()}
    electrodes = tuple(
        Electrode(name, *_place(name, at, len(states)), FAULT_NAMES.get(state))
        for at, (name, state) in enumerate(states.items())
    )
    advice = _advice(electrodes, states) or [CONTACT_ADVICE.get(Quality(signal.contact), "")]
    if signal.contact != Quality.OK:
        text, tone = "Poor contact", "poor"
    elif any(each.fault for each in electrodes):
        text, tone = "Usable, but adjust it", "poor"
    else:
        text, tone = "Seated well", "good"
    return Fit(text, tone, tuple(filter(None, advice)), electrodes, _link(signal))


def _advice(electrodes: tuple[Electrode, ...], states: dict[str, Quality]) -> list[str]:
    lines = []
    for fault in dict.fromkeys(each for each in states.values() if each is not Quality.OK):
        places = ", ".join(each.place.lower() for each in electrodes if states[each.name] is fault)
        # While another works, the reference and the choice of channel are not to blame.
        is_loose = fault in _LOOSE and Quality.OK in states.values()
        lines.append(f"{places.capitalize()}: {_RESEAT if is_loose else CONTACT_ADVICE[fault]}")
    return lines


def _link(signal: Signal) -> Fact:
    nearer = "Bring the bedside computer nearer the bed."
    if (loss := signal.loss_percent or 0) >= _NOTABLE_LOSS_PERCENT:
        text = "Poor" if loss >= _POOR_LOSS_PERCENT else "Fair"
        return Fact(text, "poor", f"{loss}% of the signal is lost. {nearer}")
    if signal.rssi_dbm is not None and signal.rssi_dbm <= _WEAK_DBM:
        return Fact("Weak", "poor", nearer)
    if signal.loss_percent is None:
        return Fact("Connected", "good", "Losses cannot be counted.")
    return Fact("Good", "good", f"{loss}% of the signal is lost." if loss else "Nothing is lost.")


def _place(name: str, position: int, count: int) -> tuple[str, float, float]:
    """Those with no standard name are drawn across the forehead, where the manual puts them."""
    plain = name.lower()
    parts = re.fullmatch("([a-z]+?)(z|[1-9]|10)", (_OLD_NAMES | _EARS).get(plain, plain))
    if parts is None or parts[1] not in _ROWS:
        angle = math.radians(min(50, 360 / count) * (position - (count - 1) / 2))
        return f"Electrode {name}", *_rounded(_RIM * math.sin(angle), -_RIM * math.cos(angle))
    (degrees, area), number = _ROWS[parts[1]], 0 if parts[2] == "z" else int(parts[2])
    side = "Middle" if not number else "Left" if number % 2 else "Right"
    steps, angle = (number + 1) // 2, math.radians(degrees)
    # From the midline to the rim in four steps, but in one for the first and the last row.
    outwards = min(1.0, steps if parts[1] in ("fp", "o") else steps / 4)
    radius = _EAR if steps > 4 else _RIM
    midline_y = _RIM * (degrees - 90) / 72
    x = outwards * radius * math.sin(angle) * (-1 if number % 2 else 1)
    y = (1 - outwards) * midline_y - outwards * radius * math.cos(angle)
    return f"{side} {area}", *_rounded(x, y)


def _rounded(x: float, y: float) -> tuple[float, float]:
    return round(x, 2), round(y, 2)
