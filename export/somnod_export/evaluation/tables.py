"""An evaluation's figures as text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from somnod.staging.agreement import Agreement


def _table(title: str, rows: Iterable[Sequence[Any]]) -> str:
    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    ]
    return "\n".join([f"== {title}", *lines])


def accuracy_text(scores: dict[str, Any]) -> str:
    parts = []
    for name, each in (scores["sets"] | {"everything": scores["all"]}).items():
        lines = [f"== {name}", Agreement(np.array(each["confusion"])).as_text()]
        if subjects := each.get("subjects"):
            spread = 100 * np.array([subject["accuracy"] for subject in subjects.values()])
            lines.append(
                f"{len(spread)} subjects: median {np.median(spread):.1f} %, SD {spread.std():.1f}, "
                f"from {spread.min():.1f} to {spread.max():.1f}"
            )
        lines.append(
            f"calibration error {each['calibration_error']:.3f}; "
            f"unscored {each['unscored_percent']} %"
        )
        if each["wake_called_sleep_percent"] is not None:
            lines[-1] += (
                f"; wake called sleep {each['wake_called_sleep_percent']} %, "
                f"and N3 {each['wake_called_n3_percent']} %"
            )
        if each.get("mid_sleep_loss_points") is not None:
            lines.append(
                f"a start in mid-sleep loses {each['mid_sleep_loss_points']} points over 30 minutes"
            )
            lines.append(
                f"in {each['excerpts']} half-hour excerpts, {each['excerpt_false_n3_percent']} % "
                f"of N2 and wake is called N3; {each['excerpts_mostly_false_n3']} are mostly so"
            )
        parts.append("\n".join(lines))
    parts.append(_table("Stages changed, %", scores["robustness"].items()))
    if calibrated := scores["calibrated_gain"]:
        parts.append(_table("Points lost once calibrated", calibrated.items()))
    parts.append(_table("Steady noise called sleep, %", scores["noise"].items()))
    parts.append(f"Sleep called not worn: {scores['all']['sleep_called_not_worn_percent']} %")
    return "\n\n".join(parts)


def records(title: str, named: dict[str, dict[str, Any]]) -> str:
    keys = dict.fromkeys(key for each in named.values() for key in each)
    rows = ([name, *map(each.get, keys)] for name, each in named.items())
    return _table(title, [["", *keys], *rows])


def adaptation_text(scores: dict[str, Any]) -> str:
    start = f"{len(scores['pairs'])} pairs, from {scores['unadapted_percent']} % unadapted"
    parts = [
        records(f"Points gained on the other night ({start})", scores["methods"]),
        _tunings_text(scores["tunings"]),
        records("Points that the final stages gain on the live", scores["final_stages"]["gains"]),
        records("Full-band nights, accuracy in percent", scores["final_stages"]["full_band"]),
        records("The full method by channel", scores["full_by_channel"]),
        records("The full method by subject", scores["full_by_subject"]),
        records("The gate, on the paper's and the default candidates", scores["gate"]),
        _table("A simulated other headset", scores["other_headset"].items()),
        records(
            "Growth of a stage beyond both the unadapted and the expert's share",
            scores["missing_stages"],
        ),
    ]
    if "many_nights" in scores:
        parts.append(
            records(
                "Sixty nights in a row",
                {str(at): run for at, run in enumerate(scores["many_nights"], 1)},
            )
        )
    return "\n\n".join(parts)


def _tunings_text(tunings: dict[str, dict[str, float]]) -> str:
    rows: list[Sequence[Any]] = [("", "on everyone", "without one subject")]
    for name, value in tunings["everyone"].items():
        counts = Counter(each[name] for subject, each in tunings.items() if subject != "everyone")
        choices = (f"{each:g} ({count})" for each, count in counts.most_common())
        rows.append((name, value, ", ".join(choices)))
    return _table("Settings chosen, and for how many subjects", rows)
