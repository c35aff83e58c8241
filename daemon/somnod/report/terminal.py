"""A night drawn in text."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from somnod.host.printable import printable
from somnod.report.notices import details, wearer_caveat
from somnod.report.opening import opening
from somnod.report.palette import LANES, STAGE_COLOURS
from somnod.report.record import NightRecord
from somnod.report.usual import Usual
from somnod.report.wording import JOINERS, STAGE_NAMES, figure, long_date, stage_lines, verdict
from somnod.stages import EPOCH_S, Stage

# The clinical terms, in the places where scripts written for somnod 0.1.0 look for them.
_FIGURE_ROWS = (
    {"total_sleep_min": "Total sleep", "rem_latency_min": "REM latency"},
    {"time_in_bed_min": "Time in bed", "wake_after_onset_min": "Wake after onset"},
    {"efficiency_percent": "Efficiency", "awakenings": "Awakenings"},
    {"onset_latency_min": "Onset latency", "coverage_percent": "Coverage"},
    {"lasting_sleep_latency_min": "To lasting sleep"},
)
_LABEL_WIDTH = 12
_BAR_WIDTH = 24
_TICK_MINUTES = (5, 10, 15, 30, 60, 120, 240, 360, 720, 1440)


def hypnogram_text(stages: Sequence[Stage], width: int, total_epochs: int | None = None) -> Text:
    """Six lines of at most `width` cells: a lane for each stage, and the time from the start.

    A column shows its commonest stage, and dots if that is unscored. With `total_epochs` the
    scale stays fixed while the night grows.
    """
    columns = max(1, width - _LABEL_WIDTH)
    total = max(total_epochs or 0, len(stages), 1)
    shown = []
    for column in range(columns):
        first = column * total // columns
        covered = stages[first : max(first + 1, (column + 1) * total // columns)]
        if covered:
            shown.append(Counter(covered).most_common(1)[0][0])
    text = Text(no_wrap=True, overflow="crop")
    for lane in LANES:
        text.append(f"{STAGE_NAMES[lane]:<{_LABEL_WIDTH}}", "dim")
        for stage in shown:
            if stage == lane or stage == Stage.UNSCORED:
                text.append("█" if stage == lane else "·", STAGE_COLOURS[stage])
            else:
                text.append(" ")
        text.append("\n")
    return text.append(" " * _LABEL_WIDTH + _time_axis(total * EPOCH_S / 60, columns), "dim")


def summary(statistics: dict[str, Any], adaptation: dict[str, Any] | None) -> RenderableType:
    """The figures, the stages' shares and what adaptation did."""
    figures = Table.grid(padding=(0, 2))
    for style in ("dim", "bold", "dim", "bold"):
        figures.add_column(style=style)
    for row in _FIGURE_ROWS:
        cells = []
        for indent, (name, words) in zip(("", "  "), row.items(), strict=False):
            cells += [indent + words, figure(name, statistics.get(name))]
        figures.add_row(*cells)

    shares = Table.grid(padding=(0, 2))
    shares.add_column(style="dim")
    shares.add_column(justify="right")
    shares.add_column(justify="right")
    shares.add_column(overflow="crop")
    for line in stage_lines(statistics):
        bar = Text("━" * round(_BAR_WIDTH * line.of_bed), STAGE_COLOURS[line.stage])
        code = f" ({line.stage})" if line.stage.startswith("N") else ""
        shares.add_row(line.name + code, line.time, line.share, bar)

    parts: list[RenderableType] = [figures, "", shares]
    if adaptation:
        title, reason, facts = verdict(adaptation)
        parts += ["", Text.assemble((f"{title}. ", "bold"), reason)]
        if facts:
            parts.append(Text(" ".join(facts), "dim"))
    return Group(*parts)


def night_text(record: NightRecord, width: int, usual: Usual | None = None) -> RenderableType:
    """The whole morning report."""
    night, (caveats, sentences) = record.night, opening(record, usual)
    until = ", still recording" if record.is_open else ""
    times = f"{record.start:%H:%M} to {record.end:%H:%M}{until}"
    source = f"Night {night.id}, {night.headset}, {night.montage}, model {night.model_name}"
    tags = night.tags and f"Tags: {', '.join(night.tags)}"
    note = night.note and f"Note: {night.note}"
    paragraphs = (" ".join(sentences), " ".join(details(record)), tags, note)
    return Group(
        Text.assemble((long_date(record.start), "bold"), f", {times}"),
        Text(printable(source), "dim"),
        *(Text(caveat, "yellow") for caveat in caveats),
        *(Text(printable(each, keeping=JOINERS)) for each in paragraphs if each),
        "",
        hypnogram_text(record.stages, width),
        "",
        summary(record.statistics, night.adaptation),
        *([Text(caveat, "dim")] if (caveat := wearer_caveat(night)) else []),
    )


def _time_axis(minutes: float, columns: int) -> str:
    step = next((each for each in _TICK_MINUTES if each / minutes * columns >= 8), None)
    axis = ""
    for tick in range(0, int(minutes), step) if step else ():
        label = f"{tick // 60}h" if step and step >= 60 else f"{tick // 60}:{tick % 60:02}"
        column = int(tick / minutes * columns)
        if column + len(label) <= columns:
            axis = axis.ljust(column) + label
    return axis
