"""Epochs kept in a temporary file, since a large data set's do not fit in memory."""

import os
import tempfile
import weakref
from dataclasses import dataclass

import numpy as np
import platformdirs

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.stages import EPOCH_SAMPLES

_ROW_BYTES = 4 * EPOCH_SAMPLES


class Spill:
    """The file has no name, so it goes with the process however that ends."""

    def __init__(self) -> None:
        # The usual temporary folder is often memory itself.
        self._folder = os.environ.get("TMPDIR") or platformdirs.user_cache_dir("somnod", False)
        try:
            os.makedirs(self._folder, exist_ok=True)  # noqa: PTH103
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        except OSError as error:
            raise self._complaint(error) from error
        weakref.finalize(self, self._file.close)
        self._count = 0

    def add(self, epochs_uv: Floats) -> "SpilledRows":
        try:
            self._file.seek(self._count * _ROW_BYTES)
            self._file.write(np.ascontiguousarray(epochs_uv, np.float32).data)
            self._file.flush()
        except OSError as error:
            raise self._complaint(error) from error
        self._count += len(epochs_uv)
        return SpilledRows(self, range(self._count - len(epochs_uv), self._count))

    def read(self, rows: range) -> Floats:
        epochs_uv = np.empty((len(rows), EPOCH_SAMPLES), np.float32)
        self._file.seek(rows.start * _ROW_BYTES)
        self._file.readinto(epochs_uv.data)
        return epochs_uv

    def _complaint(self, error: OSError) -> SomnodError:
        return SomnodError(
            f"cannot keep the epochs in {self._folder}: {error.strerror}; "
            "set TMPDIR to a folder with 15 MB free for each night and channel"
        )


@dataclass(frozen=True)
class SpilledRows:
    spill: Spill
    rows: range

    def __getitem__(self, span: slice) -> Floats:
        return self.spill.read(self.rows[span])
