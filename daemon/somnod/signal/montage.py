"""Which rows of a block make the signals that are staged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from somnod.errors import SomnodError


@dataclass(frozen=True)
class Derivation:
    """One row of a block, or the difference of two."""

    name: str
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Montage:
    """Derivations in order of preference; a later one stands in while the earlier are bad.

    If it `combines`, every good one is staged, and the results are joined.
    """

    derivations: tuple[Derivation, ...]
    rails_uv: tuple[float, float] | None = None
    combines: bool = False

    @property
    def name(self) -> str:
        return self.derivations[0].name

    @property
    def lead_names(self) -> tuple[str, ...]:
        """The derivations that are staged side by side. A stand-in goes by the first one's name."""
        return tuple(each.name for each in self.derivations[: None if self.combines else 1])

    @property
    def label(self) -> str:
        """As `--channel` takes it."""
        return ("+" if self.combines else ",").join(each.name for each in self.derivations)


ONE_CHANNEL = Montage((Derivation("EEG", (0,)),))


def plain_label(label: str) -> str:
    """A channel label without its case, padding or `EEG ` prefix."""
    return " ".join(label.casefold().split()).removeprefix("eeg ")


def parse_montage(
    text: str, find: Callable[[str], Derivation], rails_uv: tuple[float, float] | None = None
) -> Montage:
    """Read `A`, `A+B` or `A,B`. `find` resolves one name, and a whole label wins."""
    try:
        return Montage((find(text.strip()),), rails_uv)
    except SomnodError:
        if "+" not in text and "," not in text:
            raise
    if "," not in text:
        combined = tuple(dict.fromkeys(find(part.strip()) for part in text.split("+")))
        return Montage(combined, rails_uv, combines=len(combined) > 1)
    stand_ins = [parse_montage(part, find) for part in text.split(",")]
    if any(each.combines for each in stand_ins):
        raise SomnodError(f"channel {text!r} mixes + and a comma; write A+B or A,B")
    return Montage(tuple(each.derivations[0] for each in stand_ins), rails_uv)


def find_derivation(wanted: str, labels: Sequence[str]) -> Derivation:
    """Resolve a channel name or a difference such as `AF7-TP10`. A whole label wins."""
    if (row := _find_row(wanted, labels)) is not None:
        return Derivation(labels[row], (row,))
    for dash in (at for at, character in enumerate(wanted) if character == "-"):
        plus, minus = _find_row(wanted[:dash], labels), _find_row(wanted[dash + 1 :], labels)
        if plus is not None and minus is not None and plus != minus:
            return Derivation(f"{labels[plus]}-{labels[minus]}", (plus, minus))
    raise SomnodError(
        f"no channel {wanted!r}; choose one of {', '.join(labels)}, or a difference of two as A-B"
    )


def _find_row(wanted: str, labels: Sequence[str]) -> int | None:
    if wanted in labels:
        return labels.index(wanted)
    plain = [plain_label(label) for label in labels]
    return plain.index(plain_label(wanted)) if plain_label(wanted) in plain else None
