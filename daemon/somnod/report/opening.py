"""The few plain sentences that a report opens with. They describe, and neither score nor advise."""

from collections import Counter
from itertools import groupby
from typing import NamedTuple

from somnod.report.notices import notices
from somnod.report.record import NightRecord, confidence_of
from somnod.report.usual import MIN_NIGHTS, Range, Usual
from somnod.report.wording import FAULT_NAMES, counted, duration, duration_range, percent
from somnod.stages import EPOCH_S, SLEEP_STAGES, Quality, Stage

POOR_COVERAGE_PERCENT = 90
# Under this probability a stage is in doubt. The model doubts a sixth of an ordinary night at most.
DOUBTFUL = 0.6
UNSURE_SHARE = 0.25
_LONG_AWAKENING_MIN = 5
# Up to this much unscored time hides little of falling asleep.
_UNSEEN_MIN = 10
# Sleep that lasts only this much later was a doze, or reading that passed for sleep.
_DOZE_MIN = 20


class Opening(NamedTuple):
    """`caveats` are to be shown first."""

    caveats: list[str]
    sentences: list[str]


def opening(record: NightRecord, usual: Usual | None) -> Opening:
    caveats = [*notices(record), _poor_signal(record), _unsure(record)]
    sentences = []
    if record.statistics["total_sleep_min"]:
        ranges = usual.ranges if usual else {}
        broken = _how_broken(record) + _beside_usual_waking(record, ranges)
        sentences = [_how_long(record, ranges), broken]
        if usual and not ranges:
            wanted = counted(max(1, MIN_NIGHTS - usual.nights), "more whole night")
            sentences.append(f"After {wanted}, this will say what is usual for you.")
    return Opening([each for each in caveats if each], sentences)


def faults(record: NightRecord) -> list[tuple[str, float]]:
    """Each cause of unscored time, with its minutes, the longest first."""
    counts = Counter(epoch.quality for epoch in record.in_bed if epoch.stage is Stage.UNSCORED)
    return [
        (FAULT_NAMES[quality].lower(), count * EPOCH_S / 60)
        for quality, count in counts.most_common()
        if quality is not Quality.OK
    ]


def _poor_signal(record: NightRecord) -> str | None:
    figures = record.statistics
    if figures["note"]:
        return str(figures["note"])
    if figures["coverage_percent"] >= POOR_COVERAGE_PERCENT:
        return None
    cause = "".join(f" (mostly: {name})" for name, _ in faults(record)[:1])
    return (
        f"The signal was poor for {duration(figures['unscored_min'])}{cause}. "
        "That time counts as neither sleep nor wake, so you may have slept longer."
    )


def _unsure(record: NightRecord) -> str | None:
    scored = [each for each in record.in_bed if each.stage is not Stage.UNSCORED]
    doubted = sum((confidence_of(each) or 1) < DOUBTFUL for each in scored)
    if not scored or doubted / len(scored) < UNSURE_SHARE:
        return None
    share = percent(round(100 * doubted / len(scored)))
    return f"somnod was unsure of the stage for {share} of this night, so take it as a rough guide."


def _how_long(record: NightRecord, ranges: dict[str, Range]) -> str:
    asleep_min = record.statistics["total_sleep_min"]
    slept = f"{'So far you have' if record.is_open else 'You'} slept {duration(asleep_min)}"
    if usual := ranges.get("total_sleep_min"):
        side = ("less than", "within", "more than")[1 + usual.side_of(asleep_min)]
        slept += f", {side} your usual {duration_range(*usual)}"
    return f"{slept}. {_how_soon(record)}"


def _how_soon(record: NightRecord) -> str:
    first_min = record.statistics["onset_latency_min"]
    lasting_min = record.statistics["lasting_sleep_latency_min"]
    waited = record.stages[: round(60 * first_min / EPOCH_S)]
    if waited.count(Stage.UNSCORED) * EPOCH_S / 60 > _UNSEEN_MIN:
        return "The signal was too poor to say when you fell asleep."
    if lasting_min is not None and lasting_min - first_min >= _DOZE_MIN:
        dozed = f"after {duration(first_min)}" if first_min else "at once"
        return f"You dozed off {dozed}, but lasting sleep took {duration(lasting_min)}."
    if not first_min:
        return "You were asleep from the start."
    return f"It took {duration(first_min)} to fall asleep."


def _how_broken(record: NightRecord) -> str:
    count, awake_min = (record.statistics[each] for each in ("awakenings", "wake_after_onset_min"))
    if not count:
        return "No awakening was found."
    epochs, first = max(_awakenings(record), key=lambda each: each[0])
    at = f"{record.time_of(first):%H:%M}"
    if count == 1:
        return f"You woke once, at {at}, for {duration(awake_min)}."
    woke = f"You woke {'twice' if count == 2 else f'{count} times'}, for {duration(awake_min)}"
    if (longest_min := epochs * EPOCH_S / 60) < _LONG_AWAKENING_MIN:
        return f"{woke} in all, and never for long."
    return f"{woke} in all; the longest was {duration(longest_min)}, at {at}."


def _awakenings(record: NightRecord) -> list[tuple[int, int]]:
    """Each one's length in epochs and its first epoch, as the figures count them."""
    scored = [each for each in record.in_bed if each.stage is not Stage.UNSCORED]
    asleep = [at for at, each in enumerate(scored) if each.stage in SLEEP_STAGES]
    period = scored[asleep[0] : asleep[-1]]
    runs = [list(run) for _, run in groupby(period, lambda each: each.stage is Stage.W)]
    return [(len(run), run[0].index) for run in runs if run[0].stage is Stage.W]


def _beside_usual_waking(record: NightRecord, ranges: dict[str, Range]) -> str:
    if (usual := ranges.get("wake_after_onset_min")) is None:
        return ""
    return (
        " That is less time awake than usual.",
        " That is usual for you.",
        " That is more time awake than usual.",
    )[1 + usual.side_of(record.statistics["wake_after_onset_min"])]
