"""A known night in tables of every build: each gives its labels back, or is refused."""

import random

import pytest

from somnod.errors import SomnodError
from tests.files.hypnograms.programs import NAMES, NIGHT, at, epochs

LATE = [-1] * 10 + NIGHT[10:]
TIMES = [str, at, lambda s: at(s, "%F %X"), lambda s: at(s, "%F %X %z")]
TITLES = ["Hypnogram", "Scored according to AASM", "Subject 12", "Epoch length: 30 s", "# Night 2"]
HEADINGS = {
    "onset": ["onset", "Start", "Start time", "Epoch start"],
    "end": ["end", "Stop", "End time", "Epoch end"],
    "duration": ["duration", "Duration (s)", "Stage duration"],
    "stage": ["stage", "phase", "Sleep stage", "Stage label"],
    "pulse": ["HR", "Heart rate"],
    "subject": ["id", "Subject ID"],
    "notes": ["notes", "Notes"],
}


def made_up_table(rng):
    kinds = rng.choice([["onset"], ["end"], ["onset", "end"], ["end", "duration"]])
    kinds = [*kinds, "stage", *rng.sample(["pulse", "subject"], rng.randrange(3))]
    rng.shuffle(kinds)
    kinds += ["notes"] * rng.randrange(2)
    time, stages, is_numbered = rng.choice(TIMES), rng.choice([NAMES, "01234"]), rng.randrange(2)
    rows = [[rng.choice(HEADINGS[kind]) for kind in kinds]]
    for number, (onset_s, label) in enumerate(epochs(LATE)):
        cells = {"onset": time(onset_s), "end": time(onset_s + 30), "duration": "30", "notes": ""}
        cells |= {"stage": stages[label], "pulse": str(rng.randrange(52, 79)), "subject": "S07"}
        rows.append([str(number)] * is_numbered + [cells[kind] for kind in kinds])
    header, *lines = map(rng.choice([" ", " ", "   ", ",", "\t"]).join, rows)
    return [*rng.choice([[header], [f"# {header}"], [rng.choice(TITLES), header]]), *lines]


@pytest.mark.parametrize("seed", range(4))
def test_a_table_is_read_rightly_or_refused(read, seed):
    rng, refusals = random.Random(seed), 0
    for lines in (made_up_table(rng) for _ in range(60)):
        try:
            assert read(lines, coding="aasm").labels.tolist() == LATE, lines[:3]
        except SomnodError:
            refusals += 1
    assert refusals <= 3
