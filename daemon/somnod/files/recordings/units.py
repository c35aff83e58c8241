"""Units of voltage, however they are spelled."""

import re

UNITS = ("uV", "mV", "V", "nV")
# After case folding: u, Greek mu, and what a micro sign becomes in the wrong code page
# (UTF-8 read as Windows-1252, DOS, Shift JIS).
_MICRO = "u|\u03bc|\u00e2\u03bc|\u00e6|\u0192\u00ea|micro|mikro"
_PREFIXES = ((_MICRO, 1.0), ("m|milli", 1e3), ("", 1e6), ("n|nano", 1e-3))


def microvolts_per(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is no unit of voltage."""
    for prefix, factor in _PREFIXES:
        if re.fullmatch(f"({prefix}) ?v(olts?)?", unit.strip().casefold()):
            return factor
    return None
