"""Choosing the channel to stage by looking at its signal, and catching wrong units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.recordings.signals import Signals
from somnod.files.recordings.sites import (
    are_a_muses,
    electrodes,
    is_named_eeg,
    paired,
    ranked_channels,
)
from somnod.files.recordings.units import UNITS, microvolts_per
from somnod.files.stream import InputFile
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ, Epoch, Epocher
from somnod.signal.montage import Derivation, Montage, find_derivation, parse_montage
from somnod.signal.muse_leads import MUSE_DERIVATIONS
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
# These are worn with their first two channels on the forehead.
_TWO_CHANNEL_HEADSETS = ("cyton", "ganglion")


@dataclass(frozen=True)
class Choice:
    """A montage over a file's channels, with the factor to µV of each channel that it uses."""

    montage: Montage
    rate_hz: float
    factors: dict[int, float]

    @property
    def name(self) -> str:
        return self.montage.name

    def montage_for(self, indices: Sequence[int]) -> Montage:
        """The montage for blocks that hold these channels."""
        derivations = tuple(
            replace(each, rows=tuple(map(indices.index, each.rows)))
            for each in self.montage.derivations
        )
        return replace(self.montage, derivations=derivations)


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


def choose(signals: Signals, file: InputFile, channel: str | None, unit: str | None) -> Choice:
    """The channels asked for, or else the best that is alive. Refuses what cannot be staged."""
    if unit is not None and microvolts_per(unit) is None:
        raise SomnodError(f"unknown --unit {unit!r}; choose one of {', '.join(UNITS)}")
    sites = electrodes(signals.labels, max(each.rate_hz for each in signals.channels))
    if channel is not None:
        asked = _checked(_asked_for(channel, signals.labels, sites), signals, file, unit)
        return _best([asked], signals, file)
    best = _best(_candidates(signals, sites, file, unit), signals, file)
    if best.name == MUSE_DERIVATIONS[0]:
        first = signals.labels[next(iter(best.factors))]
        if "af7" not in first.casefold():
            file.warn(f"taking its numbered channels for a Muse's, so that {first} is AF7")
    return _with_partner(best, signals, file, unit)


def _best(choices: list[Choice], signals: Signals, file: InputFile) -> Choice:
    (first,) = _probe(signals, choices[:1], _FIRST_LOOK_EPOCHS)
    if not first.amplitudes_uv:
        raise SomnodError(f"{file} holds under {EPOCH_S} s of signal; give a longer recording")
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
            _check_units(signals, file, each)
    if best.choice is not first.choice and is_named_eeg(first.choice.name):
        file.warn(f"{first.choice.name} has no usable signal; using {best.choice.name}")
    return best.choice


def _asked_for(channel: str, labels: list[str], sites: list[str]) -> Montage:
    def find(name: str) -> Derivation:
        """By the file's labels, or else by the electrodes that they stand for."""
        try:
            return find_derivation(name, labels)
        except SomnodError as unknown:
            try:
                return find_derivation(name, [site or "\0" for site in sites])
            except SomnodError:
                raise unknown from None

    return parse_montage(channel if channel in labels else channel.strip(", "), find)


def _with_partner(choice: Choice, signals: Signals, file: InputFile, unit: str | None) -> Choice:
    """The first of a headset's two usual channels is combined with the second."""
    labels, (first, *others) = signals.labels, choice.montage.derivations
    if not others and first.name == MUSE_DERIVATIONS[0] and MUSE_DERIVATIONS[1] in labels:
        row = labels.index(MUSE_DERIVATIONS[1])
    elif signals.headset in _TWO_CHANNEL_HEADSETS and first.rows == (0,) and len(labels) > 1:
        row = 1
    else:
        return choice
    if replace(signals.channels[row], label=first.name) != signals.channels[first.rows[0]]:
        return choice
    both = Montage((first, Derivation(labels[row], (row,))), combines=True)
    return _checked(both, signals, file, unit)


