import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from somnod.errors import SomnodError
from somnod_export.data.loading import load_tracks
from somnod_export.folds import split_subjects
from somnod_export.sampling.sampler import Augmentation, Sampler


def test_long_wake_is_trimmed_stage_4_merged_and_movement_masked(tmp_path, write_recording):
    sleep = ["Sleep stage 1", "Sleep stage 3", "Sleep stage 4", "Movement time", "Sleep stage R"]
    texts = ["Sleep stage W"] * 300 + sleep + ["Sleep stage W"] * 300 + ["Sleep stage ?"] * 50
    write_recording(tmp_path, "SC4001", simulate_night(0, 605)[0], texts)
    [track] = load_tracks([tmp_path])
    assert (track.subject, track.channel, track.first_epoch) == ("SC400", "EEG Fpz-Cz", 240)
    assert track.labels.tolist() == [0] * 60 + [1, 3, 3, -1, 4] + [0] * 60
    assert track.epochs_uv.shape == (125, 3000)


def test_mistakes_are_named(tmp_path, data_set):
    with pytest.raises(SomnodError, match="they have EEG Fpz-Cz"):
        load_tracks([data_set], ["Oz"])
    with pytest.raises(SomnodError, match="holds no"):
        load_tracks([tmp_path])
    (tmp_path / "night-PSG.edf").touch()
    with pytest.raises(SomnodError, match=r"no night-Hypnogram\.edf"):
        load_tracks([tmp_path])


@pytest.mark.parametrize("step", [1, 5])
def test_windows_are_seeded_finite_and_keep_their_labels(data_set, step):
    tracks = load_tracks([data_set])
    one, again = (Sampler(tracks, step, Augmentation(), 3).batch(40, 20) for _ in range(2))
    np.testing.assert_array_equal(one.epochs_uv, again.epochs_uv)
    assert one.epochs_uv.shape == (40, 20, 3000 // step)
    assert np.isfinite(one.epochs_uv).all() and np.isfinite(one.context).all()
    size = one.epochs_uv.std(axis=2)
    assert np.median(size[one.labels == 3]) > 2 * np.median(size[one.labels == 4])


def test_the_real_data_is_read_as_its_readme_counts_it(shared):
    tracks = load_tracks([shared / "data/nights-20hz"], ["Fpz-Cz"])
    assert np.bincount(np.concatenate([track.labels for track in tracks])).tolist() == [
        2486,
        1936,
        11914,
        3618,
        5101,
    ]
    assert np.mean(np.concatenate([track.good for track in tracks])) > 0.98
    folds = split_subjects(tracks, 5)
    assert sum(map(len, folds)) == len(set.union(*folds)) == 18


def test_a_data_set_is_read_without_a_line_for_each_file(data_set, caplog):
    caplog.set_level("INFO", "somnod")
    load_tracks([data_set])
    assert not caplog.records
