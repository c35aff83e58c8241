"""Trying each part that a night depends on, and saying how to mend it. One check to a file."""

from collections.abc import Iterator

from somnod.cli.diagnosis import alarm, broker, disk, headset, model, system
from somnod.cli.diagnosis.finding import Finding
from somnod.settings import Settings


def diagnose(settings: Settings, is_daemons_board: bool) -> Iterator[Finding]:
    yield from system.check(settings)
    yield from model.check(settings)
    yield from headset.check(settings, is_daemons_board)
    yield from broker.check(settings)
    yield from alarm.check(settings)
    yield from disk.check(settings)
