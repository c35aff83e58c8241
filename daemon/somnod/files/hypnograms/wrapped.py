"""`End` above `time` may be a title, or half of a name that moves every stage below it."""

import re

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import is_number
from somnod.files.hypnograms.headings import role_named, says_date
from somnod.files.hypnograms.layout import Shape
from somnod.files.stream import InputFile

_TITLE = re.compile(r"header|^[-=*<]", re.IGNORECASE)
_VAGUE_TIMES = ("time", "clock", "elapsed")


def refuse_wrapped_ends(upper: list[str], names: list[str], shape: Shape, file: InputFile) -> None:
    """If the line above a header may say that the table's only times are ends."""
    roles = [None if says_date(name) else role_named(name) for name in names]
    timed = shape.columns_for("end")
    numbers = [at for at, role in enumerate(roles, 1) if role in _VAGUE_TIMES] or timed
    # Among two columns of times, their values tell the ends.
    if len(timed) > 1 or len(numbers) != 1 or len(upper) > len(names) + shape.is_spaced:
        return
    number = numbers[0]
    if number > len(roles) or roles[number - 1] not in (*_VAGUE_TIMES, "epoch", None):
        return
    # As the header does, the line may lack a cell above the row numbers.
    first = number - 1 - (not names[0] and number > 1)
    above = upper if shape.is_spaced else upper[first:number]
    above = above + [f"{cell} {names[number - 1]}" for cell in above if role_named(cell) == "time"]
    is_title = any(is_number(c) or clock.is_time(c) or c.endswith(":") for c in upper)
    if not is_title and "end" in map(role_named, above) and not _TITLE.search(" ".join(above)):
        raise SomnodError(
            f"{file}: {' '.join(upper)[:60]!r} may be the upper line of its header; if it is, "
            f"write the header on one line or give --column end={number}, and if it is a title, "
            f"delete it or give --column onset={number}"
        )
