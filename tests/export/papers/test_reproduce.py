import json

import numpy as np
import pytest
from PIL import Image

from somnod.errors import SomnodError
from somnod_export.papers.experiments import EXPERIMENTS, labelled_fraction
from somnod_export.papers.experiments.cluster_vote import right_vote_chance
from somnod_export.papers.experiments.study import halves, night_pairs, trios

CHANNELS = {"transfer": ("--channel", "Fpz-Cz", "--channel", "Pz-Oz")}
FIRST_TABLE_ROWS = {
    "cluster-deep": 3,
    "cluster-lda": 3,
    "normality": 12,
    "bandpower": 9,
    "two-dimensional": 11,
    "cluster-vote": 11,
    "labelled-fraction": 2,
    "transfer": 3,
}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_writes_its_tables_and_plot(
    name, export, scored_folder, tmp_path, monkeypatch
):
    monkeypatch.setattr(labelled_fraction, "PERCENTS", (50, 100))
    quick = ("--runs", 1, "--steps", 2, *CHANNELS.get(name, ("--channel", "Fpz-Cz")))
    printed = export("reproduce", name, scored_folder, "--out", tmp_path, *quick)
    assert printed == (tmp_path / f"{name}.md").read_text()
    assert "nan" not in printed.split()
    assert ("at 20 Hz" in printed) == EXPERIMENTS[name].needs_data
    tables = json.loads((tmp_path / f"{name}.json").read_text())["tables"]
    assert len(tables[0]["rows"]) == FIRST_TABLE_ROWS[name]
    with Image.open(tmp_path / f"{name}.png") as image:
        assert np.asarray(image).std() > 10


def test_real_data_must_be_given_where_it_is_needed(export):
    with pytest.raises(SomnodError, match="needs a FOLDER"):
        export("reproduce", "transfer")


def test_no_subject_is_on_both_sides(tracks):
    assert halves(tracks) == (["SC401", "SC402"], ["SC403", "SC404"])
    assert trios("abcdefg") == ["aceg", "bdf"]
    [pair] = night_pairs(tracks[::-1])
    assert [night.recording for night in pair] == ["SC4041E0", "SC4042E0"]
    with pytest.raises(SomnodError, match="two nights"):
        night_pairs(tracks[:3])


@pytest.mark.parametrize(("majority", "minority", "accuracy"), [(12, 8, 0.7), (30, 1, 0.55)])
def test_the_vote_probability_agrees_with_simulation(majority, minority, accuracy):
    is_right = np.random.default_rng(0).random((40_000, majority + minority)) < accuracy
    votes = is_right[:, :majority].sum(axis=1) + (~is_right[:, majority:]).sum(axis=1)
    simulated = np.mean(votes > (majority + minority) / 2)
    assert right_vote_chance(majority, minority, accuracy) == pytest.approx(simulated, abs=0.01)
