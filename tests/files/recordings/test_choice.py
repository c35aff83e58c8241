import logging

import numpy as np
import pytest

from somnod.errors import SomnodError
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_recording
from somnod.files.recordings.sites import ranked_channels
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


MUSE = ["TP9", "AF7", "AF8", "TP10"]


def derivations(recording):
    """Each derivation as the labels of its rows."""
    return [[recording.labels[row] for row in d.rows] for d in recording.montage.derivations]


@pytest.mark.parametrize(
    "labels",
    [
        MUSE,
        *([pattern.format(site) for site in MUSE] for pattern in ("EEG_{}", "Muse-{}", "{}-Ref")),
        [f"eeg.{site.lower()}" for site in MUSE],
        *([f"{prefix}{number}" for number in (1, 2, 3, 4)] for prefix in ("eeg_", "eeg-ch")),
    ],
)
def test_a_muse_is_known_however_its_channels_are_spelled(tmp_path, labels):
    channels = {label: eeg(100, 256, at) for at, label in enumerate(labels)}
    (path := tmp_path / "muse.edf").write_bytes(edf_bytes(channels, 256))
    recording = open_recording(path)
    assert recording.montage.label == "AF7-TP10+AF8-TP9"
    assert derivations(recording) == [[labels[1], labels[3]], [labels[2], labels[0]]]
    for name in ("AF8", labels[2]):
        assert open_recording(path, ReadOptions(name)).labels == (labels[2],)


def test_numbered_channels_at_another_rate_are_no_muse(edf):
    recording = open_recording(edf({f"eeg_{at}": SIGNAL for at in (1, 2, 3, 4)}))
    assert recording.montage.label == "eeg_1"


def test_a_muses_stored_derivations_are_combined(edf):
    recording = open_recording(edf({"AF7-TP10": SIGNAL, "AF8-TP9": -SIGNAL}))
    assert recording.montage.label == "AF7-TP10+AF8-TP9"


@pytest.mark.parametrize(
    ("labels", "name", "used"),
    [
        ("C4,F4,M2,M1", "F4-M1", "F4,M1"),
        ("EEG F3-REF,EEG A1-REF,EEG A2-REF", "F3-A2", "EEG F3-REF,EEG A2-REF"),
        ("EEG F3-Ref1,EEG A2-Ref1", "F3-A2", "EEG F3-Ref1,EEG A2-Ref1"),
        ("EEG F4-G2,EEG M1-G2", "F4-M1", "EEG F4-G2,EEG M1-G2"),
        ("POL F4,POL A1", "F4-A1", "POL F4,POL A1"),
        ("EEG F3-Ref,POL $A2", "EEG F3-Ref", "EEG F3-Ref"),
        ("F4-Ref1,M1-Ref2", "F4-Ref1", "F4-Ref1"),
        ("O1,EEG C3,EEG M2", "C3-M2", "EEG C3,EEG M2"),
        ("Cz,Fpz,M1", "Fpz-Cz", "Fpz,Cz"),
        ("F4-M1,C4,M1", "F4-M1", "F4-M1"),
        ("F4,F3,C4", "F4", "F4"),
    ],
)
def test_electrodes_stored_apart_are_paired(edf, labels, name, used):
    path = edf({label: eeg(180, 100, at) for at, label in enumerate(labels.split(","))})
    recording = open_recording(path)
    assert (recording.montage.label, derivations(recording)) == (name, [used.split(",")])


def test_a_reference_that_was_stored_flat_is_not_used(edf):
    assert open_recording(edf({"F4": SIGNAL, "M1": FLAT})).montage.label == "F4"


def test_a_live_reference_does_not_hide_a_dead_electrode(edf, caplog):
    dead, faint = np.random.default_rng(0).normal(0, 0.2, len(SIGNAL)), 0.5 * eeg(180, 100, 1)
    path = edf({"F3": dead, "F4": SIGNAL, "M1": faint, "M2": faint})
    assert open_recording(path).montage.label == "F4-M1"
    assert "F3-M2 has no usable signal; using F4-M1" in caplog.text
    assert "dead electrode" not in caplog.text
    open_recording(path, ReadOptions("F3-M2"))
    assert "F3-M2 has a dead electrode" in caplog.text


def test_plus_combines_unless_it_is_in_a_label(edf):
    path = edf({"F3": SIGNAL, "F4": -SIGNAL, "F3+F4": SIGNAL, "C3, C4": SIGNAL})
    assert open_recording(path, ReadOptions("F4+F3")).montage.combines
    for label in ("F3+F4", "C3, C4"):
        assert open_recording(path, ReadOptions(label)).labels == (label,)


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
