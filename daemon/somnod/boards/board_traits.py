"""What BrainFlow does not say about its boards. Add a board's defaults here."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from somnod.signal.muse_leads import MUSE_DERIVATIONS


@dataclass(frozen=True)
class Counter:
    """A package number that rises by `step`, wraps at `modulus` and covers `samples` samples."""

    modulus: int
    samples: int = 1
    step: int = 1
    # How many more samples may carry the number 0.
    extra_at_zero: int = 0
    # What a package covers instead, under another preset.
    or_samples: int | None = None


class Quirk(Enum):
    """Families whose drivers need help of their own."""

    MUSE = auto()
    ATHENA = auto()
    GANGLION = auto()


@dataclass(frozen=True)
class Traits:
    """`channel` is the default for `board.channel`; empty means the first frontal channel."""

    channel: str = ""
    rails_uv: tuple[float, float] | None = None
    counter: Counter | None = None
    needs_serial_port: bool = False
    other_info: str = ""
    # How its name begins, if it connects by the computer's own Bluetooth Low Energy.
    bluetooth_names: tuple[str, ...] = ()
    quirk: Quirk | None = None


_MUSE = Traits(
    "+".join(MUSE_DERIVATIONS),
    (-1000, 1000),
    Counter(65536, samples=12),
    bluetooth_names=("Muse",),
    quirk=Quirk.MUSE,
)
_MUSE_DONGLE = replace(_MUSE, needs_serial_port=True, bluetooth_names=())
_ATHENA = Traits(
    _MUSE.channel,
    None,  # Whether it is centred on 0 differs between BrainFlow versions.
    # The low byte counts blocks of EEG. The rest counts packets, of which some hold no EEG.
    Counter(256, samples=4, or_samples=2),
    other_info="p1035",  # The fewest optical channels that still report the battery.
    bluetooth_names=("MuseS",),
    quirk=Quirk.ATHENA,
)
_GANGLION = Traits(
    "1+2",
    (-15_686, 15_686),
    # Firmware 2 opens each cycle with one extra sample numbered 0.
    Counter(100, samples=2, extra_at_zero=1),
    other_info="fw:auto",  # Otherwise firmware 2 is decoded as 3, into plausible nonsense.
    bluetooth_names=("Ganglion", "Simblee"),
    quirk=Quirk.GANGLION,
)
_CYTON = Traits("Fp1+Fp2", (-187_500, 187_500), Counter(256), needs_serial_port=True)

_TRAITS = {
    "MUSE_2_BOARD": _MUSE,
    "MUSE_S_BOARD": _MUSE,
    "MUSE_2016_BOARD": _MUSE,
    "MUSE_2_BLED_BOARD": _MUSE_DONGLE,
    "MUSE_S_BLED_BOARD": _MUSE_DONGLE,
    "MUSE_2016_BLED_BOARD": _MUSE_DONGLE,
    "MUSE_S_ATHENA_BOARD": _ATHENA,
    "GANGLION_NATIVE_BOARD": _GANGLION,
    "GANGLION_BOARD": replace(_GANGLION, needs_serial_port=True, bluetooth_names=()),
    "CYTON_BOARD": _CYTON,
    "CYTON_DAISY_BOARD": replace(_CYTON, counter=Counter(256, step=2)),
    "BRAINBIT_BLED_BOARD": Traits(counter=Counter(2048, samples=2), needs_serial_port=True),
    "FREEEEG32_BOARD": Traits("", (-312_500, 312_500), Counter(256), needs_serial_port=True),
    "SYNTHETIC_BOARD": Traits(counter=Counter(256)),
}


def traits_of(board_name: str) -> Traits:
    return _TRAITS.get(board_name, Traits())
