import pytest

from tests.support.household import Household


@pytest.fixture
def home(state_dir, monkeypatch):
    household = Household(state_dir, monkeypatch)
    yield household
    household.close()
