"""The four-class model from the command line to the broker."""

import csv
import io
import shutil
import subprocess
import sys

import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from somnod.papers.ssgmm.stored import model_in_use
from somnod.store.store import Store
from tests.support.commands import refusal, somnod, somnod_json
from tests.support.nights import stored_epochs, write_edf

NAMES = np.array(["W", "N1", "N2", "N3", "REM", "?"])
SSGMM = ("adapt", "--method", "ssgmm")


def write_labels(path, labels):
    path.write_text("\n".join(NAMES[labels]) + "\n")
    return path


def rows_of(*arguments):
    return list(csv.DictReader(io.StringIO(somnod("stage", *arguments).stdout)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A state folder fitted on a third of one night, and a later night with a flat epoch."""
    folder = tmp_path_factory.mktemp("four-class")
    signal_uv, labels = simulate_night(1, 260)
    somnod(
        "import",
        write_edf(folder / "first.edf", signal_uv[::5], 20),
        "--state-dir",
        folder / "state",
    )
    write_labels(folder / "first.txt", np.where(np.arange(260) % 3, -1, labels))
    summary = somnod_json(*SSGMM, "--labels", folder / "first.txt", "--state-dir", folder / "state")
    assert (summary["verdict"], summary["labelled_epochs"]) == ("accepted", 87)
    signal_uv, labels = simulate_night(2, 200)
    signal_uv[15_000:18_000] = 0
    write_edf(folder / "later.edf", signal_uv[::5], 20, day=2)
    write_labels(folder / "later.txt", labels)
    return folder


@pytest.fixture
def state(folder, tmp_path):
    return shutil.copytree(folder / "state", tmp_path / "state")


def fitted_model(state, montage="EEG Fpz-Cz", rate_hz=20, headset=None):
    with Store(state) as store:
        return model_in_use(store, montage, rate_hz, headset)


def test_columns_are_added_and_the_five_stages_do_not_change(folder, state):
    plain, personal = (
        rows_of(folder / "later.edf"),
        rows_of(folder / "later.edf", "--state-dir", state),
    )
    assert [{key: row[key] for key in plain[0]} for row in personal] == plain
    assert list(personal[0])[9:] == ["four_class", "p4_w", "p4_light", "p4_deep", "p4_rem"]
    assert (personal[5]["four_class"], personal[5]["p4_w"]) == ("unscored", "")
    assert {row["four_class"] for row in personal} == {"W", "light", "deep", "REM", "unscored"}
    assert all(epoch.stage == epoch.live_stage for epoch in stored_epochs(state))


def test_the_daemon_publishes_what_stage_prints_on_a_topic_of_its_own(folder, state, broker):
    later = folder / "later.edf"
    offline = somnod_json("stage", later, "--state-dir", state, "--truth", folder / "later.txt")
    assert offline["four_class_agreement"]["accuracy"] > 0.85
    phone = broker.subscribe()
    somnod("run", "--replay", later, "--speed", 0, "--broker", broker.url, "--state-dir", state)
    phone.flush()
    live = [(each["epoch"], each["class"]) for each in phone.payloads("four_class")]
    assert live == [(each["epoch"], each["four_class"]["class"]) for each in offline["epochs"]]
    assert not any("light" in text for text in phone.texts("epoch") + phone.texts("stage"))


def test_it_is_not_used_on_another_channel_rate_or_headset(state):
    assert fitted_model(state) is not None
    assert fitted_model(state, montage="AF7-TP10") is None
    assert fitted_model(state, rate_hz=100) is None
    assert fitted_model(state, headset="muse_2") is None


def test_forgetting_the_night_erases_the_model(state):
    learnt = fitted_model(state).mixture.means.tobytes()[:64]
    somnod("forget", "last", "--state-dir", state)
    assert fitted_model(state) is None
    assert not any(learnt in path.read_bytes() for path in state.iterdir())


def test_a_damaged_model_is_left_out_with_a_warning(state, caplog):
    with Store(state) as store:
        store.connection.execute("UPDATE mixtures SET arrays = substr(arrays, 1, 500)")
    assert fitted_model(state) is None
    assert "damaged" in caplog.text


def test_labels_that_fit_nothing_are_rejected_and_reset_removes_the_model(state, tmp_path):
    before = fitted_model(state).to_bytes()
    noise = write_labels(tmp_path / "noise.txt", np.random.default_rng(0).integers(5, size=260))
    assert somnod_json(*SSGMM, "--labels", noise, "--state-dir", state)["verdict"] == "rejected"
    assert fitted_model(state).to_bytes() == before
    assert somnod_json(*SSGMM, "--reset", "--state-dir", state) == {"four_class_models": 0}


def refusal_of(labels, state):
    result = somnod(*SSGMM, "--labels", labels, "--state-dir", state, status=2)
    understood, line = result.stderr.splitlines()
    assert understood.startswith(str(labels)) and result.stdout == ""
    return line


def test_mistakes_are_named(folder, state, tmp_path):
    assert "needs --labels" in refusal(*SSGMM, "--state-dir", state)
    few = write_labels(tmp_path / "few.txt", np.where(np.arange(260) % 26, -1, 2))
    assert "0 W, 10 light" in refusal_of(few, state)
    with Store(state) as store:
        store.connection.execute("DELETE FROM signals")
    assert "retention.signal_nights" in refusal_of(folder / "first.txt", state)


def test_staging_with_it_loads_no_heavy_library(folder, state):
    arguments = ["stage", folder / "later.edf", "--state-dir", state]
    command = [sys.executable, "-X", "importtime", "-m", "somnod", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "somnod.papers.ssgmm.mixture" in imports
    assert not any(f" {name}\n" in imports for name in ("scipy", "sklearn", "torch"))
