"""Each night's epochs: stages, features and signal."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.stages import EPOCH_SAMPLES, NO_LABEL, SCORED_STAGES, Quality, Stage, label_of
from somnod.staging.model import Features
from somnod.staging.stager import StagedEpoch
from somnod.store.database import from_blob, to_blob
from somnod.store.signal_blobs import pack_leads, pack_signal, unpack_leads, unpack_signal

_NIGHT = "(SELECT number FROM nights WHERE id = ?)"
_FEATURES_MODEL = "coalesce(features_model, model)"
_ADD_FEATURES = "INSERT INTO features VALUES (?, ?, ?, ?, ?, ?)"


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


@dataclass(frozen=True)
class StoredEeg:
    """A night's good epochs that still have their signal, as `Stager.run` takes it."""

    indices: Ints
    epochs_uv: Floats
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
                epoch.lost_share,
            )
            execute(
                "INSERT INTO epochs (night, epoch, start_unix_s, quality, derivation, stage,"
                " probabilities, lost_share) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                key + row,
            )
            if found := each.features:
                arrays = (found.embedding, found.cnn_scores, found.lstm_output, found.levels)
                blobs = tuple(map(to_blob, arrays))
                execute(_ADD_FEATURES, key + blobs)
            if epoch.signal_uv is not None:
                names = None if epoch.leads_uv is None else json.dumps(epoch.lead_names)
                execute(
                    "INSERT INTO signals (night, epoch, signal_uv, leads_uv, lead_names)"
                    " VALUES (?, ?, ?, ?, ?)",
                    (*key, pack_signal(epoch.signal_uv), pack_leads(epoch.leads_uv), names),
                )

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
            yield index, unpack_signal(blob)

    def good_eeg(self, night_id: str) -> StoredEeg | None:
        """`[n, 3000]`; or `[n, derivations, 3000]` if any epoch combined several."""
        rows = self._connection.execute(
            "SELECT epoch, coalesce(label, ?), signal_uv, leads_uv"
            " FROM signals JOIN epochs USING (night, epoch)"
            f" WHERE night = {_NIGHT} AND quality = ? ORDER BY epoch",
            [NO_LABEL, night_id, Quality.OK],
        ).fetchall()
        if not rows:
            return None
        indices, labels, signals, leads = zip(*rows, strict=True)
        epochs_uv: Floats
        if any(leads):
            flat = [unpack_leads(*blobs).ravel() for blobs in zip(signals, leads, strict=True)]
            epochs_uv = _padded(flat).reshape(len(rows), -1, EPOCH_SAMPLES)
        else:
            epochs_uv = unpack_signal(b"".join(signals)).reshape(len(rows), EPOCH_SAMPLES)
        return StoredEeg(np.array(indices), epochs_uv, np.array(labels))

    def lead_names(self, night_id: str) -> tuple[str, ...]:
        """The derivations that `good_eeg` has side by side, if it has several."""
        query = (
            f"SELECT DISTINCT lead_names FROM signals WHERE night = {_NIGHT} AND lead_names NOTNULL"
        )
        found = (json.loads(row[0]) for row in self._connection.execute(query, [night_id]))
        return tuple(max(found, key=len, default=()))

    def scoring(self, night_id: str) -> dict[int, int]:
        """The labels that came from a file, by epoch."""
        query = (
            f"SELECT epoch, label FROM epochs WHERE night = {_NIGHT}"
            " AND label >= 0 AND corrected ISNULL"
        )
        return {row[0]: row[1] for row in self._connection.execute(query, [night_id])}

    def corrections(self, night_id: str) -> dict[int, int]:
        """The label that the user put in an edit, by epoch."""
        query = f"SELECT epoch, corrected FROM epochs WHERE night = {_NIGHT} AND corrected NOTNULL"
        return {row[0]: row[1] for row in self._connection.execute(query, [night_id])}

    def overruled(self, night_id: str) -> tuple[int, ...]:
        """The epochs whose edit differs from their live stage."""
        query = (
            f"SELECT epoch, corrected, stage FROM epochs WHERE night = {_NIGHT}"
            " AND corrected NOTNULL"
        )
        rows = self._connection.execute(query, [night_id])
        return tuple(index for index, label, live in rows if label != label_of(Stage(live)))

    def features(self, night_id: str, model: str | None = None) -> StoredFeatures | None:
        """None if the night has none, or if `model` is an identity and they are another's."""
        rows = self._connection.execute(
            "SELECT epoch, coalesce(label, ?1), embedding, cnn_scores, lstm_output, levels"
            " FROM features JOIN epochs USING (night, epoch)"
            " WHERE night = (SELECT number FROM nights"
            f" WHERE id = ?2 AND (?3 IS NULL OR {_FEATURES_MODEL} = ?3)) ORDER BY epoch",
            [NO_LABEL, night_id, model],
        ).fetchall()
        if not rows:
            return None
        indices, labels, *blobs, level_blobs = zip(*rows, strict=True)
        features = (
            np.frombuffer(b"".join(column), "<f4").reshape(len(rows), len(column[0]) // 4)
            for column in blobs
        )
        levels = _padded([np.frombuffer(blob, "<f4") for blob in level_blobs])
        return StoredFeatures(np.array(indices), Features(*features), levels, np.array(labels))

    def replace_features(self, night_id: str, model: str, rebuilt: StoredFeatures) -> None:
        """Store what another model makes of the night. Nothing happens if it is forgotten."""
        execute = self._connection.execute
        night = execute(f"SELECT {_NIGHT}", [night_id]).fetchone()[0]
        if night is None:
            return
        execute("DELETE FROM features WHERE night = ?", [night])
        rows = zip(rebuilt.indices.tolist(), *rebuilt.features.arrays, rebuilt.levels, strict=True)
        self._connection.executemany(
            _ADD_FEATURES, ((night, index, *map(to_blob, arrays)) for index, *arrays in rows)
        )
        execute("UPDATE nights SET features_model = ? WHERE number = ?", [model, night])

    def nights_of_other_models(self, model: str, *, with_eeg: bool) -> Sequence[str]:
        """Ended nights whose features are not this model's, and that have their EEG or have not."""
        rows = self._connection.execute(
            f"SELECT id FROM nights WHERE {_FEATURES_MODEL} != ? AND status != 'open'"
            " AND EXISTS (SELECT 1 FROM features WHERE night = number)"
            " AND ? = EXISTS (SELECT 1 FROM signals JOIN epochs USING (night, epoch)"
            " WHERE signals.night = number AND quality = ?) ORDER BY number DESC",
            [model, with_eeg, Quality.OK],
        )
        return [row[0] for row in rows]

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

    def has_final(self, night_id: str) -> bool:
        query = f"SELECT 1 FROM epochs WHERE night = {_NIGHT} AND final_stage NOTNULL"
        return bool(self._connection.execute(query, [night_id]).fetchone())

    def set_labels(self, night_id: str, labels: Ints) -> None:
        """Replace the user's scoring of a night; `labels[i]` is epoch i's. Corrections stay."""
        where = f"WHERE night = {_NIGHT} AND corrected IS NULL"
        self._connection.execute(f"UPDATE epochs SET label = NULL {where}", [night_id])
        self._connection.executemany(
            f"UPDATE epochs SET label = ? {where} AND epoch = ?",
            [
                (label, night_id, at)
                for at, label in enumerate(labels.tolist())
                if label != NO_LABEL
            ],
        )

    def labelled_nights(self) -> set[str]:
        return set(self.best_labelled_nights())

    def best_labelled_nights(self) -> Sequence[str]:
        """Those whose labels name several stages come first, and then those with the most."""
        rows = self._connection.execute(
            "SELECT id FROM epochs JOIN nights ON number = night WHERE label >= 0 GROUP BY night"
            " ORDER BY count(DISTINCT label) > 1 DESC, count(*) DESC, night DESC"
        )
        return [row[0] for row in rows]


def _padded(rows: Sequence[Floats]) -> Floats:
    """Rows differ in width if a night's derivations changed at a restart. NaN fills the rest."""
    padded = np.full((len(rows), max(map(len, rows))), np.nan, np.float32)
    for target, row in zip(padded, rows, strict=True):
        target[: len(row)] = row
    return padded
