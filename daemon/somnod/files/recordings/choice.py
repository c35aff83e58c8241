"""Choosing the channel to stage by looking at its signal, and catching wrong units.

Here a montage's rows are the source's channels, until it is `narrowed` to those that are read.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.recordings.sites import (
    are_a_muses,
    electrodes,
    is_named_eeg,
    paired,
    ranked_channels,
)
from somnod.files.recordings.source import UNITS, Source, microvolts_per
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ, Epoch, Epocher
from somnod.signal.montage import Derivation, Montage, find_derivation, parse_montage
from somnod.signal.muse_leads import MUSE_DERIVATIONS
from somnod.signal.quality import MIN_AMPLITUDE_UV, units_complaint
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


@dataclass
class _Evidence:
    montage: Montage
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


def choose(source: Source, channel: str | None) -> Montage:
    """The channels asked for, or else the best that is alive. Refuses what cannot be staged."""
    if source.unit is not None and microvolts_per(source.unit) is None:
        raise SomnodError(f"unknown --unit {source.unit!r}; choose one of {', '.join(UNITS)}")
    sites = electrodes(source.labels, max(each.rate_hz for each in source.channels))
    if channel is not None:
        return _best(source, [_asked_for(channel, source.labels, sites)])
    best = _best(source, _candidates(source, sites))
    first = source.labels[rows_of(best)[0]]
    if best.name == MUSE_DERIVATIONS[0] and "af7" not in first.casefold():
        source.file.warn(f"taking its numbered channels for a Muse's, so that {first} is AF7")
    return _with_partner(source, best)


def rows_of(*montages: Montage) -> list[int]:
    rows = (row for montage in montages for each in montage.derivations for row in each.rows)
    return list(dict.fromkeys(rows))


def narrowed(montage: Montage, rows: list[int]) -> Montage:
    """The montage for blocks that hold only these rows."""
    moved = (replace(each, rows=tuple(map(rows.index, each.rows))) for each in montage.derivations)
    return replace(montage, derivations=tuple(moved))


def read_microvolts(source: Source, rows: list[int], correction: float = 1.0) -> Iterator[Floats]:
    scale = np.array(_factors(source, rows))[:, None] * correction
    blocks = source.read(rows)
    return blocks if (scale == 1).all() else (block * scale for block in blocks)


def _factors(source: Source, rows: list[int]) -> list[float]:
    """The µV in one unit of each channel. Refuses channels that cannot be staged together."""
    file, channels, factors = source.file, [source.channels[row] for row in rows], []
    if len({each.rate_hz for each in channels}) > 1:
        rates = ", ".join(f"{each.label} {each.rate_hz:g} Hz" for each in channels)
        raise SomnodError(f"{file}: --channel needs channels of one rate, not {rates}")
    for label, unit, rate_hz, has_scale in channels:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise SomnodError(
                f"{file}: {label} is sampled at {rate_hz:.4g} Hz; "
                f"staging needs raw EEG at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
            )
        if not has_scale:
            raise SomnodError(
                f"{file}: its header gives {label} no valid range; "
                "export it again, or choose another with --channel"
            )
        if (factor := microvolts_per(source.unit or ("uV" if unit is None else unit))) is None:
            fault = f"the unknown unit {unit!r}" if unit else "no unit"
            raise SomnodError(
                f"{file}: {label} has {fault}; give --unit as one of {', '.join(UNITS)}"
            )
        factors.append(factor)
    return factors


def _rate_hz(source: Source, montage: Montage) -> float:
    return source.channels[rows_of(montage)[0]].rate_hz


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


def _candidates(source: Source, sites: list[str]) -> list[Montage]:
    """What may be staged, best first."""
    wanted = [Montage((derivation,)) for derivation in _derivations(source, sites)]
    if are_a_muses(sites):
        wanted.insert(0, _asked_for("+".join(MUSE_DERIVATIONS), source.labels, sites))
    if not wanted:
        raise SomnodError(
            f"{source.file} has no EEG or EOG channel; if one of {', '.join(source.labels)} is, "
            "name it with --channel"
        )
    # A trace once a second is no EEG, whatever its label.
    wanted = [each for each in wanted if _rate_hz(source, each) >= MIN_RATE_HZ] or wanted
    usable: list[Montage] = []
    for montage in wanted:
        try:
            _factors(source, rows_of(montage))
            usable.append(montage)
        except SomnodError:
            # Passing over the best EEG for want of --unit would go unnoticed.
            if not usable and is_named_eeg(montage.name):
                raise
    # With nothing usable, reading the first gives its refusal.
    return usable or wanted


def _derivations(source: Source, sites: list[str]) -> list[Derivation]:
    channels = ranked_channels(source.labels)
    # A board's electrodes are already measured against its own reference.
    pairs = [pair for each in channels if not source.headset and (pair := paired(each, sites))]
    pairs = [p for p in pairs if len({source.channels[row].rate_hz for row in p.rows}) == 1]
    # An electrode that has a reference is staged alone only as a last resort.
    by_row = {pair.rows[0]: pair for pair in pairs}
    ranked = [by_row.get(each.rows[0], each) for each in channels]
    return ranked + [each for each in channels if each.rows[0] in by_row]


def _best(source: Source, montages: list[Montage]) -> Montage:
    (first,) = _probe(source, montages[:1], _FIRST_LOOK_EPOCHS)
    if not first.amplitudes_uv:
        raise SomnodError(
            f"{source.file} holds under {EPOCH_S} s of signal; give a longer recording"
        )
    if first.good >= _ALIVE_EPOCHS:
        return first.montage
    evidence: list[_Evidence] = []
    for group in _groups(source, montages):
        evidence += _probe(source, group)
        if any(each.good >= _ALIVE_EPOCHS for each in evidence):
            break
    best = max(evidence, key=lambda each: (min(each.good, _ALIVE_EPOCHS), each.moving > 0))
    if best.good < _ALIVE_EPOCHS:
        for each in [best] if best.good else evidence[:_CHANNELS_AT_ONCE]:
            _check_units(source, each)
    if not best.moving and len(best.montage.derivations[0].rows) > 1:
        source.file.warn(f"{best.montage.name} has a dead electrode, so trust no stage from it")
    if best.montage is not first.montage and is_named_eeg(first.montage.name):
        source.file.warn(f"{first.montage.name} has no usable signal; using {best.montage.name}")
    return best.montage


def _groups(source: Source, montages: list[Montage]) -> Iterator[list[Montage]]:
    """Montages that can be probed in one pass over the file."""
    for _, same_rate in groupby(montages, key=lambda each: _rate_hz(source, each)):
        group = list(same_rate)
        for start in range(0, len(group), _CHANNELS_AT_ONCE):
            yield group[start : start + _CHANNELS_AT_ONCE]


def _probe(
    source: Source, montages: list[Montage], max_epochs: float = math.inf, correction: float = 1.0
) -> list[_Evidence]:
    """Read until the first montage proves alive, or plainly is not."""
    rows, rate_hz = rows_of(*montages), _rate_hz(source, montages[0])
    blocks = read_microvolts(source, rows, correction)
    alone = (replace(narrowed(each, rows), combines=False) for each in montages)
    probes = [_probe_of(each, rate_hz) for each in alone]
    evidence = [_Evidence(each) for each in montages]
    step = math.ceil((_ALIVE_EPOCHS + 1) * EPOCH_S * rate_hz)
    for block in blocks:
        for start in range(0, block.shape[1], step):
            for push, each in zip(probes, evidence, strict=True):
                each.add(push(block[:, start : start + step]))
            if (
                evidence[0].good >= _ALIVE_EPOCHS
                or len(evidence[0].amplitudes_uv) >= max_epochs
                or any(each.good >= _PATIENCE_EPOCHS for each in evidence)
            ):
                return evidence
    return evidence


def _probe_of(montage: Montage, rate_hz: float) -> Callable[[Floats], list[Epoch]]:
    """From blocks to epochs. A pair is flat if its electrode is, however lively the reference."""
    epocher = Epocher(rate_hz, montage, judges_wearing=False)
    pair, *others = montage.derivations
    if others or len(pair.rows) == 1:
        return epocher.push
    alone = Epocher(rate_hz, Montage((replace(pair, rows=pair.rows[:1]),)), judges_wearing=False)
    return lambda block: [
        replace(epoch, quality=Quality.FLAT) if own.amplitude_uv < MIN_AMPLITUDE_UV else epoch
        for epoch, own in zip(epocher.push(block), alone.push(block), strict=True)
    ]


def _check_units(source: Source, evidence: _Evidence) -> None:
    """Refuse a signal that is EEG in another unit. A dead channel is EEG in none."""
    if (complaint := units_complaint(evidence.amplitudes_uv)) is None:
        return
    typical_uv = np.median([each for each in evidence.amplitudes_uv if each > 1e-9])
    correction = 1000.0 ** round(math.log10(_TYPICAL_AMPLITUDE_UV / typical_uv) / 3)
    (corrected,) = _probe(source, [evidence.montage], correction=correction)
    if corrected.good < min(_ALIVE_EPOCHS, len(evidence.amplitudes_uv)):
        return
    factor = _factors(source, rows_of(evidence.montage))[0] * correction
    fitting = [unit for unit in UNITS if math.isclose(microvolts_per(unit) or 0, factor)]
    remedy = f"try --unit {fitting[0]}" if fitting else "no --unit fits, so export it again in µV"
    raise SomnodError(f"{source.file}: in {evidence.montage.name} {complaint}; {remedy}")


def _with_partner(source: Source, montage: Montage) -> Montage:
    """The first of a headset's two usual channels is combined with the second."""
    labels, (first, *others) = source.labels, montage.derivations
    if not others and first.name == MUSE_DERIVATIONS[0] and MUSE_DERIVATIONS[1] in labels:
        row = labels.index(MUSE_DERIVATIONS[1])
    elif source.headset in _TWO_CHANNEL_HEADSETS and first.rows == (0,) and len(labels) > 1:
        row = 1
    else:
        return montage
    if source.channels[row]._replace(label=first.name) != source.channels[first.rows[0]]:
        return montage
    return Montage((first, Derivation(labels[row], (row,))), combines=True)
