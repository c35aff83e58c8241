"""BIDS folders as labs publish them."""

from pathlib import Path

import edfio
import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from somnod_export.data.loading import load_tracks
from somnod_export.evaluation.robustness import raw_signal
from somnod_export.folds import train_to_file
from somnod_export.sampling.sampler import Augmentation, Sampler
from somnod_export.training import Recipe

STAGES = ["W", "N1", "N2", "N3", "REM"]


def write_night(root, labels=("EEG",), name="sub-1_task-sleep", texts=STAGES, table=None):
    stem = root / name.partition("_")[0] / "ses-1" / "eeg" / name
    stem.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(simulate_night(at, len(texts))[0], 100, label=each, physical_dimension="uV")
        for at, each in enumerate(labels)
    ]
    edfio.Edf(signals).write(f"{stem}_eeg.edf")
    rows = "".join(f"{30 * at}\t30\t{text}\n" for at, text in enumerate(texts))
    Path(f"{stem}_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    if table:
        rows = "".join(f"{label}\t{row}\n" for label, row in zip(labels, table, strict=True))
        Path(f"{stem}_channels.tsv").write_text(f"name\ttype\tstatus\n{rows}")
    return Path(f"{stem}_eeg.edf")


@pytest.mark.parametrize(
    ("labels", "table", "channels"),
    [
        (["C3-M2", "F4-M1", "EOG L", "ECG"], None, ["C3-M2", "F4-M1", "EOG L"]),
        (["F3", "F4", "M1", "M2"], None, ["F3-M2", "F4-M1"]),
        (["TP9", "AF7", "AF8", "TP10"], None, ["AF7-TP10", "AF8-TP9"]),
        (["Fz", "ECG", "Chin EMG"], ["EEG\tgood"] * 3, ["Fz"]),
        (["F3", "M1", "M2"], ["EEG\tgood", "EEG\tgood", "EEG\tbad"], ["F3-M1"]),
        (["Fz", "Cz"], ["MISC\tbad", "MISC\tgood"], ["Cz"]),
    ],
)
def test_all_good_eeg_and_eog_is_used_against_its_reference(tmp_path, labels, table, channels):
    write_night(tmp_path, labels, table=table)
    assert [track.channel for track in load_tracks([tmp_path])] == channels
    assert [track.channel for track in load_tracks([tmp_path], channels[-1:])] == channels[-1:]


def test_a_difference_is_disturbed_as_a_difference(tmp_path):
    write_night(tmp_path, ["F3", "M2"])
    [track] = load_tracks([tmp_path])
    expected_uv = simulate_night(0, 5)[0] - simulate_night(1, 5)[0]
    np.testing.assert_allclose(raw_signal(track, 5), expected_uv, atol=0.1)


def test_what_is_no_scored_night_is_left_out_and_named(tmp_path, caplog):
    write_night(tmp_path)
    write_night(tmp_path, name="sub-1_task-rest", texts=["eyes open", "eyes closed"])
    write_night(tmp_path, name="sub-2_task-sleep", table=["EEG\tbad"])
    # DataLad leaves a pointer in the place of a file that was not fetched.
    write_night(tmp_path, name="sub-3_task-sleep").write_text("/annex/objects/MD5E-s1--0.edf\n")
    assert [track.recording for track in load_tracks([tmp_path])] == ["sub-1_task-sleep"]
    assert [message.partition(":")[0] for message in caplog.messages] == [
        f"leaving out {name}"
        for name in ("sub-1_task-rest", "sub-2_task-sleep", "sub-3_task-sleep")
    ]


def test_two_sets_of_one_name_are_not_blended_into_one_recording(tmp_path):
    write_night(tmp_path / "one/bids", texts=["N2"] * 3)
    write_night(tmp_path / "other/bids", texts=["REM"] * 4)
    batch = Sampler(load_tracks([tmp_path]), 5, Augmentation(), 0).batch(20, 2)
    assert set(batch.labels.ravel().tolist()) == {2, 4}


def test_training_says_which_stages_it_was_never_shown(tmp_path, caplog):
    write_night(tmp_path, texts=["W", "N2", "N3"])
    train_to_file(load_tracks([tmp_path]), Recipe(steps=1, windows=2), 0, tmp_path / "m.onnx")
    assert "m.onnx will not know N1, REM" in caplog.text
