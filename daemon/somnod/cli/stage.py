"""`somnod stage`"""

import json
import logging
import math
import sys
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import click
import numpy as np

from somnod.arrays import Ints
from somnod.cli.options import PATH, json_option, model_option, settings_from, state_options
from somnod.cli.reading_options import hypnogram_options, join_option, recording_options
from somnod.cli.second_opinion import second_opinion_option
from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions, Recording, ScoringOptions
from somnod.files.recordings import open_nights
from somnod.host.printable import printable
from somnod.host.progress import progress
from somnod.nights.offline import final_stages, personal_for, stage_recording
from somnod.papers.seam import ExtraColumns, extra_columns
from somnod.report.stage_table import StageRow, write_stage_table
from somnod.stages import EPOCH_S, by_stage, label_of
from somnod.staging.agreement import Agreement
from somnod.staging.catalog import load_model
from somnod.staging.stager import StagedEpoch

_BATCH_EPOCHS = 128

_log = logging.getLogger(__name__)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@state_options
@model_option
@recording_options
@join_option
@click.option("--truth", type=PATH, metavar="HYPNOGRAM", help="Report agreement with this scoring.")
@hypnogram_options
@click.option(
    "--hindsight",
    is_flag=True,
    help="Give the final stages, judged with the whole night known, and not the live ones.",
)
@second_opinion_option
@json_option
def command(
    files: tuple[Path, ...],
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
    reading: ReadOptions,
    join: bool | None,
    truth: Path | None,
    scoring: ScoringOptions,
    hindsight: bool,
    second_opinion: str | None,
    as_json: bool,
) -> None:
    """Stage recordings and print the stages as CSV. The recording is not stored.

    The shipped head is used, or the wearer's when --state-dir is given; their four-class model,
    if they have one, adds columns. With several files, a last column names each row's file,
    and each is staged by itself unless --join or --truth is given.
    """
    if state_dir and not state_dir.is_dir():
        raise SomnodError(f"--state-dir {state_dir} is not a folder")
    loaded = load_model(settings_from(config, state_dir, model).model)
    recordings = open_nights(files, reading, True if truth and join is None else join)
    if truth and len(recordings) > 1:
        raise SomnodError("--truth goes with one recording at a time")
    extras = [extra_columns(state_dir, each) if state_dir else None for each in recordings]
    is_many, results = len(files) > 1 or len(recordings) > 1, []
    extra_names = next((each.names for each in extras if each), ())
    columns = [*extra_names, *(["file"] if is_many else [])]
    for number, (recording, extra) in enumerate(zip(recordings, extras, strict=True)):
        title = f"{recording.path.name} ({number + 1} of {len(recordings)})"
        personal = personal_for(state_dir, loaded, recording.montage.name) if state_dir else None
        epochs: Iterable[StagedEpoch] = stage_recording(recording, loaded, personal)
        total = math.floor(recording.duration_s / EPOCH_S) if recording.duration_s else None
        epochs, opinion = progress(epochs, title, total), None
        if hindsight or second_opinion:
            epochs, opinion = final_stages(
                list(epochs), recording, loaded, personal, second_opinion
            )
        staged = _collected(recording, iter(epochs), extra)
        expert = _read_truth(staged, truth, scoring) if truth else None
        if as_json:
            results.append(
                staged.as_json(expert) | ({"second_opinion": opinion} if opinion else {})
            )
            continue
        write_stage_table(sys.stdout, staged.table(columns), columns, header=number == 0)
        if expert is not None:
            click.echo(staged.agreement_text(expert), err=True)
    if as_json:
        click.echo(json.dumps(results if is_many and not truth else results[0]))


@dataclass(frozen=True)
class _Staged:
    recording: Recording
    rows: list[StageRow]
    extra: ExtraColumns | None

    @property
    def labels(self) -> Ints:
        return np.array([label_of(row.stage) for row in self.rows])

    def agreement(self, expert: Ints) -> Agreement:
        return Agreement.of(expert, self.labels)

    def file_of(self, epoch: int) -> Path:
        """The file that holds the middle of an epoch."""
        parts = self.recording.parts
        after = bisect_right(parts, (epoch + 0.5) * EPOCH_S, key=lambda part: part.onset_s)
        return parts[after - 1].file.path

    def agreement_text(self, expert: Ints) -> str:
        text = self.agreement(expert).as_text()
        return f"{text}\n{self.extra.agreement_text(expert)}" if self.extra else text

    def table(self, columns: Sequence[str]) -> Iterator[StageRow]:
        for at, row in enumerate(self.rows):
            cells = {"file": printable(self.file_of(row.epoch))} if "file" in columns else {}
            if self.extra:
                cells |= self.extra.cells(at)
            yield row._replace(extra=[cells.get(column, "") for column in columns])

    def as_json(self, expert: Ints | None) -> dict[str, Any]:
        epochs: list[dict[str, Any]] = [
            {
                "epoch": row.epoch,
                "onset_s": row.epoch * EPOCH_S,
                "stage": row.stage,
                "probabilities": by_stage(row.probabilities),
                "quality": row.quality,
            }
            for row in self.rows
        ]
        if self.extra:
            for at, epoch in enumerate(epochs):
                epoch |= self.extra.epoch_json(at)
        result: dict[str, Any] = {
            "file": str(self.recording.path),
            "channel": self.recording.montage.name,
            "epochs": epochs,
        }
        if expert is not None:
            result["agreement"] = self.agreement(expert).as_json()
            if self.extra:
                result |= self.extra.agreement_json(expert)
        return result


def _collected(
    recording: Recording, epochs: Iterator[StagedEpoch], extra: ExtraColumns | None
) -> _Staged:
    staged = _Staged(recording, [], extra)
    while batch := list(islice(epochs, _BATCH_EPOCHS)):
        staged.rows.extend(
            StageRow(each.epoch.index, each.stage, each.probabilities, each.epoch.quality)
            for each in batch
        )
        if extra:
            extra.add([each.epoch for each in batch])
    return staged


def _read_truth(staged: _Staged, truth: Path, options: ScoringOptions) -> Ints:
    from somnod.files.hypnograms import read_hypnogram

    recording = staged.recording
    hypnogram = read_hypnogram(
        truth,
        recording_start=recording.start,
        recording_epochs=len(staged.rows),
        date_is_assumed=recording.date_is_assumed,
        staged=staged.labels,
        **asdict(options),
    )
    if not staged.agreement(hypnogram.labels).epochs:
        raise SomnodError(f"{truth} scores none of the epochs of {recording.path}")
    if options.offset_s is None and (misfit := hypnogram.misfit(staged.labels)):
        _log.warning("%s %s", truth, misfit)
    return hypnogram.labels
