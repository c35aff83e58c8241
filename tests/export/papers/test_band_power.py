"""The band-power stager, from training to a night in the daemon."""

import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from somnod.adaptation.nights import NightData
from somnod.errors import SomnodError
from somnod.papers.bandpower.clusters import majority_labels
from somnod.papers.bandpower.lda import Lda
from somnod.report.charts import cluster_map
from somnod.staging.catalog import load_model
from somnod.staging.stager import Stager
from somnod_export.papers.bandpower.training import train_band_power, write_band_power
from tests.support.commands import somnod, somnod_json
from tests.support.nights import stored_epochs, stored_nights


@pytest.fixture(scope="module")
def model_file(tracks, tmp_path_factory):
    path = tmp_path_factory.mktemp("bandpower") / "bands.json"
    write_band_power(train_band_power(tracks[:3], 5, "logit", 0), path)
    return path


def night_of(model, epochs_uv, labels=None):
    features, levels = Stager(model).run(epochs_uv)
    labels = np.full(len(levels), -1) if labels is None else labels
    return NightData("n", np.arange(len(levels)), features, levels, labels, 1, lambda: epochs_uv)


def test_lda_is_scikit_learns_with_equal_priors():
    rng = np.random.default_rng(0)
    labels = rng.choice(3, 600, p=[0.8, 0.15, 0.05])
    points = rng.normal(size=(600, 4)) @ rng.normal(size=(4, 4)) + labels[:, None]
    theirs = LinearDiscriminantAnalysis("lsqr", priors=[1 / 3] * 3).fit(points, labels)
    ours = Lda.fit(points, labels, 3).head.probabilities(points)
    np.testing.assert_allclose(ours, theirs.predict_proba(points), atol=2e-3)


def test_retraining_is_fitting_old_and_new_points_together_and_keeps_absent_stages():
    rng = np.random.default_rng(0)
    old, new, labels = rng.normal(size=(80, 3)), rng.normal(1, 2, (30, 3)), np.arange(80) % 2
    retrained = Lda.fit(old, labels, 2).retrained(new, np.zeros(30, int), 40)
    together = Lda.fit(np.vstack([old, new]), np.r_[labels, np.zeros(30, int)], 2)
    np.testing.assert_allclose(retrained.means, together.means)
    np.testing.assert_allclose(retrained.covariance, together.covariance, atol=0.15)


def test_a_cluster_takes_its_majority():
    voted = majority_labels(np.array([0, 0, 0, 2, 2]), np.array([1, 4, 4, 3, 3]))
    assert voted.tolist() == [4, 4, 4, 3, 3]


def test_train_explains_the_model_and_the_folding(export, scored_folder, tmp_path):
    out = tmp_path / "any-name.onnx"
    options = ("--arch", "bandpower", "--transform", "neural-jb", "--steps", 5)
    text = export("train", scored_folder, *options, "--exclude", "SC404", "-o", out)
    assert "alpha 8-10 Hz" in text
    assert "no beta band" in text
    assert load_model(out).info["training_data"]["subjects"] == ["SC401", "SC402", "SC403"]
    with pytest.raises(SomnodError, match="goes with --arch bandpower"):
        export("train", scored_folder, "--transform", "logit")


def test_a_missing_stage_is_named(tracks):
    no_rem = [replace(each, labels=np.minimum(each.labels, 3)) for each in tracks[:1]]
    with pytest.raises(SomnodError, match="0 epochs of REM"):
        train_band_power(no_rem, 5, "logit", 0)


def test_full_band_recordings_have_beta(tracks):
    assert train_band_power(tracks[:1], 1, "assembled", 0)["features"][3:] == ["beta", "loudness"]


def test_gain_polarity_and_batching_change_nothing(model_file, tracks):
    model, epochs_uv = load_model(model_file), tracks[3].epochs_uv[:40]
    stager = Stager(model)
    singly = [stager.run(-3 * epoch[None])[0].cnn_scores[0] for epoch in epochs_uv]
    np.testing.assert_allclose(singly, Stager(model).run(epochs_uv)[0].cnn_scores, atol=0.01)


@pytest.mark.parametrize(
    "damage",
    [
        {"curves": {}},
        {"sample_step": 0},
        {"covariance": np.zeros((4, 4)).tolist()},
        {"covariance": np.full((4, 4), np.nan).tolist()},
        {"stage_means": dict.fromkeys(["W", "N1", "N2", "N3", "REM"], 1)},
        {"architecture": "other"},
    ],
)
def test_a_damaged_file_is_refused(model_file, tmp_path, damage):
    path = tmp_path / "damaged.json"
    path.write_text(json.dumps(json.loads(model_file.read_text()) | damage))
    with pytest.raises(SomnodError, match="damaged or is not a somnod model"):
        load_model(path)


def test_adaptation_skips_a_nap_and_draws_a_nights_clusters(model_file, tracks):
    model, epochs_uv = load_model(model_file), np.vstack([each.epochs_uv for each in tracks[3:]])
    nap = model.adapt([night_of(model, epochs_uv[:100])])
    assert (nap.summary.verdict, nap.personal) == ("skipped", None)
    outcome = model.adapt([night_of(model, epochs_uv)])
    assert (outcome.summary.verdict, outcome.night_ids) == ("accepted", ("n",))
    drawn = cluster_map(json.loads(json.dumps(outcome.summary.as_json())))
    assert len(drawn.points) == 400
    foreign = np.random.default_rng(0).integers(5, size=len(epochs_uv))
    assert model.adapt([night_of(model, epochs_uv, foreign)]).summary.verdict == "rejected"


def test_labels_teach_it_another_headset(model_file, tracks):
    model = load_model(model_file)
    first, second = (each.epochs_uv - 0.8 * np.roll(each.epochs_uv, 5, 1) for each in tracks[3:])
    personal = model.adapt([night_of(model, first, tracks[3].labels)]).personal
    before, after = (
        np.mean(night_of(model, second).probabilities(model, each).argmax(1) == tracks[4].labels)
        for each in (None, personal)
    )
    assert after > before + 0.1


def test_the_daemon_stages_and_adapts_and_forget_erases(model_file, scored_folder, state_dir):
    options = ("--model", model_file, "--state-dir", state_dir)
    night = scored_folder / "SC4041E0-PSG.edf"
    truth = ("--truth", scored_folder / "SC4041EC-Hypnogram.edf")
    offline = somnod_json("stage", night, "--model", model_file, *truth)
    assert offline["agreement"]["accuracy"] > 0.7
    somnod("run", "--replay", night, "--speed", 0, *options)
    live = [epoch.live_stage for epoch in stored_epochs(state_dir)]
    assert live == [epoch["stage"] for epoch in offline["epochs"]]
    adaptation = stored_nights(state_dir)[0].adaptation
    assert (adaptation["method"], adaptation["verdict"], adaptation["head"]) == (
        "gmm",
        "accepted",
        1,
    )
    assert "is reset" in somnod("forget", "last", *options).stdout
