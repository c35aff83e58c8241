from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest
import yasa

from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from somnod.report.edf import night_edf
from somnod.report.record import read_record
from somnod.signal.epochs import Epocher
from somnod.signal.montage import Derivation, Montage
from somnod.stages import EPOCH_SAMPLES, RATE_HZ, Stage, label_of
from tests.report.nights import SHORT_NIGHT, add_epochs, add_night, noise, spelt

FOR_YASA = {"W": "W", "1": "N1", "2": "N2", "3": "N3", "R": "REM", "?": "UNS"}


def export(store, night_id):
    path = store.state_dir / "night.edf"
    path.write_bytes(night_edf(store, read_record(store, store.nights.get(night_id))))
    return path


def read_raw(path):
    return mne.io.read_raw_edf(path, preload=True, verbose="warning")


def test_mne_reads_it_and_yasa_takes_the_hypnogram(store):
    night_id = add_night(store, SHORT_NIGHT, signals=noise(len(SHORT_NIGHT)))
    raw = read_raw(export(store, night_id))
    assert (raw.ch_names, raw.info["sfreq"]) == (["EEG Fpz-Cz"], RATE_HZ)
    # EDF has no time zone; MNE calls its clock time UTC.
    assert raw.info["meas_date"] == datetime(2026, 3, 6, 23, 10, tzinfo=UTC)

    stages = [
        FOR_YASA[note["description"].removeprefix("Sleep stage ")]
        for note in raw.annotations
        for _ in range(round(note["duration"] / 30))
    ]
    hypnogram = yasa.Hypnogram(stages, freq="30s")
    statistics = store.nights.get(night_id).statistics
    assert hypnogram.sleep_statistics()["TST"] == statistics["total_sleep_min"] == 12
    assert len(hypnogram.upsample_to_data(raw)) == raw.n_times == len(SHORT_NIGHT) * EPOCH_SAMPLES


@pytest.mark.parametrize("rate_hz", [100, 256])
def test_the_signal_lines_up_with_the_recording(store, rate_hz):
    def wave(time_s):
        return sum(30 * np.sin(2 * np.pi * hz * time_s) for hz in (1.3, 4.7, 11.1))

    epocher = Epocher(rate_hz, Montage((Derivation("Fpz-Cz", (0,)),)))
    epochs = list(epocher.push(wave(np.arange(120 * rate_hz) / rate_hz)[None]))
    night_id = add_night(store, spelt("2222"), signals=[epoch.signal_uv for epoch in epochs])
    exported_uv = read_raw(export(store, night_id)).get_data(units="uV")[0]
    error_uv = exported_uv - wave(np.arange(120 * RATE_HZ) / RATE_HZ)
    # One sample of lag would leave 16 µV.
    assert error_uv[200:-200].std() < 1.5


def test_a_gap_is_zeros_and_keeps_later_epochs_in_place(store):
    signals = noise(4)
    night_id = add_night(store, spelt("2?"), signals=[signals[0], None])
    add_epochs(store, night_id, spelt("3"), signals[3:], first=3)
    path = export(store, night_id)
    epochs_uv = read_raw(path).get_data(units="uV").reshape(4, EPOCH_SAMPLES)
    assert np.abs(epochs_uv[1:3]).max() < 1e-9
    assert epochs_uv[3, :-50] == pytest.approx(signals[3][50:], abs=0.06)
    assert read_hypnogram(path).labels.tolist() == [2, -1, -1, 3]


def test_a_loose_electrode_does_not_cost_resolution(store):
    good, wild = noise(2)
    night_id = add_night(store, spelt("2?"), signals=[good / 10, wild * 1e4])
    exported_uv = read_raw(export(store, night_id)).get_data(units="uV")[0]
    assert exported_uv[:2950] == pytest.approx(good[50:] / 10, abs=0.02)


def test_a_night_without_its_signal_gives_its_stages(store, caplog):
    path = export(store, add_night(store, SHORT_NIGHT))
    assert "stages alone" in caplog.text
    assert mne.read_annotations(path).duration.sum() == 30 * len(SHORT_NIGHT)
    assert read_hypnogram(path).labels.tolist() == list(map(label_of, SHORT_NIGHT))


def test_it_marks_changes_of_derivation_and_the_end_of_time_in_bed(store):
    night_id = add_night(store, spelt("22"), signals=noise(2), epochs_in_bed=3)
    add_epochs(store, night_id, [Stage.W, Stage.UNSCORED], noise(2), derivation="AF8\x14µ")
    path = export(store, night_id)
    edf = edfio.read_edf(path.read_bytes())
    assert edf.labels == ("EEG",)
    assert [(note.onset, note.text) for note in edf.annotations if note.duration is None] == [
        (0, "Derivation Fpz-Cz"),
        (60, "Derivation AF8__"),
        (90, "End of time in bed"),
    ]
    assert read_hypnogram(path).labels.tolist()[:3] == [2, 2, 0]


def test_names_and_dates_that_edf_cannot_hold(store):
    start = datetime.fromisoformat("1970-01-01T00:00:12.750+00:00")
    night_id = add_night(store, spelt("2"), start, noise(1), "Stirn über dem Auge, links")
    assert read_raw(export(store, night_id)).ch_names == ["EEG Stirn _ber d"]


def test_an_empty_night_is_refused(store):
    with pytest.raises(SomnodError, match="no epochs"):
        export(store, add_night(store, []))
