"""Some weeks of a simulated sleeper, so that the demo's page has nights to compare."""

from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np

from somnod.arrays import Ints
from somnod.demo.simulation import simulate_hypnogram, simulate_night
from somnod.nights.figures import refresh_figures
from somnod.nights.new_night import new_night
from somnod.nights.origin import Origin
from somnod.signal.epochs import cut_epochs
from somnod.signal.montage import ONE_CHANNEL
from somnod.stages import EPOCH_S, RATE_HZ, SCORED_STAGES, Stage, label_of
from somnod.staging.model import Model
from somnod.staging.stager import StagedEpoch, Stager
from somnod.store.nights import Status
from somnod.store.sessions import EndReason
from somnod.store.store import Store

_ORIGIN = Origin("simulated", ONE_CHANNEL.name, RATE_HZ, {})
_BANK_EPOCHS = 400
_NIGHTS_WITH_EEG = 3
_AWAKE = label_of(Stage.W)


def add_history(store: Store, model: Model, last: date, days: int = 24) -> None:
    """Nights up to the evening of `last`, pieced together from one that the model has staged."""
    rng, bank = np.random.default_rng(7), _staged_by_label(model)
    with store.transaction():
        for age in reversed(range(days)):
            day = last - timedelta(days=age)
            is_weekend = day.weekday() in (4, 5)
            tags = ("caffeine",) * (age % 5 == 2) + ("exercise",) * (age % 3 == 1)
            if age % 8 == 3:
                nap = simulate_hypnogram(rng, int(rng.integers(70, 110)))
                _add(store, model, bank, rng, _at(day, rng.normal(14.5, 0.5)), nap, (), False)
            bedtime = _at(day, rng.normal(23.7 if is_weekend else 22.9, 0.3))
            labels = _night(rng, rng.normal(8.1 if is_weekend else 7.6, 0.4), "caffeine" in tags)
            _add(store, model, bank, rng, bedtime, labels, tags, age < _NIGHTS_WITH_EEG)


def _staged_by_label(model: Model) -> list[list[StagedEpoch]]:
    signal_uv, labels = simulate_night(2, _BANK_EPOCHS)
    stager = Stager(model)
    batches = cut_epochs([signal_uv[None]], RATE_HZ, ONE_CHANNEL)
    staged = [each for batch in batches for each in stager.stage(batch)]
    bank = []
    for label, stage in enumerate(SCORED_STAGES):
        made = [each for each in staged if labels[each.epoch.index] == label]
        bank.append([each for each in made if each.stage is stage] or made)
    return bank


def _night(rng: np.random.Generator, hours: float, is_restless: bool) -> Ints:
    labels = simulate_hypnogram(rng, round(120 * hours))
    lying_awake = np.full(rng.integers(10, 40) if is_restless else rng.integers(0, 10), _AWAKE)
    labels = np.concatenate([lying_awake, labels[len(lying_awake) // 3 :]])
    for first in rng.integers(100, len(labels) - 60, rng.poisson(4 if is_restless else 2)):
        labels[first : first + 1 + round(rng.exponential(8))] = _AWAKE
    return labels


def _at(day: date, hour: float) -> datetime:
    return (datetime.combine(day, time()) + timedelta(minutes=round(60 * hour))).astimezone()


def _add(
    store: Store,
    model: Model,
    bank: list[list[StagedEpoch]],
    rng: np.random.Generator,
    start: datetime,
    labels: Ints,
    tags: tuple[str, ...],
    has_eeg: bool,
) -> None:
    night = new_night(store, _ORIGIN, model, "import", start)
    store.nights.add(
        replace(night, status=Status.FINISHED, end_reason=EndReason.FILE_ENDED, tags=tags)
    )
    staged = []
    for index, (label, pick) in enumerate(zip(labels, rng.random(len(labels)), strict=True)):
        source = bank[label][int(pick * len(bank[label]))]
        signal_uv = source.epoch.signal_uv if has_eeg else None
        epoch = replace(source.epoch, index=index, signal_uv=signal_uv)
        staged.append(StagedEpoch(epoch, source.stage, source.probabilities))
    starts_s = [start.timestamp() + EPOCH_S * index for index in range(len(staged))]
    store.epochs.add(night.id, staged, starts_s)
    refresh_figures(store, night.id)
