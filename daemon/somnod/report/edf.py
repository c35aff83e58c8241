"""A night as EDF+: the signal that was staged, with stages annotated as in Sleep-EDF."""

import logging
import math
import re
from itertools import groupby

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal, Recording

from somnod.errors import SomnodError
from somnod.report.record import NightRecord
from somnod.signal.conditioning import DELAY_S, HIGH_PASS_HZ, LOW_PASS_HZ
from somnod.stages import EPOCH_S, EPOCH_SAMPLES, RATE_HZ, Quality, Stage
from somnod.store.store import Store

_STAGE_TEXTS = {
    Stage.W: "Sleep stage W",
    Stage.N1: "Sleep stage 1",
    Stage.N2: "Sleep stage 2",
    Stage.N3: "Sleep stage 3",
    Stage.REM: "Sleep stage R",
    Stage.UNSCORED: "Sleep stage ?",
}
_DELAY_SAMPLES = round(DELAY_S * RATE_HZ)
# Symmetric, so that the zeros of a gap read back as zeros.
_DIGITAL_MAX = 32767
_MIN_RANGE_UV = 1000
_LABEL_LENGTH = 16
_EDF_YEARS = range(1985, 2085)
_log = logging.getLogger(__name__)


def night_edf(store: Store, record: NightRecord) -> bytes:
    night = record.night
    if not record.epochs:
        raise SomnodError(f"night {night.id} has no epochs to export yet")
    signal = _signal(store, record)
    if signal is None:
        _log.warning(
            "night %s has no stored signal (retention.signal_nights sets how many keep it), "
            "so the file holds the stages alone",
            night.id,
        )
    start_date = night.start.date() if night.start.year in _EDF_YEARS else None
    return Edf(
        [signal] if signal else [],
        recording=Recording(startdate=start_date, equipment_code="somnod"),
        starttime=night.start.time().replace(microsecond=0),
        data_record_duration=EPOCH_S if signal else None,
        annotations=_annotations(record),
    ).to_bytes()


def _signal(store: Store, record: NightRecord) -> EdfSignal | None:
    # An open night may have grown since its record was read.
    count = len(record.epochs)
    peaks_uv = {
        index: float(np.abs(signal_uv).max())
        for index, signal_uv in store.epochs.signals(record.night.id)
        if index < count
    }
    if not peaks_uv:
        return None
    # A loose electrode's swings are clipped rather than allowed to cost the night its resolution.
    good_uv = [peak for at, peak in peaks_uv.items() if record.epochs[at].quality is Quality.OK]
    range_uv = math.ceil(max([_MIN_RANGE_UV, *good_uv]))

    digital = np.zeros(count * EPOCH_SAMPLES + _DELAY_SAMPLES, np.int16)
    for index, signal_uv in store.epochs.signals(record.night.id):
        if index < count:
            # The first samples belong to the epoch before, and are padding if that is a gap.
            skip = 0 if index - 1 in peaks_uv else _DELAY_SAMPLES
            scaled = np.clip(np.nan_to_num(signal_uv[skip:]) / range_uv, -1, 1) * _DIGITAL_MAX
            digital[index * EPOCH_SAMPLES + skip : (index + 1) * EPOCH_SAMPLES] = scaled.round()
    return EdfSignal.from_digital(
        digital[_DELAY_SAMPLES:],
        RATE_HZ,
        label=_label(record),
        physical_dimension="uV",
        physical_range=(-range_uv, range_uv),
        digital_range=(-_DIGITAL_MAX, _DIGITAL_MAX),
        prefiltering=(
            f"HP:{HIGH_PASS_HZ:g}Hz LP:{min(LOW_PASS_HZ, record.night.sample_rate_hz / 2):g}Hz"
        ),
    )


def _label(record: NightRecord) -> str:
    derivations = {epoch.derivation for epoch in record.epochs if epoch.derivation}
    name = _ascii(derivations.pop()) if len(derivations) == 1 else ""
    if not name.upper().startswith(("EEG", "EOG")):
        name = f"EEG {name}"
    return name[:_LABEL_LENGTH].strip()


def _annotations(record: NightRecord) -> list[EdfAnnotation]:
    notes = []
    for stage, group in groupby(record.epochs, lambda epoch: epoch.stage):
        run = list(group)
        notes.append(EdfAnnotation(run[0].index * EPOCH_S, len(run) * EPOCH_S, _STAGE_TEXTS[stage]))
    named = (epoch for epoch in record.epochs if epoch.derivation)
    changes = [next(group) for _, group in groupby(named, lambda epoch: epoch.derivation)]
    if len(changes) > 1:
        notes += [
            EdfAnnotation(epoch.index * EPOCH_S, None, f"Derivation {_ascii(epoch.derivation)}")
            for epoch in changes
        ]
    if record.span.start:
        notes.append(EdfAnnotation(record.span.start * EPOCH_S, None, "Start of time in bed"))
    if record.span.stop < len(record.epochs):
        notes.append(EdfAnnotation(record.span.stop * EPOCH_S, None, "End of time in bed"))
    return notes


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", "_", text)
