"""The names that scoring programs give to stages."""

import re
import unicodedata
from functools import lru_cache

from somnod.stages import NO_LABEL

W, N1, N2, N3, REM = range(5)
_PREFIX = re.compile(r"^((sleep|schlaf)?(stage|stade|stadium|fase|estadio)s?|sleep(?=[snrum]))")
# Rechtschaffen and Kales' stages 3 and 4 are both N3.
_NUMBERED = {"0": W, "1": N1, "2": N2, "3": N3, "4": N3}
_NAMES = {
    W: "w wk wake awake wakefulness waking eveil veille wach vigilia veglia wakker s0 n0",
    N1: "n1 s1 nrem1 nonrem1 nr1",
    N2: "n2 s2 nrem2 nonrem2 nr2",
    N3: "n3 s3 nrem3 nonrem3 nr3 n4 s4 nrem4 nonrem4 nr4 n34 s34 sws deep",
    REM: "r rem sp paradoxal",
    NO_LABEL: "? ?? m mt mvt move movement movementtime u uns unscored notscored nostage unknown "
    "undefined indeterminate a art artefact artifact na nan none null",
}
_LABELS = {name: label for label, names in _NAMES.items() for name in names.split()}


@lru_cache(maxsize=4096)
def plain_name(text: str) -> str:
    """Lower case, without accents, spaces or punctuation. A number keeps its sign."""
    text = text.strip().replace("\u2212", "-")
    if number := re.fullmatch(r"([+-]?\d{1,9})([.,]0*)?", text):
        return str(int(number[1]))
    if re.fullmatch(r"[+-]?\d(\.\d*)?[eE][+-]?0+", text) and float(text).is_integer():
        # As numpy.savetxt writes whole numbers.
        return str(int(float(text)))
    if re.fullmatch(r"[+-]?[\d.,]+", text):
        return text
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(each for each in decomposed if each.isalnum() or each == "?")


def is_code(name: str) -> bool:
    """Whether a plain name is a whole number, which means nothing without a coding."""
    return re.fullmatch(r"-?\d{1,9}", name) is not None


@lru_cache(maxsize=1024)
def label_named(text: str) -> int | None:
    """The label for a stage's name, `NO_LABEL` included. None for numbers and other words."""
    name = plain_name(text.split("|")[0])
    bare = _PREFIX.sub("", name)
    if bare == name and is_code(name):
        return None
    bare = bare.removesuffix("sleep")
    return _LABELS.get(bare, _NUMBERED.get(bare) if name.startswith(("s", "f", "e")) else None)


def stage_named(text: str) -> int | None:
    """As `label_named`, but None for what is unscored too."""
    return None if (label := label_named(text)) == NO_LABEL else label
