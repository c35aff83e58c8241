import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.demo.simulation import simulate_night
from somnod.signal.contact import ContactMonitor
from somnod.signal.epochs import Epocher, epochs_of
from somnod.signal.montage import Derivation, Montage
from somnod.signal.quality import units_complaint

RATE_HZ = 256
SIZE = 30 * RATE_HZ
TIME_S = np.arange(SIZE) / RATE_HZ
NOISE = np.random.default_rng(0).standard_normal(SIZE)
EEG_UV = simulate_night(0, 50, RATE_HZ)[0][-3 * SIZE :]
MUSE = Montage((Derivation("AF7-TP10", (1, 3)), Derivation("AF8-TP9", (2, 0))), (-1000, 1000))


def with_middle(spoil):
    signal_uv = EEG_UV.copy()
    signal_uv[SIZE : 2 * SIZE] = spoil(signal_uv[SIZE : 2 * SIZE])
    return signal_uv


@pytest.mark.parametrize(
    ("quality", "spoil"),
    [
        ("flat", lambda x: 0 * x + 3300),
        ("flat", lambda x: 0.05 * NOISE),
        ("flat", lambda x: np.where(TIME_S < 15, x, 0.3)),
        ("railed", lambda x: np.clip(200 * x, -1000, 1000)),
        ("gap", lambda x: np.nan * x),
        ("gap", lambda x: np.where(TIME_S < 28, x, np.inf)),
        ("ok", lambda x: x + 800 * np.sin(2 * np.pi * 50 * TIME_S)),
        ("mains", lambda x: x + 60_000 * np.sin(2 * np.pi * 50.01 * TIME_S)),
        ("mains", lambda x: NOISE + 100 * np.sin(2 * np.pi * 60 * TIME_S)),
        ("electrode_off", lambda x: 40 * NOISE),
        ("electrode_off", lambda x: 60 * np.cumsum(NOISE)),
        ("movement", lambda x: x + 900 * np.sin(9 * TIME_S) * (abs(TIME_S - 15) < 3)),
        ("ok", lambda x: np.where(abs(TIME_S - 9) < 0.2, np.nan, x)),
        ("ok", lambda x: np.where(TIME_S % 1 < 0.09, np.nan, x)),
        ("gap", lambda x: np.where(TIME_S % 1 < 0.12, np.nan, x)),
        ("gap", lambda x: np.where(TIME_S % 10 < 0.5, np.nan, x)),
    ],
)
def test_a_bad_epoch_is_named_and_spares_its_neighbours(quality, spoil):
    epochs = epochs_of(with_middle(spoil), RATE_HZ)
    assert [epoch.quality for epoch in epochs] == ["ok", quality, "ok"]
    clean = epochs_of(EEG_UV, RATE_HZ)[2].signal_uv
    assert np.std((epochs[2].signal_uv - clean)[100:]) < 0.15 * np.std(clean)


@given(st.lists(st.tuples(st.integers(0, 3 * SIZE - 1), st.floats()), max_size=8))
def test_no_value_gets_a_non_finite_sample_to_the_model(spikes):
    signal_uv = EEG_UV.copy()
    for at, value in spikes:
        signal_uv[at] = value
    assert all(np.isfinite(epoch.signal_uv).all() for epoch in epochs_of(signal_uv, RATE_HZ))


def test_the_other_side_stands_in_while_the_first_has_lost_contact():
    block = np.stack([-EEG_UV, with_middle(lambda x: 0 * x + 999.5), EEG_UV, -EEG_UV]) * [
        [0.5],
        [1],
        [0.5],
        [0.1],
    ]
    epochs = Epocher(RATE_HZ, MUSE).push(block)
    assert [(each.quality, each.derivation) for each in epochs] == [
        ("ok", "AF7-TP10"),
        ("ok", "AF8-TP9"),
        ("ok", "AF7-TP10"),
    ]
    block[2] = 0
    assert Epocher(RATE_HZ, MUSE).push(block)[1].quality == "railed"


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (1e3, "1,000 times too large"),
        (1e6, "1,000,000 times too large"),
        (1e-3, "1,000 times too small"),
        (1e-6, "1,000,000 times too small"),
    ],
)
def test_wrong_units_give_a_message_and_no_stage(factor, words):
    epochs = epochs_of(factor * EEG_UV, RATE_HZ)
    assert all(epoch.quality != "ok" for epoch in epochs)
    assert words in units_complaint([epoch.amplitude_uv for epoch in epochs])


@pytest.mark.parametrize("factor", [0, 0.5, 1, 4.55])
def test_ordinary_gains_and_silence_are_not_wrong_units(factor):
    assert (
        units_complaint([each.amplitude_uv for each in epochs_of(factor * EEG_UV, RATE_HZ)]) is None
    )


def test_contact_is_judged_within_five_seconds():
    monitor = ContactMonitor(RATE_HZ, MUSE)
    monitor.push(np.full((4, 5 * RATE_HZ), 999.5))
    assert monitor.latest.quality == "railed"
    monitor.push(np.outer([-1, 1, 1, -1], EEG_UV[: 5 * RATE_HZ] / 2))
    assert monitor.latest.quality == "ok"
