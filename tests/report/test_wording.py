import pytest

from somnod.report.wording import CONTACT_ADVICE, FAULT_NAMES
from somnod.stages import Quality


@pytest.mark.parametrize("table", [FAULT_NAMES, CONTACT_ADVICE])
def test_every_fault_has_words(table):
    assert table.keys() == set(Quality) - {Quality.OK}
