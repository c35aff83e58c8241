import numpy as np
import pytest

from somnod.demo.simulation import simulate_night, simulate_noise
from somnod.signal.epochs import epochs_of


def lossy(signal_uv, share, packet=12, seed=0):
    is_lost = np.random.default_rng(seed).random(len(signal_uv) // packet + 1) < share
    return np.where(np.repeat(is_lost, packet)[: len(signal_uv)], np.nan, signal_uv)


def signals(signal_uv, rate_hz):
    epochs = epochs_of(signal_uv, rate_hz)
    assert [epoch.quality for epoch in epochs] == ["ok"] * len(epochs)
    return np.array([epoch.signal_uv for epoch in epochs])


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(250, 60.02), (256, 49.97), (200, 50.02)])
@pytest.mark.parametrize("lost_share", [0, 0.05])
def test_strong_hum_leaves_the_signal_as_it_was_from_the_first_epoch(rate_hz, mains_hz, lost_share):
    signal_uv = lossy(simulate_night(0, 3, rate_hz)[0] + 30_000, lost_share)
    hum_uv = 1500 * np.sin(2 * np.pi * mains_hz / rate_hz * np.arange(len(signal_uv)) + 1)
    clean, humming = signals(signal_uv, rate_hz), signals(signal_uv + hum_uv, rate_hz)
    assert (np.std(humming - clean, axis=1) < 0.1 * np.std(clean, axis=1)).all()


def distorted_hum(size, rate_hz, mains_hz):
    phases = 2 * np.pi * mains_hz / rate_hz * np.arange(size)
    return 1000 * np.sin(phases) + 50 * np.sin(2 * phases + 1) + 100 * np.sin(3 * phases + 2)


@pytest.mark.parametrize("rate_hz", [200, 250, 256, 500])
@pytest.mark.parametrize("mains_hz", [50.03, 59.97])
def test_the_harmonics_of_hum_do_not_click_where_packets_are_lost(rate_hz, mains_hz):
    def error_uv(lost_share):
        signal_uv = lossy(simulate_night(0, 3, rate_hz)[0], lost_share)
        hum_uv = distorted_hum(len(signal_uv), rate_hz, mains_hz)
        return signals(signal_uv + hum_uv, rate_hz) - signals(signal_uv, rate_hz)

    assert np.std(error_uv(0.05) - error_uv(0)) < 2


def test_hum_and_lost_packets_do_not_make_a_brain_of_steady_noise():
    noise_uv = 10 * simulate_noise(0, 20, 256, 1.5)
    epochs = epochs_of(lossy(noise_uv + distorted_hum(len(noise_uv), 256, 60.02), 0.02), 256)
    assert {epoch.quality for epoch in epochs[12:]} == {"not_worn"}


@pytest.mark.parametrize(("exponent", "packet"), [(0, 12), (0, 48), (1, 48), (2, 48)])
def test_holes_do_not_make_a_brain_of_steady_noise(exponent, packet):
    noise_uv = lossy(10 * simulate_noise(0, 40, 256, exponent), 0.07, packet)
    assert "ok" not in {epoch.quality for epoch in epochs_of(noise_uv, 256)[20:]}


def test_each_epoch_says_how_much_of_it_was_lost():
    signal_uv = lossy(simulate_night(0, 4, 256)[0], 0.05)
    signal_uv[-15 * 256 :] = np.nan
    epochs = epochs_of(signal_uv, 256)
    assert [epoch.quality for epoch in epochs] == ["ok", "ok", "ok", "gap"]
    expected = np.isnan(signal_uv).reshape(4, -1).mean(axis=1)
    assert [epoch.lost_share for epoch in epochs] == pytest.approx(expected)
