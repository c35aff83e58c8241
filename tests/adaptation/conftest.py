import pytest

from somnod_export.evaluation.mornings import Morning
from tests.support.tracks import simulated_track


@pytest.fixture(scope="package")
def morning(model):
    return Morning.after(model, simulated_track(0))


@pytest.fixture(scope="package")
def night(morning):
    return morning.lesson.night