def _candidates(
    signals: Signals, sites: list[str], file: InputFile, unit: str | None
) -> list[Choice]:
    """What may be staged, best first."""
    channels = ranked_channels(signals.labels)
    # A board's electrodes are already measured against its own reference.
    pairs = [pair for each in channels if not signals.headset and (pair := paired(each, sites))]
    pairs = [p for p in pairs if len({signals.channels[row].rate_hz for row in p.rows}) == 1]
    # An electrode that has a reference is staged alone only as a last resort.
    by_row = {pair.rows[0]: pair for pair in pairs}
    ranked = [by_row.get(each.rows[0], each) for each in channels]
    ranked += [each for each in channels if each.rows[0] in by_row]
    wanted = [Montage((derivation,)) for derivation in ranked]
    if are_a_muses(sites):
        wanted.insert(0, _asked_for("+".join(MUSE_DERIVATIONS), signals.labels, sites))
    if not wanted:
        raise SomnodError(
            f"{file} has no EEG or EOG channel; if one of {', '.join(signals.labels)} is, "
            "name it with --channel"
        )
    # A trace once a second is no EEG, whatever its label.
    rates_hz = [signals.channels[each.derivations[0].rows[0]].rate_hz for each in wanted]
    fast = [each for each, hz in zip(wanted, rates_hz, strict=True) if hz >= MIN_RATE_HZ]
    choices, refusals = [], []
    for montage in fast or wanted:
        try:
            choices.append(_checked(montage, signals, file, unit))
        except SomnodError as refusal:
            # Passing over the best EEG for want of --unit would go unnoticed.
            if not choices and is_named_eeg(montage.name):
                raise
            refusals.append(refusal)
    if not choices:
        raise refusals[0]
    return choices


def _checked(montage: Montage, signals: Signals, file: InputFile, unit: str | None) -> Choice:
    channels = {row: signals.channels[row] for each in montage.derivations for row in each.rows}
    rate_hz, *other_rates_hz = {channel.rate_hz for channel in channels.values()}
    if other_rates_hz:
        rates = ", ".join(f"{each.label} {each.rate_hz:g} Hz" for each in channels.values())
        raise SomnodError(f"{file}: --channel needs channels of one rate, not {rates}")
    factors = {}
    for row, channel in channels.items():
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise SomnodError(
                f"{file}: {channel.label} is sampled at {rate_hz:.4g} Hz; "
                f"staging needs raw EEG at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
            )
        if not channel.has_scale:
            raise SomnodError(
                f"{file}: its header gives {channel.label} no valid range; "
                "export it again, or choose another with --channel"
            )
        spelled = unit or ("uV" if channel.unit is None else channel.unit)
        if (factor := microvolts_per(spelled)) is None:
            fault = f"the unknown unit {spelled!r}" if spelled else "no unit"
            raise SomnodError(
                f"{file}: {channel.label} has {fault}; give --unit as one of {', '.join(UNITS)}"
            )
        factors[row] = factor
    return Choice(montage, rate_hz, factors)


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
    montages = (replace(choice.montage_for(list(factors)), combines=False) for choice in choices)
    epochers = [Epocher(rate_hz, montage, judges_wearing=False) for montage in montages]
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


def _check_units(signals: Signals, file: InputFile, evidence: _Evidence) -> None:
    """Refuse a signal that is EEG in another unit. A dead channel is EEG in none."""
    if (complaint := units_complaint(evidence.amplitudes_uv)) is None:
        return
    choice = evidence.choice
    typical_uv = np.median([each for each in evidence.amplitudes_uv if each > 1e-9])
    correction = 1000.0 ** round(math.log10(_TYPICAL_AMPLITUDE_UV / typical_uv) / 3)
    factors = {row: factor * correction for row, factor in choice.factors.items()}
    (corrected,) = _probe(signals, [replace(choice, factors=factors)])
    if corrected.good < min(_ALIVE_EPOCHS, len(evidence.amplitudes_uv)):
        return
    factor = next(iter(factors.values()))
    fitting = [unit for unit in UNITS if math.isclose(microvolts_per(unit) or 0, factor)]
    remedy = f"try --unit {fitting[0]}" if fitting else "no --unit fits, so export it again in µV"
    raise SomnodError(f"{file}: in {choice.name} {complaint}; {remedy}")
