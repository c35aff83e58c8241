"""Training the two-way network, and carrying it in the model's file."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import somnod_models
from somnod.errors import SomnodError
from somnod.staging.catalog import load_model
from somnod_export import folds
from somnod_export.evaluation.mornings import Morning
from somnod_export.folds import train_two_way_into
from somnod_export.training import Recipe
from tests.support.tracks import simulated_track

SHIPPED = Path(somnod_models.__file__).with_name("tinysleepnet.onnx")


def test_it_learns_the_labels_that_it_is_given_and_leaves_the_live_model(model, tmp_path):
    path, track = Path(shutil.copy(SHIPPED, tmp_path)), simulated_track(0)
    no_n1 = replace(track, labels=np.where(track.labels == 1, 0, track.labels))
    train_two_way_into(path, [no_n1], 0, nights=2, steps=40, windows=6)
    shipped, own = (
        Morning.after(each, simulated_track(2)).lesson.views[0]
        for each in (model, load_model(path))
    )
    np.testing.assert_array_equal(own.unaided, shipped.unaided)
    is_n1 = simulated_track(2).labels == 1
    assert np.exp(own.hindsight[is_n1, 0]).mean() > np.exp(shipped.hindsight[is_n1, 0]).mean() + 0.2


def test_damage_to_it_is_noticed_on_loading(tmp_path):
    content = bytearray(SHIPPED.read_bytes())
    at = content.index(b"somnod.two_way") + 50_000
    content[at : at + 8] = b"AAAABBBB"
    (tmp_path / "damaged.onnx").write_bytes(content)
    with pytest.raises(SomnodError, match="damaged"):
        load_model(tmp_path / "damaged.onnx")


def test_a_fold_that_was_cut_off_before_it_is_not_reused(monkeypatch, tmp_path):
    finished = []

    def cut_off(path, *_):
        load_model(path)
        raise KeyboardInterrupt

    def cross_validate(two_way):
        monkeypatch.setattr(folds, "train_two_way_into", two_way)
        folds.cross_validation_cases(tracks, Recipe(steps=1, windows=2), 0, 2, tmp_path)

    monkeypatch.setattr(folds, "_MIN_STEPS_FOR_TWO_WAY", 1)
    tracks = [replace(simulated_track(0), subject=name) for name in "ab"]
    with pytest.raises(KeyboardInterrupt):
        cross_validate(cut_off)
    cross_validate(lambda path, *_: finished.append(path))
    assert len(finished) == 2
    assert [each.suffix for each in tmp_path.iterdir()] == [".onnx", ".onnx"]
