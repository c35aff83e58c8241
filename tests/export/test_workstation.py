"""The train and evaluate commands. These small models only show that the path works."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from somnod.staging.agreement import Agreement
from somnod.staging.catalog import load_model
from somnod_export.evaluation.accuracy import reliability
from tests.support.commands import refusal, run_module, somnod_json


def export(*arguments):
    return run_module("somnod_export", *arguments).stdout


def test_train_then_evaluate_on_the_subject_left_out(data_set, tmp_path):
    path = tmp_path / "own.onnx"
    export("train", data_set, "--exclude", "SC410", "--steps", 40, "--out", path)
    info = load_model(path).info
    assert (info["training_data"]["subjects"], info["preprocessing"]["sample_step"]) == (
        ["SC411"],
        1,
    )

    text = export("evaluate", data_set, "--model", path, "--out", tmp_path)
    assert all(words in text for words in ("macro-F1", "kappa", "1 subjects", "gain 0.5"))
    scores = json.loads((tmp_path / "scores.json").read_text())
    assert scores["all"]["epochs"] == 960
    assert scores["all"]["accuracy"] > 0.7
    assert len(list(tmp_path.glob("*.png"))) == 3
    staged = [
        somnod_json(
            "stage",
            data_set / f"SC410{night}E0-PSG.edf",
            "--model",
            path,
            "--truth",
            data_set / f"SC410{night}EC-Hypnogram.edf",
        )
        for night in (1, 2)
    ]
    assert (
        np.sum([each["agreement"]["confusion"] for each in staged], axis=0).tolist()
        == scores["all"]["confusion"]
    )


def test_cross_validation_keeps_subjects_apart(data_set, tmp_path):
    export(
        "evaluate", data_set, "--folds", 2, "--preset", "folded", "--steps", 2, "--out", tmp_path
    )
    trained_on = sorted(
        load_model(path).info["training_data"]["subjects"] for path in tmp_path.glob("*.onnx")
    )
    assert trained_on == [["SC410"], ["SC411"]]


def test_the_adaptation_ablation(data_set, tmp_path):
    text = export("evaluate", data_set, "--adaptation", "--subject", "SC410", "--out", tmp_path)
    assert "== Settings chosen" in text
    scores = json.loads((tmp_path / "adaptation.json").read_text())
    assert [pair["nights"] for pair in scores["pairs"]] == [
        ["SC4101E0", "SC4102E0"],
        ["SC4102E0", "SC4101E0"],
    ]
    assert scores["methods"]["none"]["gain"] == 0
    assert scores["methods"]["all labelled"]["gain"] > 0
    assert {"hindsight", "hindsight, no clusters", "40 offered labels"} < set(scores["methods"])
    assert scores["missing_stages"]["awake only"]["worst_excess_points"] == 0
    assert (tmp_path / "adaptation.png").exists()


def test_the_full_band_path_on_real_recordings(shared, tmp_path):
    folder = shared / "data/full-band"
    export("train", folder, "--preset", "paper", "--steps", 2, "--out", tmp_path / "paper.onnx")
    assert (
        len(
            somnod_json("stage", folder / "SC4001E0-PSG.edf", "--model", tmp_path / "paper.onnx")[
                "epochs"
            ]
        )
        == 232
    )
    assert "trained on every one" in refusal(
        "evaluate", folder, "--model", tmp_path / "paper.onnx", module="somnod_export"
    )


@pytest.mark.filterwarnings("ignore")  # scikit-learn's, about stages that a sample lacks.
@given(st.lists(st.tuples(st.integers(-1, 4), st.integers(-1, 4)), max_size=60))
def test_agreement_matches_scikit_learn(pairs):
    expert, ours = np.array([(0, 0), (2, 3), *pairs]).T
    agreement, kept = Agreement.of(expert, ours), expert >= 0
    used = sorted((set(expert[kept]) | set(ours[kept])) - {-1})
    assert agreement.accuracy == pytest.approx(metrics.accuracy_score(expert[kept], ours[kept]))
    assert agreement.kappa == pytest.approx(metrics.cohen_kappa_score(expert[kept], ours[kept]))
    assert agreement.macro_f1 == pytest.approx(
        metrics.f1_score(expert[kept], ours[kept], labels=used, average="macro")
    )


def test_reliability_bins():
    bins = reliability(np.array([0.5, 0.5, 1.0, 0.98]), np.array([True, False, True, False]))
    assert bins == [(0.5, 0.5, 0.5), (0.99, 0.5, 0.5)]
