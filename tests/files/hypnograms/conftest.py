import pytest

from somnod.files.hypnograms import read_hypnogram
from tests.files.hypnograms.programs import START
from tests.files.saving import saved


@pytest.fixture
def read(tmp_path):
    def hypnogram(lines, start=START, count=96, **options):
        (path := tmp_path / "scored").write_bytes(saved(lines))
        return read_hypnogram(path, recording_start=start, recording_epochs=count, **options)

    return hypnogram
