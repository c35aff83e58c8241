"""Rows of samples as a file has them, before they are placed in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints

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


def keys_of(numbers: Floats) -> Ints:
    """A hash of each row of a float64 table `[columns, rows]`."""
    keys = np.zeros(numbers.shape[1], np.int64)
    for column in numbers:
        keys ^= column.view(np.int64)
        keys ^= keys >> 29
        keys *= _MIXER
    return keys
