"""What a column of a scoring is for: by `--column`, by its form, or by its name."""

import re
from collections.abc import Mapping

from somnod.errors import SomnodError
from somnod.files.forms import ScoringForm
from somnod.files.hypnograms.stage_column import names_a_scorer
from somnod.files.hypnograms.vocabulary import plain_name
from somnod.files.stream import InputFile

# `clock` and `elapsed` are onsets that say what they count from. `time` says only that it is one.
ROLES = ("stage", "onset", "clock", "elapsed", "end", "duration", "epoch", "ignore")
ONSET_ROLES = ("clock", "elapsed", "onset", "time")
# Tried in this order on a column's plain name.
_ROLE_NAMES = {
    "duration": re.compile(r"^dur|duration|dauer|length"),
    "end": re.compile(r"^(end|stop|offset|until|fin$)|(end|stop)(time|s|sec)?$|defin$"),
    "elapsed": re.compile(r"elapsed|relative|since|fromstart|stopwatch"),
    "clock": re.compile(r"clock|timeofday|uhrzeit"),
    "onset": re.compile(r"onset|start|begin|debut|inicio"),
    "time": re.compile(r"time|zeit|heure|tiempo|^(t|date|sec(onds)?|min(utes)?|hours)$"),
    "stage": re.compile(r"stag|stad|hypno|label|scor|state|event|evenement|annot|descr|type"),
    "epoch": re.compile(r"epo(ch|que)|index|^(nr?|no|page)$"),
}


def role_named(name: str) -> str | None:
    plain = plain_name(re.sub(r"[(\[].*", "", name))
    role = next((role for role, pattern in _ROLE_NAMES.items() if pattern.search(plain)), None)
    return role or ("stage" if names_a_scorer(name) else None)


def given_roles(
    chosen: str | None, form: ScoringForm, names: list[str], width: int, file: InputFile
) -> dict[int, str]:
    """The roles that `--column` gives, and those of the form that it leaves."""
    given = _assigned(_parse_chosen(chosen, names), names, width, file)
    by_form = _assigned(form.columns, names, width, file)
    taken = {kind_of(role) or role for role in given.values()}
    return {
        at: role for at, role in by_form.items() if (kind_of(role) or role) not in taken
    } | given


def kind_of(role: str | None) -> str | None:
    """Giving one column a role of such a kind takes it from the others."""
    return "onset" if role in ONSET_ROLES else "length" if role in ("end", "duration") else None


def _parse_chosen(chosen: str | None, names: list[str]) -> dict[str, int | str]:
    """`--column manual` or `--column stage=3,end=2`, as a form gives its columns."""
    if chosen is None:
        return {}
    parts = [chosen] if chosen in names or "=" not in chosen else chosen.split(",")
    parsed: dict[str, int | str] = {}
    for number, part in enumerate(parts):
        role, _, name = ("", "", part) if part in names else part.rpartition("=")
        role = role.strip().casefold() or "stage"
        if role not in ROLES:
            raise SomnodError(f"--column has the role {role!r}; choose from {', '.join(ROLES)}")
        role += " " * number * (role == "ignore")
        is_number_given = name.strip().isdecimal() and len(name) < 9 and name not in names
        parsed[role] = int(name) if is_number_given else re.escape(plain_name(name))
    return parsed


def _assigned(
    wanted: Mapping[str, int | str], names: list[str], width: int, file: InputFile
) -> dict[int, str]:
    roles = {}
    for role, column in wanted.items():
        if isinstance(column, int):
            found = [column - 1] * (1 <= column <= width)
        else:
            bare = [re.sub(r"[(\[].*", "", name) for name in names]
            found = [
                at % len(names)
                for at, name in enumerate([*names, *bare])
                if re.fullmatch(column, plain_name(name))
            ]
        if not found:
            choices = ", ".join(name[:40] for name in names[:30] if name)
            raise SomnodError(
                f"{file} has no column {column!r}; give --column as "
                f"{f'one of {choices}, or ' if choices else ''}a number from 1 to {width}"
            )
        roles[found[0]] = role.strip()
    return roles
