"""Each sample's value is its true position, so any shift or repeat shows at once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.boards.board_traits import Counter, traits_of
from somnod.boards.chunk import Chunk
from somnod.boards.timeline import Arrival, Timeline

BOARDS = {
    "cyton": (250, traits_of("CYTON_BOARD").counter),
    "daisy": (125, traits_of("CYTON_DAISY_BOARD").counter),
    "muse": (256, traits_of("MUSE_S_BOARD").counter),
    "ganglion": (200, traits_of("GANGLION_BOARD").counter),
}


def stream(board, sent, *, burst_s=0.0, speed=1.0, wall_step=(0, 0), numbers=None, poll_s=1.0):
    """Deliver the true positions `sent`. Returns the stream, NaN in gaps, and the timeline."""
    rate_hz, counter = BOARDS[board]
    if numbers is None:
        numbers = (sent + 65_500 * 12) // counter.samples * counter.step % counter.modulus
    arrived_s = np.maximum.accumulate(sent + 1) / rate_hz / speed
    if burst_s:
        arrived_s = np.ceil(arrived_s / burst_s) * burst_s

    def wall(steady_s):
        return 1.8e9 + steady_s + wall_step[1] * (steady_s > wall_step[0])

    timeline, placed, start = Timeline(rate_hz, counter), [], 0
    for now_s in np.arange(0.93, arrived_s[-1] + 4, poll_s):
        new = slice(start, start := np.searchsorted(arrived_s, now_s))
        chunk = Chunk(sent[None, new].astype(float), numbers[new], wall(arrived_s[new]))
        for piece in timeline.add(Arrival(chunk, now_s, wall(now_s))):
            placed.append(np.full(piece, np.nan) if isinstance(piece, int) else piece[0])
    return np.concatenate(placed), timeline


def assert_true_positions(placed, sent):
    distinct = np.flatnonzero(np.bincount(sent))
    assert np.array_equal(np.flatnonzero(~np.isnan(placed)), distinct)
    assert np.array_equal(placed[~np.isnan(placed)], distinct)


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("burst_s", [0, 0.5, 1.7])
def test_wraps_and_bursts_are_no_loss(board, burst_s):
    sent = np.arange(BOARDS[board][0] * 102)
    assert_true_positions(stream(board, sent, burst_s=burst_s)[0], sent)


@pytest.mark.parametrize("burst_s", [0, 0.5])
@pytest.mark.parametrize("lost", [2, 130, 256, 258, 2560, 2563, 256 * 900])
def test_a_loss_is_found_even_if_the_counter_comes_round(lost, burst_s):
    sent = np.r_[:5100, 5100 + lost : 12_000 + lost]
    assert_true_positions(stream("cyton", sent, burst_s=burst_s)[0], sent)


@given(
    st.sampled_from(list(BOARDS)),
    st.lists(st.integers(1, 400), min_size=1, max_size=4),
    st.integers(0, 500),
)
def test_any_losses_keep_every_sample_in_its_place(board, losses, shift):
    size = BOARDS[board][1].samples
    packages, first = [np.arange(2000 + shift)], 2000 + shift
    for lost in losses:
        packages.append(first + lost + np.arange(2000))
        first += lost + 2000
    sent = (np.concatenate(packages)[:, None] * size + np.arange(size)).ravel()
    assert_true_positions(stream(board, sent)[0], sent)


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("repeated", [12, 48, 96])
def test_a_repeated_block_is_discarded(board, repeated):
    sent = np.r_[:3120, 3120 - repeated : 9000]
    assert_true_positions(stream(board, sent)[0], sent)


def test_doubled_samples_are_discarded():
    sent = np.r_[:3000, np.repeat(np.arange(3000, 6000), 2)]
    assert_true_positions(stream("cyton", sent)[0], sent)


def test_late_samples_do_not_advance_the_clock():
    sent = np.r_[:3000, 3010:3020, 3000:3010, 3020:9000]
    assert_true_positions(stream("cyton", sent)[0], np.r_[:3000, 3010:9000])


@pytest.mark.parametrize("step_s", [-3600, -0.4, 0.6, 86_400])
def test_a_clock_step_moves_nothing(step_s):
    sent = np.arange(15_000)
    assert_true_positions(stream("cyton", sent, wall_step=(20.5, step_s))[0], sent)


@pytest.mark.parametrize("ppm", [-100, 100])
def test_drift_over_eight_hours_is_followed_and_is_no_loss(ppm):
    sent = np.arange(256 * 8 * 3600)
    placed, timeline = stream("muse", sent, speed=1 + ppm / 1e6, poll_s=4)
    assert_true_positions(placed, sent)
    assert timeline.origin_s == pytest.approx(-8 * 3600 * ppm / 1e6, abs=0.1)


@pytest.mark.parametrize(("speed", "words"), [(0.98, "245.0"), (1.02, "255.0")])
def test_a_wrong_rate_gives_a_warning(caplog, speed, words):
    sent = np.arange(250 * 300)
    assert_true_positions(stream("cyton", sent, speed=speed)[0], sent)
    assert f"about {words} samples a second" in caplog.text


@pytest.mark.parametrize("numbering", [lambda n: 0 * n, lambda n: n % 256, lambda n: n // 12 % 256])
def test_numbers_that_do_not_fit_the_board_cost_no_sample(numbering):
    sent = np.arange(12_000)
    assert_true_positions(stream("muse", sent, numbers=numbering(sent))[0], sent)


def test_silence_is_counted_as_it_passes_and_a_reconnection_is_placed_by_the_clock():
    def arrival(first, end):
        index = np.arange(first, end)
        return Arrival(
            Chunk(index[None] * 1.0, (index - first) % 256, (index + 1) / 100), end / 100, end / 100
        )

    timeline = Timeline(100, Counter(256))
    assert timeline.add(arrival(0, 100))[0].shape == (1, 100)
    assert timeline.wait(61) == [5500]
    timeline.reconnect()
    assert timeline.add(arrival(7000, 7100)) == []
    missing, samples = timeline.wait(73.5)
    assert (missing, samples[0, 0]) == (7000 - 5600, 7000)


@pytest.mark.parametrize("speed", [1, 60])
@pytest.mark.parametrize("board", ["cyton", "muse"])
@pytest.mark.parametrize("lost", [24, 12 * 1001])
def test_a_hole_in_a_played_file_stays_a_hole(board, speed, lost):
    rate_hz, counter = BOARDS[board]
    sent = np.r_[:6000, 6000 + lost : 9000 + lost]
    for numbers in (sent // counter.samples % counter.modulus, *[0 * sent] * (lost > rate_hz)):
        timeline, placed = Timeline(rate_hz, counter, real_time=False), []
        for part in np.array_split(np.arange(len(sent)), 7):
            chunk = Chunk(
                sent[None, part] * 1.0, numbers[part], 1.8e9 + sent[part] / rate_hz / speed
            )
            for piece in timeline.add(Arrival(chunk, 0, 0)):
                placed.append(np.full(piece, np.nan) if isinstance(piece, int) else piece[0])
        assert_true_positions(np.concatenate(placed), sent)
