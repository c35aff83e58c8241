import gzip
import subprocess
import sys
from contextlib import suppress
from datetime import timedelta

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.limits import BLOCK_SAMPLES
from somnod.files.recordings import channel_labels, open_recording
from tests.files.recordings.writers import START, edf_bytes, eeg, read

SIGNAL = eeg(120, 100)
STEP_UV = 1 / 16


def saved(folder, data):
    (path := folder / "night.dat").write_bytes(data)
    return path


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("kind", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_agrees_with_edfio(tmp_path, kind, signal, pack):
    file = kind(
        [
            signal(eeg(120, 200, 1), 200, label="ECG", physical_dimension="uV"),
            signal(SIGNAL, 100, label="EEG Fpz-Cz", physical_dimension="uV"),
        ],
        recording=edfio.Recording(startdate=START.date()),
        starttime=(START + timedelta(seconds=0.25)).time(),
        annotations=[edfio.EdfAnnotation(3, None, "Lights off")],
    )
    path = saved(tmp_path, pack(file.to_bytes()))
    recording, samples = read(path)
    np.testing.assert_allclose(samples, [file.signals[1].data], atol=1e-9)
    assert (recording.sample_rate_hz, recording.duration_s) == (100, 120)
    assert recording.start == START + timedelta(seconds=0.25)
    assert channel_labels(path) == ["ECG", "EEG Fpz-Cz"]


def test_start_is_local_time(tmp_path, local_zone):
    local_zone("CET-1")
    path = saved(tmp_path, edf_bytes({"Fz": SIGNAL}, 100))
    assert open_recording(path).start.isoformat() == "2024-03-14T23:59:30+01:00"


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        *((spelled, 1) for spelled in (b"uV", b"UV", b"\xb5V", b"\xc2\xb5V", b"\xce\xbcV")),
        *((spelled, 1) for spelled in (b"\x83\xcaV", b"\xe6V", b"microV")),
        (b"mV", 1e-3),
        (b"V", 1e-6),
    ],
)
def test_units_give_equal_samples(tmp_path, unit, scale):
    _, samples = read(saved(tmp_path, edf_bytes({"Fz": SIGNAL}, 100, unit, scale)))
    np.testing.assert_allclose(samples[0], SIGNAL, atol=STEP_UV)


@pytest.mark.parametrize("unit", [b"?V", b"", b"counts"])
def test_unknown_unit_needs_the_option(tmp_path, unit):
    path = saved(tmp_path, edf_bytes({"Fz": SIGNAL}, 100, unit))
    with pytest.raises(SomnodError, match="give --unit"):
        open_recording(path)
    np.testing.assert_allclose(read(path, unit="µV")[1][0], SIGNAL, atol=STEP_UV)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("count", "lost_bytes", "seconds", "warning"),
    [
        (-1, 0, 120, "no record count"),
        (-1, 7, 119, "no record count"),
        (120, 250, 118, "cut short"),
        (99_999_999, 0, 120, "cut short"),
        (40, 0, 120, "grown"),
    ],
)
def test_whole_records_are_read(tmp_path, caplog, pack, count, lost_bytes, seconds, warning):
    data = edf_bytes({"Fz": SIGNAL}, 100, count=count)
    _, samples = read(saved(tmp_path, pack(data[: len(data) - lost_bytes])))
    np.testing.assert_allclose(samples[0], SIGNAL[: seconds * 100], atol=STEP_UV)
    assert caplog.text.count(warning) == 1


