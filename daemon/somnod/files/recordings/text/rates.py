"""Settling a text file's sample rate from its timestamps, its header and `--rate`."""

import math
from dataclasses import dataclass

from somnod.errors import SomnodError
from somnod.files.recordings.stream import InputFile
from somnod.files.recordings.text.layouts import Layout
from somnod.files.recordings.text.stamps import SNAP_SHARE, usual_rate_hz
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ

# Lost packets or a wrong clock can put the timestamps this far from the true rate.
_BELIEVABLE_SHARE = 0.25


@dataclass(frozen=True)
class Measured:
    """What the first rows' stamps show. `unit_s` is None where nothing states it."""

    rows_per_unit: float
    unit_s: float | None
    is_regular: bool


@dataclass(frozen=True)
class Rate:
    """`stamp_rate_hz` is the rate by the stamps' own clock, or None if they are of no use."""

    rate_hz: float
    stamp_rate_hz: float | None = None
    stamp_unit_s: float = 1.0


def settle_rate(
    file: InputFile, layout: Layout, measured: Measured | None, asked_hz: float | None
) -> Rate:
    stated_hz = (asked_hz,) if asked_hz else layout.rates_hz
    if measured is None:
        has_column = layout.time_column is not None
        if not stated_hz:
            fault = "times too coarse to give a rate" if has_column else "no time column"
            raise SomnodError(f"{file.path} has {fault}; give its samples a second with --rate")
        if has_column:
            file.warn("its times are too coarse to use, so gaps cannot be found")
        return Rate(stated_hz[0])
    unit_s = measured.unit_s or _infer_unit_s(file, measured.rows_per_unit, stated_hz)
    shown_hz = measured.rows_per_unit / unit_s
    if shown_hz < MIN_RATE_HZ * (1 - SNAP_SHARE):
        remedy = f"staging needs raw EEG at {MIN_RATE_HZ} Hz or more"
        if layout.format_name.startswith("Mind Monitor"):
            remedy = "set Mind Monitor's recording interval to Constant, and record again"
        raise SomnodError(f"{file.path} has one row every {1 / shown_hz:.2g} s; {remedy}")
    own_hz = usual_rate_hz(shown_hz) or round(shown_hz, 3)
    if not stated_hz:
        if not measured.is_regular and usual_rate_hz(shown_hz) is None:
            file.warn(
                f"its uneven times show an unusual {shown_hz:.5g} rows a second; "
                "if samples were lost, give the true rate with --rate"
            )
        return Rate(own_hz, own_hz, unit_s)
    rate_hz = own_hz if own_hz in stated_hz else stated_hz[0]
    error = shown_hz / rate_hz - 1
    if abs(error) <= SNAP_SHARE:
        return Rate(rate_hz, rate_hz, unit_s)
    disagreement = f"its times show {shown_hz:.5g} rows a second, not {rate_hz:g}"
    if abs(error) <= _BELIEVABLE_SHARE:
        file.warn(f"{disagreement}; reading it at {rate_hz:g} Hz, which --rate can change")
        # Uneven stamps and too few rows mean lost packets; otherwise the clock is at fault.
        is_lossy = error < 0 and not measured.is_regular
        return Rate(rate_hz, rate_hz if is_lossy else own_hz, unit_s)
    if asked_hz:
        raise SomnodError(f"{file.path}: {disagreement}; leave out --rate, or the time column")
    if usual_rate_hz(shown_hz):
        file.warn(f"{disagreement}; reading it at {own_hz:g} Hz")
        return Rate(own_hz, own_hz, unit_s)
    if error < 0:
        file.warn(f"{disagreement}; the rest count as lost")
        return Rate(rate_hz, rate_hz, unit_s)
    file.warn(f"{disagreement}; ignoring them, so gaps cannot be found")
    return Rate(rate_hz)


def _infer_unit_s(file: InputFile, rows_per_unit: float, stated_hz: tuple[float, ...]) -> float:
    """Seconds, unless only another unit makes sense of the steps."""
    if math.isclose(rows_per_unit, 1, rel_tol=1e-6):
        if stated_hz:
            return 1 / stated_hz[0]
        raise SomnodError(
            f"{file.path} has times that rise by 1 a row; one row a second cannot be staged, "
            "and if they count samples or milliseconds, give the samples a second with --rate"
        )
    if rows_per_unit > 1:
        return 1.0
    for name, unit_s in (("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9)):
        rate_hz = rows_per_unit / unit_s
        if stated_hz and abs(rate_hz / stated_hz[0] - 1) <= _BELIEVABLE_SHARE:
            return unit_s
        # Steps of about 1 are far likelier to be seconds than milliseconds.
        if rows_per_unit < 0.9 and rate_hz <= MAX_RATE_HZ and usual_rate_hz(rate_hz):
            file.warn(f"its times have no unit; taking them as {name}, so {rate_hz:.4g} Hz")
            return unit_s
    return 1.0
