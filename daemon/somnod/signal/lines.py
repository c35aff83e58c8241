"""Removing narrow interference lines, which a 20 Hz model would fold: 22 Hz lands on 2 Hz."""

from functools import cached_property

import numpy as np

from somnod.arrays import Floats

# Above the spindle band, nothing the brain makes is a narrow line.
_SEARCH_HZ = (17, 39)
_BLOCK_HZ = 2
# Noise reaches this peak-to-mean power in about one block in 100,000.
_PEAK_RATIO = 14.0
_SKIRT_HZ = 3
_STEPS_PER_BIN = 32
_FIT_BINS = 3


class LineRemover:
    """For spectra of windows that are `window_s` long and faded by `taper`."""

    def __init__(self, taper: Floats, window_s: int) -> None:
        self._taper = taper
        self._bins_per_hz = window_s
        self._skirt = _SKIRT_HZ * window_s

    def remove(self, spectra: np.ndarray) -> None:
        """In place. A steady line is subtracted; what a wandering one leaves is cut down."""
        first, last = (hz * self._bins_per_hz for hz in _SEARCH_HZ)
        size = _BLOCK_HZ * self._bins_per_hz
        blocks = np.square(np.abs(spectra[:, first:last])).reshape(len(spectra), -1, size)
        has_line = blocks.max(axis=2) > _PEAK_RATIO / size * blocks.sum(axis=2)
        for row, block in zip(*np.nonzero(has_line), strict=True):
            peak = first + block * size + int(blocks[row, block].argmax())
            around = spectra[row, peak - self._skirt : peak + self._skirt + 1]
            self._subtract(around)
            ceiling = 1.5 * np.sort(np.abs(around))[self._skirt]
            half_hz = self._bins_per_hz // 2
            near = around[self._skirt - half_hz : self._skirt + half_hz + 1]
            near *= np.minimum(1, ceiling / (np.abs(near) + 1e-20))

    def _subtract(self, around: np.ndarray) -> None:
        centre = slice(self._skirt - _FIT_BINS, self._skirt + _FIT_BINS + 1)
        sizes = self._shapes[:, centre].conj() @ around[centre]
        best = int(np.abs(sizes).argmax())
        around -= sizes[best] * self._shapes[best]

    @cached_property
    def _shapes(self) -> np.ndarray:
        """The spectrum of a steady line at each fraction of a bin, of unit size near its peak."""
        fine = np.fft.fft(self._taper, _STEPS_PER_BIN * len(self._taper))
        offsets = np.arange(-_STEPS_PER_BIN * 3 // 4, _STEPS_PER_BIN * 3 // 4 + 1)[:, None]
        shapes = fine[_STEPS_PER_BIN * np.arange(-self._skirt, self._skirt + 1) - offsets]
        centre = shapes[:, self._skirt - _FIT_BINS : self._skirt + _FIT_BINS + 1]
        return (shapes / np.linalg.norm(centre, axis=1, keepdims=True)).astype(np.complex64)
