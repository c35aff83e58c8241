"""The band-power stager as the daemon runs it: a second night, before and after adapting."""

import json

import numpy as np

from somnod.adaptation.nights import NightData
from somnod.host.progress import progress
from somnod.papers.bandpower.model import BandPowerModel
from somnod.stages import NO_LABEL
from somnod.staging.agreement import Agreement
from somnod.staging.stager import Stager
from somnod_export.data.track import Track
from somnod_export.papers.bandpower.training import fit_band_power, measure
from somnod_export.papers.bandpower.transformations import TRANSFORMATIONS
from somnod_export.papers.experiments import study as design
from somnod_export.papers.experiments.result import Cell, Result, Table, panels

_COLUMNS = (
    "transformation",
    "accuracy",
    "macro-F1",
    "adapted accuracy",
    "adapted macro-F1",
    "worst change",
    "accepted",
)


def run(study: design.Study) -> Result:
    channels = study.by_channel(design.FPZ_CZ, design.PZ_OZ)
    figure, axes = panels(len(channels), width=5)
    tables = []
    for (channel, tracks), panel in zip(channels.items(), axes, strict=True):
        step, (trained, tested) = design.step_of(tracks), design.halves(tracks)
        pairs = design.night_pairs(design.of_subjects(tracks, tested))
        data, rows = measure(design.of_subjects(tracks, trained), step), []
        for name in progress(TRANSFORMATIONS, channel):
            info = fit_band_power(data, step, name, study.seed, study.steps)
            rows.append(_row(BandPowerModel(name, json.dumps(info).encode()), pairs))
        tables.append(Table(f"{channel}: {len(pairs)} second nights, in percent", _COLUMNS, rows))
        for column, marker in (("accuracy", "o"), ("adapted accuracy", "x")):
            values = [float(row[_COLUMNS.index(column)]) for row in rows]
            panel.plot(values, TRANSFORMATIONS, marker, label=column)
        panel.set(title=channel, xlabel="Accuracy (%)")
        panel.invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    note = (
        "Trained on half the subjects. For each of the others it adapts to the first night without "
        "labels. 'Worst change' is one subject's, in points of accuracy."
    )
    every = [track for tracks in channels.values() for track in tracks]
    return Result(tables, figure, [note, design.data_note(every)])


def _row(model: BandPowerModel, pairs: list[tuple[Track, Track]]) -> list[Cell]:
    plain, adapted, accepted = [], [], 0
    for first, second in pairs:
        personal, later = model.adapt([_night(model, first)]).personal, _night(model, second)
        accepted += personal is not None
        before, after = (
            Agreement.of(second.labels, design.spread(second, later.stages(head)))
            for head in (model.base_head, personal.head if personal else model.base_head)
        )
        plain.append(before)
        adapted.append(after)
    worst = min(new.accuracy - old.accuracy for old, new in zip(plain, adapted, strict=True))
    return [
        model.name,
        *design.percents(design.pooled(plain)),
        *design.percents(design.pooled(adapted)),
        100 * worst,
        f"{accepted} of {len(pairs)}",
    ]


def _night(model: BandPowerModel, track: Track) -> NightData:
    epochs_uv, indices = track.epochs_uv[track.good], np.flatnonzero(track.good)
    features, levels = Stager(model).run(epochs_uv)
    hidden, good_share = np.full(len(indices), NO_LABEL), float(track.good.mean())
    return NightData(
        track.recording, indices, features, levels, hidden, good_share, lambda: epochs_uv
    )
