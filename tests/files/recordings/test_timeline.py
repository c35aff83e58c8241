from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.clock import time_of_day_s
from somnod.files.recordings.timing.rates import measure
from tests.files.recordings.writers import UNIX_START, clock_cells, eeg, read, table, write

RATE_HZ = 250
SIGNAL = eeg(300, RATE_HZ)
PLACES = np.arange(len(SIGNAL))
SECONDS = PLACES / RATE_HZ


def channels(signal):
    return np.array([f",{x:.2f},{x + 1:.2f},{x + 2:.2f}" for x in signal.tolist()], object)


CELLS = channels(SIGNAL)


def in_bursts(seconds, burst_s):
    """When each sample arrives: at the end of its burst, and a little late."""
    burst = np.floor(seconds / burst_s + 1e-9).astype(int)
    late_s = np.random.default_rng(0).exponential(0.005, burst.max() + 1)
    return np.maximum.accumulate((burst + 1) * burst_s + late_s[burst])


def plain(folder, stamps_s, rows=PLACES, signal=SIGNAL):
    cells = CELLS if signal is SIGNAL else channels(signal)
    stamps = (f"{each:.4f}" for each in (UNIX_START + stamps_s[rows]).tolist())
    return write(folder / "night.csv", ["time,Fp1,O1,O2", *map(str.__add__, stamps, cells[rows])])


def cyton(folder, stamps_s, rows):
    columns = [rows % 256, 0 * rows, *[SIGNAL[rows]] * 3]
    if stamps_s is not None:
        columns.append(UNIX_START + stamps_s)
    return write(folder / "night.txt", ["%OpenBCI", "%Sample Rate = 250 Hz", *table(*columns)])


def only(rows, signal=SIGNAL):
    expected = np.full(rows.max() + 1, np.nan)
    expected[rows] = signal[rows]
    return [expected]


@pytest.mark.parametrize("burst_s", [0.048, 0.5, 1])
def test_bursts_are_not_gaps(tmp_path, burst_s):
    recording, samples = read(plain(tmp_path, in_bursts(SECONDS, burst_s)))
    assert recording.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(samples, [SIGNAL])


@pytest.mark.parametrize("spread_s", [0, 2e-5], ids=["one stamp", "ragged stamps"])
@pytest.mark.parametrize("hole_s", [0, 60])
def test_a_dozen_bursts_give_the_true_rate(spread_s, hole_s):
    burst = np.arange(11_500) // 1000
    within_s = np.random.default_rng(0).uniform(0, spread_s, (12, 1000)).cumsum(axis=1).ravel()
    stamps_s = 4 * burst + hole_s * (burst > 4) + within_s[:11_500]
    assert measure(stamps_s.round(3))[0].rate == pytest.approx(250, rel=2e-4)


def even_bursts(folder, size, spacing_s, rows):
    stamps_s = rows // size * size / RATE_HZ + rows % size * spacing_s
    columns = (np.round(UNIX_START + stamps_s, 6), SIGNAL[rows])
    return write(folder / "night.csv", ["time,Fp1", *table(*columns)])


@pytest.mark.parametrize("spacing_s", [1e-5, 1e-3, 2e-3, 3e-3])
@pytest.mark.parametrize(("size", "lost"), [(120, 30), (500, 1), (1250, 0)])
def test_even_bursts_keep_their_rate_and_holes(tmp_path, size, lost, spacing_s):
    rows = np.r_[: 5 * size, (5 + lost) * size : 15_000]
    recording, samples = read(even_bursts(tmp_path, size, spacing_s, rows))
    assert recording.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(samples, only(rows))


@pytest.mark.parametrize("spacing_s", [1e-5, 2e-3])
@pytest.mark.parametrize("last", [np.r_[15_000:15_200], np.r_[17_500:17_700]], ids=["", "hole"])
def test_a_file_may_stop_within_a_burst(tmp_path, last, spacing_s):
    rows = np.r_[:15_000, last]
    _, samples = read(even_bursts(tmp_path, 1250, spacing_s, rows), rate_hz=RATE_HZ)
    np.testing.assert_array_equal(samples, only(rows))


