"""Each night's epochs: stages, features and signal."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import NO_LABEL, SCORED_STAGES, Quality, Stage
from somnod.staging.model import Features
from somnod.staging.stager import StagedEpoch
from somnod.store.database import from_blob, to_blob

_NIGHT = "(SELECT number FROM nights WHERE id = ?)"
_FLOAT16_MAX = 65504


@dataclass(frozen=True)
class StoredEpoch:
    """`stage` is the user's correction, or else the final stage, or else the live one."""

    index: int
    start_unix_s: float
    quality: Quality
    derivation: str
    stage: Stage
    probabilities: Floats | None
    live_stage: Stage
    live_probabilities: Floats | None
    lost_share: float | None = None
    is_corrected: bool = False


@dataclass(frozen=True)
class StoredFeatures:
    """A night's good epochs; `labels` holds what the user scored, else `NO_LABEL`."""

    indices: Ints
    features: Features
    levels: Floats
    labels: Ints


class Epochs:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, night_id: str, staged: Sequence[StagedEpoch], starts_s: Sequence[float]) -> None:
        """Append epochs. Nothing happens if the night has been forgotten meanwhile."""
        execute = self._connection.execute
        night = execute(f"SELECT {_NIGHT}", [night_id]).fetchone()[0]
        if night is None:
            return
        for each, start_s in zip(staged, starts_s, strict=True):
            epoch, key = each.epoch, (night, each.epoch.index)
            row = (
                start_s,
                epoch.quality,
                epoch.derivation,
                each.stage,
                to_blob(each.probabilities),
            )
            execute(
                "INSERT INTO epochs (night, epoch, start_unix_s, quality, derivation, stage,"
                " probabilities) VALUES (?, ?, ?, ?, ?, ?, ?)",
                key + row,
            )
            if found := each.features:
                arrays = (found.embedding, found.cnn_scores, found.lstm_output, found.levels)
                blobs = tuple(map(to_blob, arrays))
                execute("INSERT INTO features VALUES (?, ?, ?, ?, ?, ?)", key + blobs)
            if epoch.signal_uv is not None:
                signal = np.clip(epoch.signal_uv, -_FLOAT16_MAX, _FLOAT16_MAX).astype("<f2")
                query = "INSERT INTO signals (night, epoch, signal_uv) VALUES (?, ?, ?)"
                execute(query, (*key, signal.tobytes()))

    def list(self, night_id: str, first: int = 0) -> list[StoredEpoch]:
        return [
            StoredEpoch(
                index=row["epoch"],
                start_unix_s=row["start_unix_s"],
                quality=Quality(row["quality"]),
                derivation=row["derivation"],
                stage=Stage(row["final_stage"] or row["stage"])
                if row["corrected"] is None
                else SCORED_STAGES[row["corrected"]],
                probabilities=from_blob(row["final_probabilities"] or row["probabilities"]),
                live_stage=Stage(row["stage"]),
                live_probabilities=from_blob(row["probabilities"]),
                lost_share=row["lost_share"],
                is_corrected=row["corrected"] is not None,
            )
            for row in self._connection.execute(
                f"SELECT * FROM epochs WHERE night = {_NIGHT} AND epoch >= ? ORDER BY epoch",
                [night_id, first],
            )
        ]

    def count(self, night_id: str) -> int:
        """How many epochs the night has, which is also the next epoch's index."""
        query = f"SELECT coalesce(max(epoch) + 1, 0) FROM epochs WHERE night = {_NIGHT}"
        return int(self._connection.execute(query, [night_id]).fetchone()[0])

    def signals(self, night_id: str) -> Iterator[tuple[int, Floats]]:
        """Index and signal `[3000]` of each epoch that still has one. It lags by `DELAY_S`."""
        query = f"SELECT epoch, signal_uv FROM signals WHERE night = {_NIGHT} ORDER BY epoch"
        for index, blob in self._connection.execute(query, [night_id]):
            yield index, np.frombuffer(blob, "<f2").astype(np.float32)

    def features(self, night_id: str) -> StoredFeatures | None:
        """None if the night has no good epoch, or retention has dropped its features."""
        rows = self._connection.execute(
            "SELECT epoch, coalesce(label, ?), embedding, cnn_scores, lstm_output, levels"
            " FROM features JOIN epochs USING (night, epoch)"
            f" WHERE night = {_NIGHT} ORDER BY epoch",
            [NO_LABEL, night_id],
        ).fetchall()
        if not rows:
            return None
        indices, labels, *blobs = zip(*rows, strict=True)
        *features, levels = (
            np.frombuffer(b"".join(column), "<f4").reshape(len(rows), len(column[0]) // 4)
            for column in blobs
        )
        return StoredFeatures(np.array(indices), Features(*features), levels, np.array(labels))

    def set_final(self, night_id: str, indices: Ints, probabilities: Floats) -> None:
        """Restage good epochs. Their live stages stay."""
        self._connection.executemany(
            "UPDATE epochs SET final_stage = ?, final_probabilities = ?"
            f" WHERE night = {_NIGHT} AND epoch = ?",
            [
                (SCORED_STAGES[int(row.argmax())], to_blob(row), night_id, index)
                for index, row in zip(indices.tolist(), probabilities, strict=True)
            ],
        )

    def set_labels(self, night_id: str, labels: Ints) -> None:
        """Replace the user's scoring of a night; `labels[i]` belongs to epoch i."""
        execute = self._connection.execute
        execute(f"UPDATE epochs SET label = NULL WHERE night = {_NIGHT}", [night_id])
        self._connection.executemany(
            f"UPDATE epochs SET label = ? WHERE night = {_NIGHT} AND epoch = ?",
            [
                (label, night_id, at)
                for at, label in enumerate(labels.tolist())
                if label != NO_LABEL
            ],
        )

    def labelled_nights(self) -> set[str]:
        query = "SELECT id FROM nights WHERE number IN (SELECT night FROM epochs WHERE label >= 0)"
        return {row[0] for row in self._connection.execute(query)}
