import copy
import shutil

import numpy as np
import pytest
import torch

from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.staging.catalog import load_model
from somnod.staging.stager import Stager
from somnod_export.papers.transfer import training
from somnod_export.papers.transfer.domains import n1_windows, night_input, source_of, target_of
from somnod_export.papers.transfer.export import export_transferred
from somnod_export.papers.transfer.targets import load_target
from tests.support.commands import somnod
from tests.support.nights import stored_epochs, stored_nights

RECIPE = training.TransferRecipe(steps=25, batch=32)


@pytest.fixture(scope="module")
def source(tracks):
    return source_of(tracks[:3], 5)


@pytest.fixture(scope="module")
def target(tracks):
    return -target_of(tracks[3:4], 5)


@pytest.fixture(scope="module")
def start(source):
    return training.pretrain(source, 5, RECIPE, 0)


def test_n1_windows_step_25_s_and_stay_inside_a_run():
    epochs = np.arange(12 * 30).reshape(12, 30)
    is_n1 = np.array([1, 0, 1, 1, 1, 1, 1, 1, 1, 0, 1, 1], bool)
    windows = n1_windows(epochs, is_n1)
    assert windows[:, 0].tolist() == [85, 110, 135, 160, 185, 235, 325]
    assert (np.diff(windows) == 1).all()
    assert n1_windows(epochs, np.zeros(12, bool)).shape == (0, 30)


def test_classifiers_raise_the_discrepancy_and_the_generator_lowers_it(start, source, target):
    """The paper gives both signs; this is the one that works."""
    recipe = training.TransferRecipe(batch=64, rate=1e-4, discrepancy_weight=1e4)
    torch.manual_seed(0)
    moved = copy.deepcopy(start)
    trainer = training._Trainer(moved, source, target, recipe)
    trainer.schedule(0.5)
    for _ in range(3):
        trainer.tdsan_step()

    @torch.no_grad()
    def gap(generator, classifiers):
        features = copy.deepcopy(generator).features(target, generator.target_attention)
        return training.discrepancy(classifiers.classifiers, features).item()

    assert gap(start, moved) > gap(start, start) > gap(moved, start)


@pytest.mark.parametrize("method", training.METHODS)
def test_the_exported_model_is_the_network_and_has_learnt(
    start, source, target, tracks, method, tmp_path
):
    network = training.transfer(start, source, target, method, RECIPE, 0)
    is_shared = torch.equal(network.source_attention.strength, network.target_attention.strength)
    assert is_shared == (method != "tdsan")
    export_transferred(network, tmp_path / "new.onnx", {})
    model, epochs_uv = load_model(tmp_path / "new.onnx"), -tracks[4].epochs_uv
    scores = model.base_head.scores(Stager(model).run(0.2 * epochs_uv)[0].head_input)
    with torch.no_grad():
        features = network.features(night_input(epochs_uv, 5), network.target_attention)
        expected = sum(each(features) for each in network.classifiers) / 2
    np.testing.assert_allclose(scores, expected, atol=0.02)
    assert np.mean(scores.argmax(axis=1) == tracks[4].labels) > 0.6


def test_stored_nights_train_a_model_that_the_daemon_runs(
    export, scored_folder, state_dir, tmp_path
):
    night = (scored_folder / "SC4041E0-PSG.edf", "--channel", "Pz-Oz", "--state-dir", state_dir)
    somnod("import", *night)
    out = tmp_path / "mine.onnx"
    sides = ("--source", scored_folder, "--source-channel", "Fpz-Cz", "--target", state_dir)
    assert "for EEG Pz-Oz" in export("transfer", *sides, "--steps", 20, "-o", out)
    assert "wearer" in load_model(out).info["training_data"]["subjects"]
    somnod("run", "--speed", 0, "--model", out, "--replay", *night)
    assert len(stored_epochs(state_dir)) == 420
    assert stored_nights(state_dir)[-1].adaptation["verdict"] != "failed"
    with pytest.raises(SomnodError, match=r"no signal of AF7.*EEG Pz-Oz"):
        load_target([state_dir], ReadOptions("AF7"))


def test_a_target_folder_needs_no_hypnograms_and_may_hold_notes(scored_folder, tmp_path, caplog):
    with pytest.raises(SomnodError, match="holds no usable recording"):
        load_target([tmp_path], ReadOptions())
    shutil.copy(scored_folder / "SC4041E0-PSG.edf", tmp_path / "monday.edf")
    (tmp_path / "notes.txt").write_text("slept well\n")
    [track] = load_target([tmp_path], ReadOptions("Pz-Oz"))
    assert (track.channel, set(track.labels.tolist())) == ("EEG Pz-Oz", {-1})
    assert "notes.txt" in caplog.text


def test_too_short_a_target_is_refused(nap_edf):
    with pytest.raises(SomnodError, match="100 epochs of good signal; it needs 120"):
        target_of(load_target([nap_edf], ReadOptions()), 5)
