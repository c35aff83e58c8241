"""Choosing the channel to stage by looking at its signal, and catching wrong units."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.recordings.signals import Signals
from somnod.files.recordings.sites import is_named_eeg, muse_derivations, ranked_channels
from somnod.files.recordings.units import UNITS, microvolts_per
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ, Epoch, Epocher
from somnod.signal.montage import Derivation, Montage, find_derivation
from somnod.signal.quality import units_complaint
from somnod.stages import EPOCH_S, Quality

# A channel is alive once it has shown this many good epochs.
_ALIVE_EPOCHS = 3
# The best channel is tried alone for this long, which nearly always settles it.
_FIRST_LOOK_EPOCHS = 20
# A better channel is given up once a worse one has been good for an hour without it.
_PATIENCE_EPOCHS = 120
_CHANNELS_AT_ONCE = 8
_DEAD = (Quality.GAP, Quality.FLAT, Quality.RAILED)
# Artefacts pass for faint EEG when the units are a thousand times too small.
_CONVINCING_AMPLITUDE_UV = 2.0
_TYPICAL_AMPLITUDE_UV = 15.0

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """Derivations over a file's channels, with the factor to µV of each channel they use."""

    derivations: tuple[Derivation, ...]
    rate_hz: float
    factors: dict[int, float]

    @property
    def name(self) -> str:
        return self.derivations[0].name

    def montage(self, indices: Sequence[int]) -> Montage:
        """The montage for blocks that hold these channels."""
        return Montage(
            tuple(
                Derivation(each.name, tuple(indices.index(row) for row in each.rows))
                for each in self.derivations
            )
        )


@dataclass
class _Evidence:
    choice: Choice
    good: int = 0
    # Epochs with a signal, however poor.
    moving: int = 0
    amplitudes_uv: list[float] = field(default_factory=list)

    def add(self, epochs: list[Epoch]) -> None:
        self.amplitudes_uv += [epoch.amplitude_uv for epoch in epochs]
        self.moving += sum(epoch.quality not in _DEAD for epoch in epochs)
        self.good += sum(
            epoch.quality is Quality.OK and epoch.amplitude_uv >= _CONVINCING_AMPLITUDE_UV
            for epoch in epochs
        )


def read_microvolts(signals: Signals, factors: dict[int, float]) -> Iterator[Floats]:
    scale = np.array(list(factors.values()))[:, None]
    blocks = signals.read(list(factors))
    return blocks if (scale == 1).all() else (block * scale for block in blocks)


def choose(signals: Signals, path: Path, channel: str | None, unit: str | None) -> Choice:
    """The channels asked for, or else the best that is alive. Refuses what cannot be staged."""
    if unit is not None and microvolts_per(unit) is None:
        raise SomnodError(f"unknown --unit {unit!r}; choose one of {', '.join(UNITS)}")
    if channel is not None:
        choices = [_checked(_asked_for(channel, signals.labels), signals, path, unit)]
    else:
        choices = _candidates(signals, path, unit)
    (first,) = _probe(signals, choices[:1], _FIRST_LOOK_EPOCHS)
    if not first.amplitudes_uv:
        raise SomnodError(f"{path} holds under {EPOCH_S} s of signal; give a longer recording")
    if first.good >= _ALIVE_EPOCHS:
        return first.choice
    evidence: list[_Evidence] = []
    for group in _groups(choices):
        evidence += _probe(signals, group)
        if any(each.good >= _ALIVE_EPOCHS for each in evidence):
            break
    best = max(evidence, key=lambda each: (min(each.good, _ALIVE_EPOCHS), each.moving > 0))
    if best.good < _ALIVE_EPOCHS:
        for each in [best] if best.good else evidence[:_CHANNELS_AT_ONCE]:
            _check_units(signals, path, each)
    if best.choice is not first.choice and is_named_eeg(first.choice.name):
        logger.warning(
            "%s: %s has no usable signal; using %s", path, first.choice.name, best.choice.name
        )
    return best.choice


def _asked_for(channel: str, labels: list[str]) -> list[Derivation]:
    try:
        return [find_derivation(channel.strip(), labels)]
    except SomnodError:
        if not (names := [name.strip() for name in channel.split(",") if name.strip()]):
            raise
    return [find_derivation(name, labels) for name in names]


