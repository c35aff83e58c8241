"""Tables whose rows or times are not what they seem."""

import numpy as np
import pytest

from somnod.errors import SomnodError
from tests.files.recordings.writers import UNIX_START, clock_cells, eeg, read, table, write

SIGNAL = eeg(100, 100)
ROWS = np.arange(len(SIGNAL))


@pytest.mark.parametrize("pattern", ["%H%M%S.%f", "%H%M%S", "%Y%m%d%H%M%S.%f"])
def test_clock_times_written_as_one_number_are_refused(tmp_path, pattern):
    times = clock_cells(len(SIGNAL), 100, pattern)
    path = write(tmp_path / "a", ["time,Fp1", *table(times, SIGNAL)])
    with pytest.raises(SomnodError, match="--ignore-times"):
        read(path)
    np.testing.assert_array_equal(read(path, rate_hz=100, ignore_times=True)[1], [SIGNAL])


def test_a_true_hole_from_60_to_100_s_is_a_gap(tmp_path):
    times = np.r_[ROWS[:3000] + 3000, ROWS[:7000] + 10_000] / 100
    _, samples = read(write(tmp_path / "a", ["time,Fp1", *table(times, SIGNAL)]))
    assert np.isnan(samples).sum() == 4000


@pytest.mark.parametrize("header", [["Fp1,sample"], []])
def test_a_sample_counter_in_any_column_shows_holes(tmp_path, header):
    is_kept = (ROWS < 4000) | (ROWS >= 4700)
    path = write(tmp_path / "a", [*header, *table(SIGNAL[is_kept], 17 + ROWS[is_kept])])
    np.testing.assert_array_equal(read(path, rate_hz=100)[1], [np.where(is_kept, SIGNAL, np.nan)])


@pytest.mark.parametrize("period", [256, 1000, 4096])
def test_a_counter_that_wraps_moves_no_sample(tmp_path, period):
    path = write(tmp_path / "a", ["Fp1,sample", *table(SIGNAL, ROWS % period)])
    np.testing.assert_array_equal(read(path, rate_hz=100)[1], [SIGNAL])


@pytest.mark.parametrize("name", ["sample_{}", "EEG{}", "Fp1[{}]"])
@pytest.mark.parametrize("is_timed", [True, False])
def test_a_packet_of_samples_in_each_row_is_refused(tmp_path, name, is_timed):
    packets = eeg(40, 250).reshape(-1, 10)
    times = [UNIX_START + np.arange(len(packets)) / 25] * is_timed
    header = ",".join(["time"] * is_timed + [name.format(at) for at in range(10)])
    path = write(tmp_path / "a", [header, *table(*times, *packets.T)])
    with pytest.raises(SomnodError, match=r"several samples of one channel.*--channel"):
        read(path, rate_hz=None if is_timed else 250)
    if is_timed:
        assert read(path, channel=name.format(0))[0].sample_rate_hz == 25


def test_slow_channels_that_are_alike_are_no_packet(tmp_path):
    channels = [(eeg(40, 25) + at * eeg(40, 25, at) / 9).round(2) for at in range(8)]
    header = ",".join(["time", *(f"EEG{at}" for at in range(8))])
    path = write(tmp_path / "a", [header, *table(ROWS[:1000] / 25, *channels)])
    np.testing.assert_array_equal(read(path)[1], channels[:1])


def test_files_put_end_to_end_must_keep_their_columns(tmp_path, caplog):
    rows = table(ROWS / 100, SIGNAL, -SIGNAL)
    lines = ["time,Fp1,ECG", *rows[:5000], "time,Fp1,ECG", *rows[5000:]]
    np.testing.assert_array_equal(read(write(tmp_path / "a", lines))[1], [SIGNAL])
    assert "line 5002 is not a row of samples" in caplog.text
    lines[5001] = "time,ECG,Fp1"
    with pytest.raises(SomnodError, match="second header at line 5002, with Fp1 in another"):
        read(write(tmp_path / "a", lines))


@pytest.mark.parametrize("footer", ["Fp1,5.2 kOhm,good", "marker,bad,Fp1"])
def test_a_line_that_names_a_channel_is_no_second_header(tmp_path, footer):
    lines = ["time,Fp1,ECG", *table(ROWS / 100, SIGNAL, -SIGNAL), footer]
    np.testing.assert_array_equal(read(write(tmp_path / "a", lines))[1], [SIGNAL])