def test_cut_gzip_gives_what_is_whole(tmp_path, caplog):
    data = gzip.compress(edf_bytes({"Fz": SIGNAL}, 100))
    _, (samples,) = read(saved(tmp_path, data[: len(data) * 3 // 4]))
    assert 8000 < len(samples) < 10_000
    np.testing.assert_allclose(samples, SIGNAL[: len(samples)], atol=STEP_UV)
    assert "compressed file is cut short" in caplog.text


@pytest.mark.parametrize("variant", ["EDF+D", "EDF+C"])
def test_gaps_stay_gaps(tmp_path, variant):
    onsets_s = [*range(50), *(at + 4000.5 for at in range(50, 120))]
    data = edf_bytes({"Fz": SIGNAL}, 100, onsets_s=onsets_s, variant=variant)
    recording, samples = read(saved(tmp_path, data))
    expected = np.r_[SIGNAL[:5000], np.full(400_050, np.nan), SIGNAL[5000:]]
    np.testing.assert_allclose(samples[0], expected, atol=STEP_UV)
    assert recording.duration_s == 4120.5
    assert max(block.shape[1] for block in recording.blocks()) <= BLOCK_SAMPLES


def test_repeated_records_shift_nothing(tmp_path, caplog):
    doubled = np.r_[SIGNAL[:6000], SIGNAL[5000:]]
    data = edf_bytes({"Fz": doubled}, 100, onsets_s=[*range(60), *range(50, 120)])
    np.testing.assert_allclose(read(saved(tmp_path, data))[1][0], SIGNAL, atol=STEP_UV)
    assert "overlap" in caplog.text


@pytest.mark.parametrize(
    ("at", "field", "message"),
    [
        (252, b"9999", "claims 9999 signals"),
        (252, b"900 ", "too short for the 900 signals"),
        (244, b"0       ", "records of 0 s"),
        (244, b"99999999", "the limit is 14"),
        (244, b"100     ", "sampled at 1 Hz"),
        (244, b"soon    ", "record duration is 'soon'"),
        (472, b"99999999", "records of 199,999,998 bytes"),
        (384, b"-32000  ", "no valid range"),
        (192, b"EDF+D", "does not say where its gaps are"),
    ],
)
def test_lying_headers_are_refused(tmp_path, at, field, message):
    data = bytearray(edf_bytes({"Fz": SIGNAL}, 100))
    data[at : at + len(field)] = field
    with pytest.raises(SomnodError, match=message):
        open_recording(saved(tmp_path, data))


def test_what_cannot_be_staged_is_refused(tmp_path):
    notes = edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Sleep stage W")])
    far_gap = edf_bytes({"Fz": SIGNAL}, 100, onsets_s=[*range(119), 10**9])
    for data, message in (
        (notes.to_bytes(), "annotations only"),
        (edf_bytes({"Fz": SIGNAL[:2900]}, 100), "under 30 s"),
        (far_gap, "limit is 14"),
        (gzip.compress(far_gap), "limit is 14"),
        (b"\x1f\x8bnot gzip at all", "damaged gzip"),
    ):
        with pytest.raises(SomnodError, match=message):
            read(saved(tmp_path, data))
    for path, message in ((tmp_path, "a folder"), (tmp_path / "absent", "No such file")):
        with pytest.raises(SomnodError, match=message):
            open_recording(path)


def test_edf_needs_no_heavy_import(tmp_path):
    path = saved(tmp_path, edf_bytes({"Fz": SIGNAL}, 100))
    script = (
        "import sys, pathlib; from somnod.files.recordings import open_recording;"
        "list(open_recording(pathlib.Path(sys.argv[1])).blocks());"
        "print(sorted({'scipy', 'brainflow', 'edfio', 'dateutil'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "[]\n"


VALID = edf_bytes({"Fz": SIGNAL[:4000]}, 100, onsets_s=range(40))
FIELDS = st.sampled_from([b"0 ", b"-1 ", b"1e300 ", b"1e-300 ", b"nan ", b"  ", b"999"])


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    edits=st.lists(st.tuples(st.integers(0, 250), FIELDS | st.binary(max_size=4)), max_size=3),
    size=st.just(len(VALID)) | st.integers(0, len(VALID)),
)
def test_damage_is_read_or_refused(tmp_path_factory, edits, size):
    data = bytearray(VALID)
    for at, field in edits:
        data[4 * at : 4 * at + len(field)] = field
    with suppress(SomnodError):
        recording = open_recording(saved(tmp_path_factory.getbasetemp(), data[:size]))
        assert 0 < next(recording.blocks()).shape[1] <= BLOCK_SAMPLES
