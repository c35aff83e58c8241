"""Trying each part that a night depends on, and saying how to mend it. One check to a file."""

from collections.abc import Callable, Iterable, Iterator

from somnod.cli.diagnosis import alarm, broker, disk, headset, model, system
from somnod.cli.diagnosis.finding import Finding
from somnod.settings import Settings

CHECKS: tuple[Callable[[Settings], Iterable[Finding]], ...] = (
    system.check,
    model.check,
    headset.check,
    broker.check,
    alarm.check,
    disk.check,
)


def diagnose(settings: Settings) -> Iterator[Finding]:
    for check in CHECKS:
        yield from check(settings)