@pytest.mark.parametrize("other_hz", [256, 400])
def test_even_bursts_that_fit_another_rate_are_asked_about(tmp_path, other_hz):
    path = even_bursts(tmp_path, 500, 1 / other_hz, PLACES[:10_000])
    with pytest.raises(SomnodError, match=f"--rate 250 if .* bursts, or --rate {other_hz} if"):
        read(path)
    np.testing.assert_array_equal(read(path, rate_hz=250)[1], [SIGNAL[:10_000]])


def test_a_jump_forward_is_named_and_a_wild_one_refused(tmp_path, caplog):
    rows = PLACES[:20_000]
    read(plain(tmp_path, SECONDS + 4000 * (SECONDS > 60), rows))
    assert "jumps forward by 1 h 06 min 40 s, kept as a gap" in caplog.text
    with pytest.raises(SomnodError, match=r"forward by 55 h 00 min after 1 min .*--ignore-times"):
        read(plain(tmp_path, SECONDS + 55 * 3600 * (SECONDS > 60), rows))


def test_jitter_neither_reorders_nor_splits(tmp_path):
    stamps_s = SECONDS + np.random.default_rng(0).normal(0, 0.008, len(SECONDS))
    np.testing.assert_array_equal(read(plain(tmp_path, stamps_s))[1], [SIGNAL])


def test_a_stall_that_catches_up_is_no_gap(tmp_path):
    stamps_s = in_bursts(SECONDS, 0.048)
    stamps_s[(stamps_s > 200) & (stamps_s < 206)] = 206
    np.testing.assert_array_equal(read(plain(tmp_path, stamps_s))[1], [SIGNAL])


@settings(derandomize=True, database=None, deadline=None, max_examples=8)
@given(holes=st.lists(st.tuples(st.integers(100, 70_000), st.integers(1, 9000)), max_size=5))
def test_exact_stamps_place_every_sample(tmp_path_factory, holes):
    rows = np.setdiff1d(PLACES, [at for first, size in holes for at in range(first, first + size)])
    _, samples = read(plain(tmp_path_factory.getbasetemp(), SECONDS, rows))
    np.testing.assert_array_equal(samples, only(rows))


def test_holes_between_bursts_are_gaps(tmp_path):
    rows = np.r_[:10_000, 10_500:32_750, 50_000:75_000]
    _, (samples,) = read(plain(tmp_path, in_bursts(SECONDS, 0.5), rows))
    np.testing.assert_array_equal(samples[np.isfinite(samples)], SIGNAL[rows])
    assert np.abs(np.flatnonzero(np.isfinite(samples)) - rows).max() <= 3


@pytest.mark.parametrize("lost", [2, 130, 256, 2560])
def test_counter_and_stamps_find_each_loss(tmp_path, lost):
    rows = np.r_[:9000, 9000 + lost : 20_000]
    _, samples = read(cyton(tmp_path, in_bursts(SECONDS, 0.1)[rows], rows))
    np.testing.assert_array_equal(samples, only(rows))


def test_counter_alone_finds_short_losses(tmp_path):
    rows = np.r_[:300, 301:9000, 9130:12_000]
    np.testing.assert_array_equal(read(cyton(tmp_path, None, rows))[1], only(rows))


