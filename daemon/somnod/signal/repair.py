"""Making one electrode's window finite and continuous, so that it can be filtered.

Hum can be a hundred times the EEG. Cut or mirrored it would click, so it is carried across.
"""

import numpy as np

from somnod.arrays import Bools, Floats
from somnod.signal.conditioning import landing_hz, removable_mains_hz

# Holes as short as a few radio packets may add up to this share, and longer ones to this time.
SHORT_HOLE_S = 0.25
MAX_LOST_SHARE = 0.1
MAX_LONG_HOLES_S = 1.0
# Beyond this a value is no measurement, and its square would overflow float32.
_MAX_VALUE_UV = 1e12
_HUM_BLOCK_S = 0.1
_HUM_KERNEL = np.hanning(9)
# Keeps the fit finite inside a long hole.
_HUM_RIDGE = 1e-3
_HUM_FIT_S = 0.5
_HARMONICS = (2, 3, 5)
# A fainter hum has no harmonics that would click, and fainter harmonics need no second fit.
_MIN_DISTORTED_HUM_UV, _MIN_REFITTED_UV = 10.0, 5.0
# A harmonic that folds below this cannot be told from the brain's rhythms.
_MIN_HARMONIC_HZ = 17


def repair(window_uv: Floats, epoch_samples: int, rate_hz: float) -> tuple[Bools | None, bool]:
    """In place, on a window that ends with its epoch.

    Returns which of the window's samples were missing, if any were, and whether that is a gap.
    """
    split, missing = len(window_uv) - epoch_samples, None
    ranges = _ranges(window_uv, split)
    if not all(abs(each) < _MAX_VALUE_UV for each in ranges):
        missing = ~(np.abs(window_uv) < _MAX_VALUE_UV)
        if not _can_bridge(missing[split:], rate_hz):
            window_uv[:] = 0
            return missing, True
        first = split if missing[:split].mean() > 2 * MAX_LOST_SHARE else 0
        _bridge(window_uv[first:], missing[first:], rate_hz)
        window_uv[:first] = np.nan
        ranges = _ranges(window_uv, split)
    # The missing or wild end of a bad epoch must not ring through the good one after it.
    lowest_before, lowest, highest_before, highest = ranges
    margin = (highest - lowest) / 2
    if not (lowest_before >= lowest - margin and highest_before <= highest + margin):
        window_uv[:split] = _mirrored(window_uv[split : 2 * split + 1], rate_hz)
    return missing, False


def _ranges(window_uv: Floats, split: int) -> list[float]:
    """The least value before the epoch and in it, then the greatest. NaN if one is missing."""
    ends = (np.minimum.reduceat(window_uv, (0, split)), np.maximum.reduceat(window_uv, (0, split)))
    return ends[0].tolist() + ends[1].tolist()


def _can_bridge(missing: Bools, rate_hz: float) -> bool:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    holes_s = (edges[1::2] - edges[::2]) / rate_hz
    long_s = holes_s[holes_s > SHORT_HOLE_S].sum()
    return bool(long_s <= MAX_LONG_HOLES_S and missing.mean() <= MAX_LOST_SHARE)


def _bridge(signal_uv: Floats, missing: Bools, rate_hz: float) -> None:
    """Straight lines through the holes, plus the hum around them."""
    holes, known = np.flatnonzero(missing), np.flatnonzero(~missing)
    if len(holes):
        hum_uv = _hum(signal_uv, missing, rate_hz)
        signal_uv[holes] = hum_uv[holes] + np.interp(holes, known, (signal_uv - hum_uv)[known])


def _hum(signal_uv: Floats, missing: Bools, rate_hz: float) -> Floats:
    """The stronger of the two mains, with its harmonics."""
    fits = {hz: _sine(signal_uv, missing, hz, rate_hz) for hz in removable_mains_hz(rate_hz)}
    if not fits:
        return np.zeros(len(signal_uv))
    mains_hz = max(fits, key=lambda hz: float(fits[hz].std()))
    hum_uv = fits[mains_hz]
    if hum_uv.std() < _MIN_DISTORTED_HUM_UV:
        return hum_uv
    # No amplifier lets through what lies above its own rate.
    harmonics_hz = (each * mains_hz for each in _HARMONICS if each * mains_hz < rate_hz)
    landings_hz = dict.fromkeys(landing_hz(hz, rate_hz) for hz in harmonics_hz)
    tones_hz = [hz for hz in landings_hz if hz > _MIN_HARMONIC_HZ]
    for hz in tones_hz:
        hum_uv = hum_uv + _sine(signal_uv - hum_uv, missing, hz, rate_hz)
    # Around holes each tone disturbs the others' fits, so all are fitted again to what is left.
    if (hum_uv - fits[mains_hz]).std() > _MIN_REFITTED_UV:
        for hz in (mains_hz, *tones_hz):
            hum_uv = hum_uv + _sine(signal_uv - hum_uv, missing, hz, rate_hz)
    return hum_uv


def _sine(signal_uv: Floats, missing: Bools, frequency_hz: float, rate_hz: float) -> Floats:
    """The sine that best fits the known samples around each moment.

    It is fitted to second differences, in which offset, drift and slow waves are all but gone.
    """
    turn = 2 * np.pi * frequency_hz / rate_hz
    phases = turn * np.arange(len(signal_uv))
    cosine, sine = np.cos(phases), np.sin(phases)
    is_known = np.pad(~(missing[:-2] | missing[1:-1] | missing[2:]), 1)
    bends = np.pad(np.diff(np.where(missing, 0, signal_uv), 2), 1) / (2 * np.cos(turn) - 2)
    products = np.array([cosine**2, cosine * sine, sine**2, bends * cosine, bends * sine])
    starts = np.arange(0, len(signal_uv), round(_HUM_BLOCK_S * rate_hz))
    blocks = np.add.reduceat(products * is_known, starts, axis=1)
    cc, cs, ss, xc, xs = (np.convolve(each, _HUM_KERNEL, "same") for each in blocks)
    cc, ss = cc + _HUM_RIDGE, ss + _HUM_RIDGE
    centres, everywhere = starts + starts[1] / 2, np.arange(len(signal_uv))
    in_phase, quadrature = (
        np.interp(everywhere, centres, each / (cc * ss - cs**2))
        for each in (xc * ss - xs * cs, xs * cc - xc * cs)
    )
    return in_phase * cosine + quadrature * sine


def _mirrored(start_uv: Floats, rate_hz: float) -> Floats:
    """What may have come before an epoch that starts so: its mirror image, with the hum in step."""
    size = len(start_uv) - 1
    time_s = np.arange(-size, size + 1) / rate_hz
    phases = 2 * np.pi * np.outer(time_s, removable_mains_hz(rate_hz))
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    fitted = slice(size, size + round(_HUM_FIT_S * rate_hz))
    design = np.column_stack([waves[fitted], time_s[fitted], 0 * time_s[fitted] + 1])
    hum_uv = waves @ np.linalg.lstsq(design, start_uv[: len(design)], rcond=1e-3)[0][:-2]
    return (start_uv - hum_uv[size:])[:0:-1] + hum_uv[:size]
