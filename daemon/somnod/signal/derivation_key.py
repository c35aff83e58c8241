"""Telling whether two recordings are of the same derivation."""

from somnod.signal.montage import plain_label

# The two pins of an OpenBCI board that go to the forehead. Its GUI counts them from 0, and
# BrainFlow counts a Ganglion's from 1 and names a Cyton's.
_OPENBCI_PINS = {"exg channel 0": "fp1", "1": "fp1", "exg channel 1": "fp2", "2": "fp2"}


def derivation_key(name: str) -> str:
    """The same for each name that a headset and its own app give one derivation."""
    plain = plain_label(name)
    return _OPENBCI_PINS.get(plain, plain)
