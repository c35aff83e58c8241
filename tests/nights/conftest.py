import pytest

from somnod.store.store import Store


@pytest.fixture
def store(state_dir):
    with Store(state_dir, create=True) as opened:
        yield opened
