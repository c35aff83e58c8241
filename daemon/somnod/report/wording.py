"""Figures and verdicts in words, so that the terminal, the report and the page say the same."""

from datetime import date
from typing import Any, NamedTuple

from somnod.durations import minutes_text
from somnod.report.palette import LANES
from somnod.stages import Quality, Stage

UNDEFINED = "–"
# Python calls these unprintable, but emoji and Persian words are written with them.
JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"
STAGE_NAMES = {
    Stage.W: "Awake",
    Stage.N1: "Drowsy",
    Stage.N2: "Light sleep",
    Stage.N3: "Deep sleep",
    Stage.REM: "REM sleep",
    Stage.UNSCORED: "Unscored",
}
FIGURE_NAMES = {
    "total_sleep_min": "Total sleep",
    "time_in_bed_min": "Time in bed",
    "efficiency_percent": "Efficiency",
    "onset_latency_min": "To fall asleep",
    "lasting_sleep_latency_min": "To lasting sleep",
    "rem_latency_min": "To first REM sleep",
    "wake_after_onset_min": "Awake in the night",
    "awakenings": "Awakenings",
    "coverage_percent": "Usable signal",
    "n3_min": STAGE_NAMES[Stage.N3],
    "rem_min": STAGE_NAMES[Stage.REM],
}
FAULT_NAMES = {
    Quality.GAP: "No signal arrived",
    Quality.FLAT: "Flat signal",
    Quality.RAILED: "Signal out of range",
    Quality.MAINS: "Mains hum",
    Quality.ELECTRODE_OFF: "Electrode off",
    Quality.MOVEMENT: "Movement",
    Quality.NOT_WORN: "Not worn",
}
CONTACT_ADVICE = {
    Quality.GAP: "Samples are being lost. Bring the receiver nearer the bed.",
    Quality.FLAT: "The signal is flat. Check that the chosen channel's electrodes touch skin.",
    Quality.RAILED: "The signal is out of range. Reseat the electrodes, the reference too.",
    Quality.MAINS: "Mains hum. Dampen the electrodes and move away from chargers and cables.",
    Quality.ELECTRODE_OFF: "An electrode is off. Move hair aside and tighten the band.",
    Quality.MOVEMENT: "Too much movement. Lie still for a few seconds.",
    Quality.NOT_WORN: "This is steady noise, not EEG. Put the headband on, or reseat it.",
}
_VERDICTS = {
    "accepted": "Adapted to you",
    "rejected": "Tried to adapt, and kept what it had",
    "skipped": "Did not adapt this time",
    "failed": "Adaptation failed, and nothing changed",
    "pending": "Not adapted yet",
}


class StageLine(NamedTuple):
    """`share` is of sleep, so it is empty for wake; `of_bed` is 0 to 1, for a bar."""

    stage: Stage
    name: str
    time: str
    share: str
    of_bed: float


class Verdict(NamedTuple):
    title: str
    reason: str
    details: list[str]


def duration(minutes: float | None) -> str:
    return UNDEFINED if minutes is None else minutes_text(minutes)


def percent(value: float | None) -> str:
    """Whole numbers, except where rounding would claim none or all."""
    if value is None:
        return UNDEFINED
    return f"{value:g}%" if value < 1 or value > 99 else f"{value:.0f}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration_range(low_min: float, high_min: float) -> str:
    return " to ".join(dict.fromkeys(map(duration, (low_min, high_min))))


def figure(name: str, value: float | None) -> str:
    """A figure of `sleep_statistics`, in the unit that its name ends in."""
    if name.endswith("_min"):
        return duration(value)
    if name.endswith("_percent"):
        return percent(value)
    return UNDEFINED if value is None else f"{value:g}"


def figure_lines(statistics: dict[str, Any]) -> list[tuple[str, str]]:
    """All but the stages' own."""
    return [
        (words, figure(name, statistics.get(name)))
        for name, words in FIGURE_NAMES.items()
        if words not in STAGE_NAMES.values()
    ]


def sentence(words: object) -> str:
    """An error or a reason, with a capital and a full stop."""
    text = str(words).strip()
    return text[:1].upper() + text[1:] + ("" if text[-1:] in ".!?" else ".")


def stage_lines(statistics: dict[str, Any]) -> list[StageLine]:
    """The five stages, and unscored time if there is any."""
    lines = []
    for stage in (*LANES, Stage.UNSCORED) if statistics["unscored_min"] else LANES:
        minutes = statistics[f"{stage.lower()}_min"]
        share = statistics.get(f"{stage.lower()}_percent")
        name = STAGE_NAMES[stage]
        of_bed = minutes / (statistics["time_in_bed_min"] or 1)
        lines.append(
            StageLine(
                stage, name, duration(minutes), "" if share is None else percent(share), of_bed
            )
        )
    return lines


def verdict(adaptation: dict[str, Any]) -> Verdict:
    details = []
    if adaptation.get("nights_used"):
        sources = [counted(adaptation.get("epochs_used", 0), "epoch")]
        if labelled := adaptation.get("labelled_epochs"):
            sources.append(f"{labelled:,} with your labels")
        if clusters := adaptation.get("clusters"):
            sources.append(f"in {counted(clusters, 'cluster')}")
        details.append(
            f"It looked at {counted(adaptation['nights_used'], 'night')}: {', '.join(sources)}."
        )
    if share := adaptation.get("restaged_share"):
        details.append(f"{percent(round(100 * share, 1))} of this night was restaged.")
    if "head" in adaptation:
        head = adaptation["head"]
        details.append(
            "It left the shipped model in use."
            if head is None
            else f"It left version {head} of your personal model in use."
        )
    reason = sentence(adaptation.get("reason", ""))
    return Verdict(_VERDICTS[adaptation["verdict"]], reason, details)


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_date(day: date) -> str:
    return f"{day.day} {day:%b}"
