"""Rows of samples as a file has them, before they are placed in time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints

# A fixed count, so that how the text is encoded changes nothing.
BATCH_ROWS = 32_768
_MIXER = 0x2545F4914F6CDD1D


@dataclass(frozen=True)
class Rows:
    """`values` is `[channels, rows]`. `keys` are equal for rows that were written twice.

    `stamps` and `counters` are zero in a file that has none.
    """

    values: Floats
    stamps: Floats
    counters: Floats
    keys: Ints

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, at: slice | np.ndarray) -> "Rows":
        return Rows(self.values[:, at], self.stamps[at], self.counters[at], self.keys[at])


def join_rows(parts: Sequence[Rows]) -> Rows:
    return Rows(
        np.concatenate([part.values for part in parts], axis=1),
        np.concatenate([part.stamps for part in parts]),
        np.concatenate([part.counters for part in parts]),
        np.concatenate([part.keys for part in parts]),
    )


def batches(parts: Iterable[Rows], spare: int = BATCH_ROWS) -> Iterator[Rows]:
    """`spare` rows stay behind, so that the last batch is never too short to judge."""
    waiting: list[Rows] = []
    for part in parts:
        waiting.append(part)
        while sum(map(len, waiting)) > BATCH_ROWS + spare:
            batch: list[Rows] = []
            while (room := BATCH_ROWS - sum(map(len, batch))) >= len(waiting[0]):
                batch.append(waiting.pop(0))
            yield join_rows([*batch, waiting[0][:room]])
            waiting[0] = waiting[0][room:]
    if waiting:
        yield join_rows(waiting)


def keys_of(numbers: Floats) -> Ints:
    """A hash of each row of a float64 table `[columns, rows]`."""
    keys = np.zeros(numbers.shape[1], np.int64)
    for column in numbers:
        keys ^= column.view(np.int64)
        keys ^= keys >> 29
        keys *= _MIXER
    return keys
