import logging

import numpy as np
import pytest

from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.files.recordings.sites import ranked_channels
from somnod.signal.epochs import cut_epochs
from tests.files.recordings.writers import edf_bytes, eeg, read

SIGNAL = eeg(180, 100)
FLAT = np.full(len(SIGNAL), 12.0)


@pytest.fixture
def edf(tmp_path):
    def write(channels, **options):
        (path := tmp_path / "night.edf").write_bytes(edf_bytes(channels, 100, **options))
        return path

    return write


def test_labels_rank_from_frontal_to_eog():
    best_first = ["eeg F4-M1", "FP1", "C3A2", "EEG Pz-Oz", "EEG(sec)", "EOG horizontal", "E1-M2"]
    others = ["ECG", "EMG submental", "Resp oro-nasal", "SpO2", "Left Leg", "M1", "Temp", "Foo"]
    ranked = ranked_channels([*others, *best_first[5:], *best_first[3:5], *best_first[2::-1]])
    assert [each.name for each in ranked] == best_first


def test_dead_channels_are_passed_over(edf, caplog):
    caplog.set_level(logging.INFO)
    hiss = np.random.default_rng(0).normal(0, 20, len(SIGNAL))
    recording, samples = read(
        edf({"ECG": -SIGNAL, "O1": -SIGNAL, "F3": FLAT, "Fp1": hiss, "C4": SIGNAL})
    )
    assert recording.montage.name == "C4"
    np.testing.assert_allclose(samples, [SIGNAL], atol=0.1)
    assert "100 Hz, using C4" in caplog.text


def test_frontal_channel_that_starts_late_is_kept(edf):
    long = eeg(1200, 100)
    late = np.r_[np.zeros(90_000), long[90_000:]]
    assert open_recording(edf({"C3": long, "F3": late})).montage.name == "F3"


def test_other_organs_are_never_chosen(edf):
    path = edf({"ECG": SIGNAL, "Chin EMG": SIGNAL})
    with pytest.raises(SomnodError, match=r"ECG, Chin EMG.*--channel"):
        open_recording(path)
    assert open_recording(path, ReadOptions(channel="ecg")).montage.name == "ECG"


def test_muse_falls_back_to_the_other_side(edf):
    channels = {name: eeg(180, 100, at) for at, name in enumerate(["TP9", "AF7", "AF8", "TP10"])}
    channels["TP10"][9000:] = 0
    recording = open_recording(edf(channels))
    epochs = [e for batch in cut_epochs(recording.blocks(), 100, recording.montage) for e in batch]
    assert [epoch.derivation for epoch in epochs] == 3 * ["AF7-TP10"] + 3 * ["AF8-TP9"]


def test_channel_list_reads_only_its_rows(edf):
    path = edf({"EEG O1": FLAT, "EEG F3": SIGNAL, "M2": -SIGNAL, "C3": 2 * SIGNAL})
    recording, samples = read(path, channel="c3-m2, f3")
    derivations = [(each.name, each.rows) for each in recording.montage.derivations]
    assert derivations == [("C3-M2", (0, 1)), ("EEG F3", (2,))]
    np.testing.assert_allclose(samples, [2 * SIGNAL, -SIGNAL, SIGNAL], atol=0.1)
    with pytest.raises(SomnodError, match="no channel 'Cz'; choose one of EEG O1"):
        read(path, channel="C3,Cz")


@pytest.mark.parametrize(
    ("unit", "scale", "complaint", "right"),
    [
        (b"mV", 1, "1,000 times too large", "uV"),
        (b"V", 1, "1,000,000 times too large", "uV"),
        (b"uV", 1e-3, "1,000 times too small", "mV"),
        (b"uV", 1e-6, "1,000,000 times too small", "V"),
    ],
)
def test_wrong_units_are_refused_with_the_right_one(edf, unit, scale, complaint, right):
    path = edf({"Fz": SIGNAL}, unit=unit, scale=scale)
    with pytest.raises(SomnodError, match=f"{complaint}.*--unit {right}$"):
        open_recording(path)
    np.testing.assert_allclose(read(path, unit=right)[1][0], SIGNAL, atol=0.1)


def test_off_the_head_is_not_wrong_units(edf):
    last_bit = np.random.default_rng(0).integers(0, 2, 120_000) / 16
    faint = eeg(1200, 100) / 200
    for signal in (FLAT, last_bit, np.r_[faint, SIGNAL]):
        assert open_recording(edf({"Fz": signal})).montage.name == "Fz"
