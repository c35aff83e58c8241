"""Lists of changes that have no times, where the numbers beside the stages must be explained."""

import re
from itertools import pairwise

from somnod.errors import SomnodError
from somnod.files.hypnograms.columns import Column, steps_between
from somnod.files.hypnograms.headings import bare_name
from somnod.files.hypnograms.roles import ONSETS, with_role
from somnod.files.stream import InputFile


def find_run_lengths(columns: list[Column], recording_epochs: float, file: InputFile) -> None:
    """Gives the role `count` to a column of them, and takes `epoch` from mere row numbers."""
    stages = with_role(columns, "stage")[0].cells
    is_list = 10 * sum(before == after for before, after in pairwise(stages)) > len(stages)
    if is_list or abs(len(stages) - recording_epochs) <= 1 or with_role(columns, *ONSETS, "end"):
        return
    positive = [c for c in with_role(columns, None) if not any(each <= 0 for each in c.values)]
    numbers = [c for c in positive if any(each > 1 for each in c.values)]
    lengths = with_role(columns, "duration", "count")
    for epoch in with_role(columns, "epoch"):
        vary = any(len(set(each.cells[:-1])) > 1 for each in lengths or numbers)
        if vary and set(steps_between(epoch.values)) == {1}:
            epoch.role = "ignore"
    epochs = with_role(columns, "epoch")
    for column in () if lengths else numbers:
        is_named = re.fullmatch("counts?|repeats?|runs?", bare_name(column.name))
        adds_up = abs(sum(column.values) - recording_epochs) <= 1
        tiles = epochs and column.values[:-1] == steps_between(epochs[0].values)
        if tiles if epochs else is_named or adds_up:
            column.role = "count"
            return
    if numbers and not (lengths or epochs):
        title = numbers[0].title
        raise SomnodError(
            f"{file} does not say what the numbers in column {title} are; give --column "
            f"'count={title}' if they count epochs, 'duration={title}' if they are seconds, "
            f"or 'ignore={title}' if each row is one epoch"
        )
