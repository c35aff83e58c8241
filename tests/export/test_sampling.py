from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import resample

from somnod.demo.simulation import simulate_night
from somnod.signal.epochs import epochs_of
from somnod.staging.levels import FOLDED_COUNT, all_levels, has_true_bands
from somnod.staging.reference import Reference
from somnod_export.data.spill import Spill
from somnod_export.data.track import Track
from somnod_export.folds import split_subjects
from somnod_export.network import Shape, TinySleepNet
from somnod_export.sampling.sampler import Augmentation, Sampler
from somnod_export.sampling.sources import sources_of
from somnod_export.sampling.unfolding import Unfolding


def track_of(seed, step=1, group="nights"):
    signal_uv, labels = simulate_night(seed, 240)
    rows = np.stack([each.signal_uv for each in epochs_of(signal_uv[::step], 100 / step)])
    return Track(group, f"n{seed}", f"s{seed}", "EEG", 100 / step, rows, labels >= 0, labels)


FULL, FOLDED = track_of(0), track_of(1, step=5)


def sources(*tracks):
    return sources_of(tracks, 0, np.random.default_rng(0))


def test_true_bands_are_known_by_the_signal_whatever_its_rate():
    assert has_true_bands(all_levels(FULL.epochs_uv)).all()
    assert not has_true_bands(all_levels(FOLDED.epochs_uv)).any()
    on_board = resample(FOLDED.epochs_uv[:40, ::5].ravel(), 40 * 7680).round()
    epochs_uv = np.stack([each.signal_uv for each in epochs_of(on_board, 256)])
    assert not has_true_bands(all_levels(epochs_uv)).any()


def test_unfolding_predicts_the_true_bands_of_a_night_it_never_saw():
    [unseen] = sources(track_of(1))
    [folded] = sources(FOLDED)
    expected = Unfolding(sources(FULL)).expected_powers(folded.powers, folded.labels)
    true = np.log(unseen.powers[:, FOLDED_COUNT:])
    assert np.std(np.log(expected) - true) < 0.5 * np.std(true - true.mean(axis=0))


def test_having_true_bands_does_not_give_away_the_stage():
    awake = replace(FULL.part(FULL.labels == 0), group="awake", recording="a", subject="a")
    batch = Sampler([FULL, FOLDED, awake], 5, Augmentation(), 0).batch(150, 20)
    has_them = batch.context[:, :, -1] > 0
    for label in (0, 2, 3, 4):
        assert 0.4 < has_them[batch.labels == label].mean() < 0.9


def test_a_network_that_never_saw_true_bands_is_blind_to_them():
    sampler = Sampler([FOLDED, FULL.part(FULL.labels != 4)], 5, Augmentation(), 0)
    assert not sampler.has_true_bands
    network, levels = TinySleepNet(Shape(), has_true_bands=False).eval(), all_levels(FULL.rows[:9])
    without = levels * (np.arange(levels.shape[1]) < FOLDED_COUNT)
    one, other = (
        network(
            torch.from_numpy(FULL.rows[:9][None, :, ::5]),
            torch.from_numpy(Reference.start(each[0], each.shape[1]).advance(each)[0])[None],
        ).lstm_output
        for each in (levels, without)
    )
    torch.testing.assert_close(one, other)


def test_only_a_folder_selected_by_stage_is_discounted():
    def part(name, *labels):
        return replace(FULL.part(np.isin(FULL.labels, labels)), group=name)

    found = sources(FULL, part("excerpts", 0, 3), part("awake", 0), part("naps", 0, 1, 2))
    assert [np.flatnonzero(each.unsampled).tolist() for each in found] == [[], [1, 2, 4], [], []]


@pytest.mark.parametrize("offset", [-200, 0, 245])
def test_pieces_from_disk_are_the_tracks_own_samples(offset):
    spill = Spill()
    spill.add(FOLDED.epochs_uv)
    [source] = sources(replace(FULL, rows=spill.add(FULL.epochs_uv)))
    indices = np.array([200, 7, 8, 9, 100])
    starts = 3000 * indices[:, None] + offset
    np.testing.assert_array_equal(
        source.pieces(indices, offset, 620, 5), FULL.epochs_uv.ravel()[starts + 5 * np.arange(620)]
    )


def test_a_source_of_awake_people_is_left_out_whole():
    awake = replace(FULL.part(FULL.labels == 0), group="awake")
    names = ["sub-lab01", "sub-lab02", "sub-lab03", "sub-band1", "sub-band2"]
    folds = split_subjects([FULL, FOLDED, *(replace(awake, subject=each) for each in names)], 2)
    assert sorted(map(sorted, folds)) == [["s0", *names[3:]], ["s1", *names[:3]]]