def test_muse_packets_and_a_smeared_outage(tmp_path):
    signal = eeg(90, 256)
    packets = np.setdiff1d(np.arange(1920), np.r_[50:1900:25, 1000:1128])
    rows = (12 * packets[:, None] + np.arange(12)).ravel()
    arrivals_s = (packets + 1) * 12 / 256 + np.random.default_rng(0).uniform(0, 0.02, len(packets))
    stamps_s = np.interp(np.arange(len(rows)), np.arange(-1, len(rows), 12), np.r_[0, arrivals_s])
    columns = [(rows // 12 + 65_000) % 65_536, *[signal[rows]] * 4, 0 * rows]
    path = write(tmp_path / "muse.csv", table(*columns, UNIX_START + stamps_s, 0 * rows))
    _, (samples,) = read(path, board="muse_s", channel="AF7")
    np.testing.assert_array_equal(samples[np.isfinite(samples)], signal[rows])
    np.testing.assert_array_equal(samples[:11_000], only(rows, signal)[0][:11_000])
    assert abs(len(samples) - len(signal)) < 0.2 * 256


MUDDLES = {
    "block doubled": np.r_[:9000, 8000:75_000],
    "doubled across batches": np.r_[:40_000, 20_000:75_000],
    "every row doubled": np.repeat(PLACES, 2),
    "blocks swapped": np.r_[:9000, 10_000:11_000, 9000:10_000, 11_000:75_000],
}


@pytest.mark.parametrize("burst_s", [None, 0.048])
@pytest.mark.parametrize("muddle", MUDDLES)
def test_doubled_and_swapped_rows_shift_nothing(tmp_path, muddle, burst_s):
    stamps_s = in_bursts(SECONDS, burst_s) if burst_s else SECONDS
    _, (samples,) = read(plain(tmp_path, stamps_s, MUDDLES[muddle]))
    assert len(samples) == len(SIGNAL)
    # Rows of one burst share a stamp, so a swap inside a burst cannot be undone.
    assert np.count_nonzero(samples != SIGNAL) <= (24 if burst_s else 0)


def test_neighbours_that_changed_places_under_even_stamps_are_sorted(tmp_path):
    rows = np.r_[:5000, 5001, 5000, 5002:10_000]
    np.testing.assert_array_equal(read(plain(tmp_path, SECONDS, rows))[1], [SIGNAL[:10_000]])


def test_counter_undoes_doubling_under_fresh_stamps(tmp_path):
    rows = np.r_[:5000, 4950:7000, 7010:7020, 7000:7010, 7020:12_000]
    stamps_s = in_bursts(np.maximum.accumulate(rows) / RATE_HZ, 0.1)
    np.testing.assert_array_equal(read(cyton(tmp_path, stamps_s, rows))[1], [SIGNAL[:12_000]])


@pytest.mark.parametrize("back_s", [60, 3600])
def test_stray_stamps_and_a_clock_set_back_lose_nothing(tmp_path, caplog, back_s):
    stamps_s = SECONDS - back_s * (SECONDS > 100)
    stamps_s[[500, 60_000]] = -UNIX_START, 1e6
    _, (samples,) = read(plain(tmp_path, stamps_s))
    assert len(samples) == len(SIGNAL)
    np.testing.assert_array_equal(samples, SIGNAL)
    assert "clock steps back" in caplog.text


@pytest.mark.parametrize("drift", [-0.003, 0.003])
def test_drift_is_held_under_a_second(tmp_path, drift):
    signal = eeg(1200, 50)
    rows = np.arange(len(signal))
    recording, (samples,) = read(
        plain(tmp_path, in_bursts(rows / 50 * (1 + drift), 0.1), rows, signal)
    )
    assert recording.sample_rate_hz == 50
    assert abs(len(samples) / 50 - 1200 * (1 + drift)) < 1
    assert not (np.isnan(samples[1:]) & np.isnan(samples[:-1])).any()


def test_steady_packet_loss_is_named_and_keeps_time_with_the_true_rate(tmp_path, caplog):
    rows = PLACES[PLACES // 12 % 20 != 7]
    path = plain(tmp_path, in_bursts(SECONDS, 0.048), rows)
    read(path)
    assert "give the true rate with --rate" in caplog.text
    assert abs(read(path, rate_hz=RATE_HZ)[1].shape[1] - len(SIGNAL)) < RATE_HZ


def test_a_rate_two_percent_off_is_a_warning(tmp_path, caplog):
    recording, samples = read(plain(tmp_path, SECONDS), rate_hz=256)
    assert recording.sample_rate_hz == 256
    np.testing.assert_array_equal(samples, [SIGNAL])
    assert "250 rows a second, not 256" in caplog.text


@pytest.mark.parametrize(("month", "day", "change_h"), [(3, 31, 1), (10, 27, -1)])
def test_summer_time_is_no_gap(tmp_path, local_zone, caplog, month, day, change_h):
    local_zone("CET-1CEST,M3.5.0,M10.5.0/3")
    before = timezone(timedelta(hours=1 if change_h > 0 else 2))
    change = datetime(2024, month, day, 2 if change_h > 0 else 3, tzinfo=before)
    stamps = clock_cells(5000, 250, start=change - timedelta(seconds=20))
    stamps += clock_cells(5000, 250, start=change + timedelta(hours=change_h))
    recording, samples = read(write(tmp_path / "a", ["time,Fz", *table(stamps, SIGNAL[:10_000])]))
    np.testing.assert_array_equal(samples, [SIGNAL[:10_000]])
    assert (recording.start, caplog.text) == (change - timedelta(seconds=20), "")


@pytest.mark.parametrize("burst_s", [None, 0.048])
@pytest.mark.parametrize(("count", "leap_s"), [(12, 300), (12, -300), (12, -20), (2400, -3600)])
def test_stamps_that_leap_away_and_return_move_nothing(tmp_path, caplog, count, leap_s, burst_s):
    stamps_s = in_bursts(SECONDS, burst_s) if burst_s else SECONDS.copy()
    stamps_s[12_000 : 12_000 + count] += leap_s
    np.testing.assert_array_equal(read(plain(tmp_path, stamps_s))[1], [SIGNAL])
    assert "leaps away and returns" in caplog.text


def test_rows_with_the_latest_first_are_sorted_or_refused(tmp_path, caplog):
    _, samples = read(plain(tmp_path, SECONDS, PLACES[10_000::-1]))
    np.testing.assert_array_equal(samples, [SIGNAL[:10_001]])
    assert "its start is 40 s late" in caplog.text
    for stamps_s in (SECONDS, in_bursts(SECONDS, 0.048)):
        with pytest.raises(SomnodError, match="latest rows first"):
            read(plain(tmp_path, stamps_s, PLACES[::-1]))


@pytest.mark.parametrize("first_s", [0, 81_000, 86_390, 86_200])
def test_times_may_be_fractions_of_a_day(tmp_path, caplog, first_s):
    rows = np.r_[:60_000, 61_000:70_000]
    days = [f"{each:.11f}" for each in ((first_s + SECONDS[rows]) / 86_400 % 1).tolist()]
    recording, samples = read(write(tmp_path / "a", ["time,Fp1", *table(days, SIGNAL[rows])]))
    np.testing.assert_array_equal(samples, only(rows))
    assert round(time_of_day_s(recording.start)) == first_s if first_s else not recording.start
    assert "WARNING" not in caplog.text


def test_rows_far_out_of_order_are_sorted_only_within_a_batch(tmp_path, caplog):
    def late(until):
        rows = np.r_[:9000, 9500:until, 9000:9500, until:75_000]
        return read(plain(tmp_path, SECONDS, rows))[1]

    np.testing.assert_array_equal(late(30_000), [SIGNAL])
    late(60_000)
    assert "clock steps back" in caplog.text


@pytest.mark.parametrize(
    ("unit", "unit_s", "rate_hz"),
    [("h", 3600, 500), ("h", 3600, 600), ("h", 3600, 256), ("min", 60, 100), ("min", 60, 256)],
)
def test_hours_and_minutes_need_a_name_or_a_rate(tmp_path, caplog, unit, unit_s, rate_hz):
    rows = table([f"{each:.12f}" for each in (PLACES / rate_hz / unit_s).tolist()], SIGNAL)
    named = write(tmp_path / "a", [f"time ({unit}),Fp1", *rows])
    assert read(named)[0].sample_rate_hz == rate_hz
    bare = write(tmp_path / "b", ["time,Fp1", *rows])
    with pytest.raises(SomnodError, match=r"seem not to be seconds; name their unit.*--rate"):
        read(bare)
    recording, signal = read(bare, rate_hz=rate_hz)
    assert (recording.sample_rate_hz, len(signal[0])) == (rate_hz, len(SIGNAL))
    assert "no unit; taking them as" in caplog.text


def test_a_stated_rate_that_fits_no_unit_does_not_make_days(tmp_path):
    rows = table([f"{each:.12f}" for each in (PLACES / 500 / 3600).tolist()], SIGNAL)
    with pytest.raises(SomnodError, match="seem not to be seconds"):
        read(write(tmp_path / "a", ["Sample rate: 250", "time,Fp1", *rows]))
