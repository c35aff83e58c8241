"""What BrainFlow does not say about its boards. Add a board's defaults here."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Counter:
    """A package number that rises by `step`, wraps at `modulus` and covers `samples` samples."""

    modulus: int
    samples: int = 1
    step: int = 1
    # How many more samples may carry the number 0.
    extra_at_zero: int = 0


@dataclass(frozen=True)
class Traits:
    """`channel` lists derivations in order of preference; empty means the first frontal channel."""

    channel: str = ""
    rails_uv: tuple[float, float] | None = None
    counter: Counter | None = None
    needs_serial_port: bool = False
    other_info: str = ""


# Muse refers to Fpz, which leaves AF7 and AF8 tiny; across to the far ear is a sleep lead.
_MUSE = Traits("AF7-TP10,AF8-TP9", (-1000, 1000), Counter(65536, samples=12))
_MUSE_DONGLE = replace(_MUSE, needs_serial_port=True)
# Firmware 2 opens each cycle with one extra sample numbered 0.
_GANGLION = Traits("1,2", (-15_686, 15_686), Counter(100, samples=2, extra_at_zero=1))
_CYTON = Traits("Fp1,Fp2", (-187_500, 187_500), Counter(256), needs_serial_port=True)

_TRAITS = {
    "MUSE_2_BOARD": _MUSE,
    "MUSE_S_BOARD": _MUSE,
    "MUSE_2016_BOARD": _MUSE,
    "MUSE_2_BLED_BOARD": _MUSE_DONGLE,
    "MUSE_S_BLED_BOARD": _MUSE_DONGLE,
    "MUSE_2016_BLED_BOARD": _MUSE_DONGLE,
    # Its package numbers step unevenly, and its scale differs between BrainFlow versions.
    # p1035 is the preset with the fewest optical channels that still reports the battery.
    "MUSE_S_ATHENA_BOARD": Traits(_MUSE.channel, other_info="p1035"),
    "GANGLION_NATIVE_BOARD": _GANGLION,
    "GANGLION_BOARD": replace(_GANGLION, needs_serial_port=True),
    "CYTON_BOARD": _CYTON,
    "CYTON_DAISY_BOARD": replace(_CYTON, counter=Counter(256, step=2)),
    "BRAINBIT_BLED_BOARD": Traits(counter=Counter(2048, samples=2), needs_serial_port=True),
    "FREEEEG32_BOARD": Traits("", (-312_500, 312_500), Counter(256), needs_serial_port=True),
    "SYNTHETIC_BOARD": Traits(counter=Counter(256)),
}


def traits_of(board_name: str) -> Traits:
    return _TRAITS.get(board_name, Traits())
