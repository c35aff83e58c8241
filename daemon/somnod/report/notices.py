"""What a reader should know about a night before believing its figures."""

from datetime import timedelta

from somnod.report.record import NightRecord
from somnod.report.sleep_days import MIN_COVERAGE_PERCENT
from somnod.report.wording import duration, percent
from somnod.stages import EPOCH_S
from somnod.store.nights import Night
from somnod.store.sessions import EndReason, Kind

ENDINGS = {
    EndReason.AWAKE: "you had been awake for a long time",
    EndReason.TAKEN_OFF: "the headband was taken off",
    EndReason.SET_HOUR: "the set hour came",
    EndReason.TOO_LONG: "it reached the limit of 20 hours",
    EndReason.FILE_ENDED: "the file ended",
    EndReason.STOPPED: "somnod was stopped",
    EndReason.BATTERY: "the headband's battery ran out",
    EndReason.LINK: "the link to the headband was lost",
    EndReason.CONTACT: "the headband lost contact",
    EndReason.OUTAGE: "somnod or its computer stopped",
}
_NOTABLE_LOSS_PERCENT = 5


def remark(night: Night) -> str | None:
    """A word or two for a list, unless it is an ordinary main sleep."""
    coverage = (night.statistics or {}).get("coverage_percent", 100) or 0
    remarks = {
        "someone else's": night.is_someone_elses,
        "implausible": night.doubt is not None,
        "mostly unscored": coverage < MIN_COVERAGE_PERCENT,
        "no sleep": night.kind is Kind.NO_SLEEP,
        "cut short": night.is_cut_short,
        "nap": night.kind is Kind.NAP,
    }
    return next((words for words, applies in remarks.items() if applies), None)


def notices(record: NightRecord) -> list[str]:
    """Whole sentences, the gravest first."""
    night, found = record.night, []
    if night.is_someone_elses:
        found.append("This night is someone else's. It is left out of trends and of learning.")
    if night.doubt:
        found.append(
            f"This is unlikely to be a real night: it {night.doubt}. "
            "It is left out of trends and of learning."
        )
    if night.is_cut_short and night.end_reason:
        averages = " It is left out of averages." if night.is_main_sleep else ""
        found.append(f"Cut short at {record.end:%H:%M}: {ENDINGS[night.end_reason]}.{averages}")
    if not night.is_dated:
        found.append("The computer's clock had not been set, so the date and times may be wrong.")
    if (night.loss_percent or 0) >= _NOTABLE_LOSS_PERCENT and night.origin == "live":
        found.append(f"{percent(night.loss_percent)} of the headband's samples never arrived.")
    return found


def wearer_caveat(night: Night) -> str | None:
    """For a night that has just been learnt from."""
    was_learnt = night.may_be_learnt_from and (night.adaptation or {}).get("verdict") == "accepted"
    if night.origin != "live" or not was_learnt:
        return None
    return (
        "somnod cannot tell who wore the headband. If it was not you, run: "
        f"somnod edit {night.id} --someone-elses"
    )


def details(record: NightRecord) -> list[str]:
    """Whole sentences on what it was, how it ended, who staged it and what the user corrected."""
    night, found = record.night, []
    if night.kind is Kind.NAP:
        found.append("A nap.")
    if night.kind is Kind.NO_SLEEP and record.statistics["total_sleep_min"]:
        found.append("It has no lasting sleep, so it is left out of trends.")
    if night.end_reason is EndReason.ASKED:
        found.append("You ended it.")
    elif night.end_reason and not night.is_cut_short and night.origin == "live":
        found.append(f"It ended because {ENDINGS[night.end_reason]}.")
    if shift_min := _clock_change_min(record):
        way = "forward" if shift_min > 0 else "back"
        found.append(f"The clocks went {way} by {duration(abs(shift_min))} during it.")
    if opinion := (night.adaptation or {}).get("second_opinion"):
        name, reason = opinion["by"].upper(), str(opinion.get("reason") or "").rstrip(".")
        found.append(
            f"These stages include a second opinion from {name}."
            if opinion["used"]
            else f"{name}'s second opinion was skipped{': ' * bool(reason)}{reason}."
        )
    if corrected := sum(epoch.is_corrected for epoch in record.in_bed):
        found.append(f"You corrected {duration(corrected * EPOCH_S / 60)} of it.")
    return found


def _clock_change_min(record: NightRecord) -> float:
    before, after = (each.utcoffset() or timedelta() for each in (record.start, record.end))
    return (after - before).total_seconds() / 60