def _candidates(signals: Signals, path: Path, unit: str | None) -> list[Choice]:
    wanted = [[derivation] for derivation in ranked_channels(signals.labels)]
    if muse := muse_derivations(signals.labels):
        wanted.insert(0, muse)
    if not wanted:
        raise SomnodError(
            f"{path} has no EEG or EOG channel; if one of {', '.join(signals.labels)} is, "
            "name it with --channel"
        )
    # A trace once a second is no EEG, whatever its label.
    fast = [each for each in wanted if signals.channels[each[0].rows[0]].rate_hz >= MIN_RATE_HZ]
    choices, refusals = [], []
    for derivations in fast or wanted:
        try:
            choices.append(_checked(derivations, signals, path, unit))
        except SomnodError as refusal:
            # Passing over the best EEG for want of --unit would go unnoticed.
            if not choices and is_named_eeg(derivations[0].name):
                raise
            refusals.append(refusal)
    if not choices:
        raise refusals[0]
    return choices


def _checked(
    derivations: list[Derivation], signals: Signals, path: Path, unit: str | None
) -> Choice:
    channels = {row: signals.channels[row] for each in derivations for row in each.rows}
    rate_hz, *other_rates_hz = {channel.rate_hz for channel in channels.values()}
    if other_rates_hz:
        rates = ", ".join(f"{each.label} {each.rate_hz:g} Hz" for each in channels.values())
        raise SomnodError(f"{path}: --channel needs channels of one rate, not {rates}")
    factors = {}
    for row, channel in channels.items():
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise SomnodError(
                f"{path}: {channel.label} is sampled at {rate_hz:.4g} Hz; "
                f"staging needs raw EEG at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
            )
        if not channel.has_scale:
            raise SomnodError(
                f"{path}: its header gives {channel.label} no valid range; "
                "export it again, or choose another with --channel"
            )
        spelled = unit or ("uV" if channel.unit is None else channel.unit)
        if (factor := microvolts_per(spelled)) is None:
            fault = f"the unknown unit {spelled!r}" if spelled else "no unit"
            raise SomnodError(
                f"{path}: {channel.label} has {fault}; give --unit as one of {', '.join(UNITS)}"
            )
        factors[row] = factor
    return Choice(tuple(derivations), rate_hz, factors)


def _groups(choices: list[Choice]) -> Iterator[list[Choice]]:
    """Choices that can be probed in one pass over the file."""
    for _, same_rate in groupby(choices, key=lambda choice: choice.rate_hz):
        group = list(same_rate)
        for start in range(0, len(group), _CHANNELS_AT_ONCE):
            yield group[start : start + _CHANNELS_AT_ONCE]


def _probe(
    signals: Signals, choices: list[Choice], max_epochs: float = math.inf
) -> list[_Evidence]:
    """Read until the first choice proves alive, or plainly is not."""
    factors = {row: factor for choice in choices for row, factor in choice.factors.items()}
    rate_hz = choices[0].rate_hz
    epochers = [Epocher(rate_hz, choice.montage(list(factors))) for choice in choices]
    evidence = [_Evidence(choice) for choice in choices]
    step = math.ceil((_ALIVE_EPOCHS + 1) * EPOCH_S * rate_hz)
    for block in read_microvolts(signals, factors):
        for start in range(0, block.shape[1], step):
            for epocher, each in zip(epochers, evidence, strict=True):
                each.add(epocher.push(block[:, start : start + step]))
            if (
                evidence[0].good >= _ALIVE_EPOCHS
                or len(evidence[0].amplitudes_uv) >= max_epochs
                or any(each.good >= _PATIENCE_EPOCHS for each in evidence)
            ):
                return evidence
    return evidence


def _check_units(signals: Signals, path: Path, evidence: _Evidence) -> None:
    """Refuse a signal that is EEG in another unit. A dead channel is EEG in none."""
    if (complaint := units_complaint(evidence.amplitudes_uv)) is None:
        return
    choice = evidence.choice
    typical_uv = np.median([each for each in evidence.amplitudes_uv if each > 1e-9])
    correction = 1000.0 ** round(math.log10(_TYPICAL_AMPLITUDE_UV / typical_uv) / 3)
    factors = {row: factor * correction for row, factor in choice.factors.items()}
    (corrected,) = _probe(signals, [Choice(choice.derivations, choice.rate_hz, factors)])
    if corrected.good < min(_ALIVE_EPOCHS, len(evidence.amplitudes_uv)):
        return
    factor = next(iter(factors.values()))
    fitting = [unit for unit in UNITS if math.isclose(microvolts_per(unit) or 0, factor)]
    remedy = f"try --unit {fitting[0]}" if fitting else "no --unit fits, so export it again in µV"
    raise SomnodError(f"{path}: in {choice.name} {complaint}; {remedy}")
