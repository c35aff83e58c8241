from pathlib import Path

import pytest

from somnod.files import limits
from somnod.files.forms import RECORDING_FORMS, SCORING_FORMS

PAGE = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("forms", [RECORDING_FORMS, SCORING_FORMS], ids=["recordings", "scorings"])
def test_the_page_holds_the_table_of_forms(forms):
    rows = "\n".join(f"| {form.name} | {form.known_by} | {form.notes} |" for form in forms)
    assert f"|---|\n{rows}\n\n" in PAGE, f"docs/files.md should have these rows:\n{rows}"


def test_the_page_states_each_limit():
    for name, value in vars(limits).items():
        if name.startswith(("MAX_", "FREELY_")) and name != "MAX_DURATION_S":
            assert f"{value:,} " in PAGE or f"{value / 1e6:g} MB" in PAGE, name
