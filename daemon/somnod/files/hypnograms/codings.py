"""What the numbers in a hypnogram stand for."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

from somnod.errors import SomnodError
from somnod.files.hypnograms.vocabulary import N1, N3, REM, W, is_code, label_named, plain_name
from somnod.files.stream import InputFile
from somnod.stages import NO_LABEL

CODINGS = {
    "aasm": "0=W,1=N1,2=N2,3=N3,4=REM",
    "rk": "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=unscored",
    "ucddb": "0=W,1=REM,2=N1,3=N2,4=N3,5=N3,6=unscored,7=unscored",
}
# No coding in use gives these to a stage.
_UNSCORED_CODES = dict.fromkeys(("-2", "-1", "8", "9", "99"), NO_LABEL)
# Sleepers seldom make these changes, so a coding that shows many is the wrong one.
_RARE_CHANGES = {(W, N3), (N1, N3), (REM, N3), (N3, REM)}
_LEGEND_ENTRY = re.compile(
    r"(?<![\w.])(-?\d{1,2})\s*[:=]\s*([^\W\d][^,;:=\n]*?)(?=\s+-?\d+\s*[:=]|[,;\n]|$)"
)


Coding = dict[str, int]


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
    return _UNSCORED_CODES | parsed


def coding_in_legend(comments: str) -> Coding | None:
    """The coding that a file spells out, as in `0: Wake, 1: N1`."""
    entries = {code: label_named(name) for code, name in _LEGEND_ENTRY.findall(comments[:4096])}
    known = {plain_name(code): label for code, label in entries.items() if label is not None}
    return _UNSCORED_CODES | known if len(known) >= 3 else None


def infer_coding(names: Sequence[str], has_named_stages: bool, file: InputFile) -> Coding:
    """The coding for these plain names. It says what it assumes, and refuses a close call."""
    codes = [name for name, _ in groupby(names) if is_code(name)]
    used = set(codes) - set(_UNSCORED_CODES)
    if not used:
        return _UNSCORED_CODES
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
