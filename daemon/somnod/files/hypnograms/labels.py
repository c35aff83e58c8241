"""What a scoring's tokens mean: the names that programs give to stages, and their numbers."""

import re
import unicodedata
from functools import lru_cache
from itertools import groupby, pairwise

from somnod.errors import SomnodError
from somnod.files.hypnograms.scoring import EVENT, Scoring
from somnod.files.stream import InputFile
from somnod.stages import NO_LABEL, SCORED_STAGES

Coding = dict[str, int]

W, N1, N2, N3, REM = range(5)
_PREFIX = re.compile(r"^((sleep|schlaf)?(stage|stade|stadium|fase|estadio)s?|sleep(?=[snrum]))")
# Rechtschaffen and Kales' stages 3 and 4 are both N3.
_NUMBERED = {"0": W, "1": N1, "2": N2, "3": N3, "4": N3, "34": N3}
_NAMES = {
    W: "w wk wake awake wakefulness waking eveil veille wach vigilia veglia wakker s0 n0",
    N1: "n1 s1 nrem1 nonrem1 nr1",
    N2: "n2 s2 nrem2 nonrem2 nr2",
    N3: "n3 s3 nrem3 nonrem3 nr3 n4 s4 nrem4 nonrem4 nr4 n34 s34 n3n4 s3s4 sws slowwave deep",
    REM: "r rem rapideyemovement sp paradoxal",
    NO_LABEL: "? ?? m mt mvt move movement movementtime u uns unscored notscored nostage unknown "
    "undefined indeterminate a art artefact artifact na nan none null",
}
LABELS = {name: label for label, names in _NAMES.items() for name in names.split()}
CODINGS = {
    "aasm": "0=W,1=N1,2=N2,3=N3,4=REM",
    "rk": "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=unscored",
    "ucddb": "0=W,1=REM,2=N1,3=N2,4=N3,5=N3,6=unscored,7=unscored",
}
# No coding in use gives these to a stage.
UNSCORED_CODES = dict.fromkeys(("-2", "-1", "8", "9", "99"), NO_LABEL)
# Sleepers seldom make these changes, so a coding that shows many is the wrong one.
_RARE_CHANGES = {(W, N3), (N1, N3), (REM, N3), (N3, REM)}


def decode(scoring: Scoring) -> str:
    """Give each row its label, and say in words how. A coding that none states is inferred."""
    rows, file, own = scoring.rows, scoring.file, scoring.form.coding
    coding = scoring.coding or (parse_coding(own) if own else {})
    names = {token: plain_name(token) for token in rows.token}
    stages = set(map(stage_named, names)) - {None}
    # Beside N1, N2 or N3, numbers in a list of events are triggers.
    numbers_are_events = not scoring.counts_steps and bool(stages & {N1, N2, N3})
    if not coding and not numbers_are_events:
        coding = _inferred_coding([names[token] for token in rows.token], bool(stages), file)
    known = {token: coding.get(name, label_named(token)) for token, name in names.items()}
    labels = {token: label for token, label in known.items() if label is not None} | {"": NO_LABEL}
    rows.label = [labels.get(token, EVENT) for token in rows.token]
    for token, *_, line, _ in rows[rows.label == EVENT].tolist():
        if scoring.counts_steps or (is_code(names[token]) and not numbers_are_events):
            raise SomnodError(
                f"{file}{f' line {line}' if line else ''} has {token[:40]!r}, which is no stage; "
                "use W, N1, N2, N3, REM or ?, or map it with --coding"
            )
    if set(labels.values()) == {NO_LABEL}:
        raise SomnodError(f"{file} holds no sleep stages; is it the hypnogram?")
    return _in_words({names[token]: label for token, label in labels.items() if token in names})


def _in_words(coding: Coding) -> str:
    words = [*(stage.value for stage in SCORED_STAGES), "unscored"]
    codes = sorted(filter(is_code, coding), key=int)
    spelled = ",".join(f"{code}={words[coding[code]]}" for code in codes)
    return f"coding {spelled}" if spelled else "stages by name"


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
    bare = re.sub("(?<=rem)(sleep)?stage|sleep$", "", bare)
    return LABELS.get(bare, _NUMBERED.get(bare) if name.startswith(("s", "f", "e")) else None)


def stage_named(text: str) -> int | None:
    """As `label_named`, but None for what is unscored too."""
    return None if (label := label_named(text)) == NO_LABEL else label


def is_stage(cell: str, coding: Coding) -> bool:
    """Whether a cell is a stage's name, or could be its number."""
    name = plain_name(cell)
    return name in coding or label_named(cell) is not None or (is_code(name) and len(name) < 3)


def parse_coding(coding: str) -> Coding:
    """A named coding, or a map such as `0=W,1=REM`."""
    spelled = CODINGS.get(plain_name(coding), coding)
    parsed: Coding = {}
    for entry in filter(str.strip, re.split(r"[,;]", spelled)):
        code, *stage = re.split(r"[=:]", entry, maxsplit=1)
        label = label_named(stage[0]) if stage else None
        if label is None or parsed.get(plain_name(code), label) != label:
            parsed.clear()
            break
        parsed[plain_name(code)] = label
    if not parsed:
        raise SomnodError(
            f"cannot use --coding {coding!r}; choose one of {', '.join(CODINGS)}, "
            f"or give each code one stage, as in {CODINGS['aasm']}"
        )
    return UNSCORED_CODES | parsed


def _inferred_coding(names: list[str], has_named_stages: bool, file: InputFile) -> Coding:
    """The coding for these plain names. It says what it assumes, and refuses a close call."""
    codes = [name for name, _ in groupby(names) if is_code(name)]
    used = set(codes) - set(UNSCORED_CODES)
    if not used:
        return UNSCORED_CODES
    if has_named_stages and used <= {"1", "2", "3", "4"}:
        # W, 1, 2, 3, 4, R: these numbers are the stages' own.
        return parse_coding("rk")
    fitting = {name: each for name in CODINGS if used <= set(each := parse_coding(name))}
    if "5" not in used and "aasm" in fitting:
        # With no REM at all it would show no rare change, and seem to fit any night.
        del fitting["rk"]
    rare = {name: _rare_changes(codes, coding) for name, coding in fitting.items()}
    usual = "aasm" if "aasm" in fitting else "rk" if "4" not in used else ""
    # Codes from 1 to 5 are often a coding that has no 0.
    may_count_from_one = "5" in used and "0" not in used
    if usual in fitting and not may_count_from_one and rare[usual] < 4 * max(1, min(rare.values())):
        file.warn(
            f"it does not say what its numbers mean; assuming {CODINGS[usual]}, "
            "which --coding can change"
        )
        return fitting[usual]
    choices = [f"{name} ({CODINGS[name]})" for name in sorted(fitting, key=rare.__getitem__)]
    if len(set(rare.values())) > 1:
        choices[0] += ", which fits best,"
    raise SomnodError(
        f"{file} uses the codes {', '.join(sorted(used, key=int)[:12])}, which mean different "
        f"stages to different programs; give --coding {' or '.join([*choices, 'a map'])} "
        "such as 1=W,2=REM,..."
    )


def _rare_changes(codes: list[str], coding: Coding) -> int:
    return sum(change in _RARE_CHANGES for change in pairwise(coding[code] for code in codes))
