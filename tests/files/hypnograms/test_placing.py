import numpy as np

from somnod import stage_file
from somnod.files.hypnograms import read_hypnogram
from somnod.files.hypnograms.fit import better_shift
from somnod.stages import label_of


def test_real_scorings_are_called_shifted_only_when_they_are(shared):
    for night in sorted((shared / "data" / "nights-20hz").glob("*PSG.edf"))[::4]:
        (scoring,) = night.parent.glob(f"{night.name[:7]}*Hypnogram.edf")
        labels = read_hypnogram(scoring).labels
        staged = np.array([label_of(result.stage) for result in stage_file(night)])
        assert better_shift(labels, staged) is None
        assert better_shift(labels[:20], staged) is None
        for shift in (10, 120):
            assert abs(better_shift(labels[shift:], staged).epochs - shift) <= 1
        assert abs(better_shift(labels, staged[10:]).epochs + 10) <= 1


def test_one_epoch_and_a_plain_night_are_no_shift():
    labels = np.repeat(np.random.default_rng(0).integers(0, 5, 60), 7)
    assert better_shift(labels[1:], labels) is None
    assert better_shift(labels[2:], labels).epochs == 2
    assert better_shift(np.zeros(40, int), np.repeat([2, 0], 100)) is None
