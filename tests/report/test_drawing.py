import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from rich.console import Console
from scipy.signal.windows import dpss

from somnod.errors import SomnodError
from somnod.report.charts import cluster_map, timeline
from somnod.report.cluster_plot import save_cluster_plot
from somnod.report.page import night_html
from somnod.report.record import read_record
from somnod.report.spectrogram import power_density, slepian_tapers, spectrogram_png
from somnod.report.terminal import hypnogram_text, night_text
from somnod.report.wording import duration, percent
from somnod.stages import EPOCH_SAMPLES, RATE_HZ, Stage
from tests.report.nights import MARKUP, SHORT_NIGHT, adaptation, add_night, noise, spelt


def recorded(store, stages, **options):
    return read_record(store, store.nights.get(add_night(store, stages, **options)))


def as_text(record):
    console = Console(file=io.StringIO(), width=200)
    console.print(night_text(record, 80))
    return console.file.getvalue()


def test_text_hypnogram_puts_each_stage_in_its_lane_and_leaves_room_to_grow():
    lines = hypnogram_text(spelt("WW123?R"), 22, total_epochs=10).plain.splitlines()
    assert [line.rstrip() for line in lines[:5]] == [
        "Awake       ██   ·",
        "REM sleep        ·█",
        "Drowsy        █  ·",
        "Light sleep    █ ·",
        "Deep sleep      █·",
    ]


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.sampled_from(Stage), max_size=300), st.integers(13, 150), st.integers(0, 20_000))
def test_text_hypnogram_always_fits(stages, width, total_epochs):
    lines = hypnogram_text(stages, width, total_epochs).plain.split("\n")
    assert len(lines) == 6
    assert max(map(len, lines)) <= width


def test_rounding_in_words():
    assert [duration(each) for each in (None, 0, 59.5, 60, 119.5)] == (
        ["–", "0 min", "59.5 min", "1 h 00 min", "2 h 00 min"]
    )
    assert [percent(each) for each in (0.2, 87.6, 99.8, 100.0)] == ["0.2%", "88%", "99.8%", "100%"]


def test_clock_ticks_fall_on_round_times(store):
    ticks = timeline(recorded(store, spelt("2" * 960))).ticks
    assert [tick.label for tick in ticks] == ["00:00", "02:00", "04:00", "06:00"]
    assert ticks[0].x == pytest.approx(100 * 50 / 480, abs=0.01)


def test_tapers_are_scipys_but_for_their_signs():
    assert np.abs(slepian_tapers() @ dpss(600, 3, 5).T) == pytest.approx(np.eye(5), abs=1e-6)


def test_spectrogram_has_the_right_power_in_the_right_place(store):
    spindle_uv = 20 * np.sin(2 * np.pi * 13 * np.arange(EPOCH_SAMPLES) / RATE_HZ)
    record = recorded(store, spelt("2?2"), signals=[spindle_uv, *noise(2)])
    frequency_hz, power = power_density(store, record)
    assert np.average(frequency_hz, weights=power[0]) == pytest.approx(13, abs=0.02)
    assert np.trapezoid(power[0], frequency_hz) == pytest.approx(20**2 / 2, rel=0.01)
    assert power[2].mean() == pytest.approx(20**2 / (RATE_HZ / 2), rel=0.1)

    pixels = np.array(Image.open(io.BytesIO(spectrogram_png(store, record))).convert("LA"))
    assert pixels[..., 1].max(axis=0).tolist() == [255, 0, 255]
    assert frequency_hz[::-1][pixels[:, 0, 0].argmax()] == pytest.approx(13, abs=0.5)


def test_spectrogram_stops_where_a_slow_recording_does(store):
    record = recorded(store, spelt("2"), signals=noise(1), sample_rate_hz=20)
    assert power_density(store, record)[0].max() == 10


def test_html_is_self_contained_and_complete(store):
    signals = noise(len(SHORT_NIGHT))
    html = night_html(store, recorded(store, SHORT_NIGHT, signals=signals, adaptation=adaptation()))
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', html)} == {"data:"}
    assert not re.search(r"<script|url\([^#]|@import|https?:", html)
    for words in ("data:image/png", "movement (1 min)", "80% sure on average", "Adapted to you"):
        assert words in html
    assert html.count("<circle") == 400


def test_a_night_without_its_signal_says_why_it_has_no_spectrogram(store):
    html = night_html(store, recorded(store, SHORT_NIGHT))
    assert "no longer stored" in html
    assert "<img" not in html


@pytest.mark.parametrize("letters", ["", "?", "????", "WWWW", "2???"])
def test_odd_nights_are_explained_in_both_forms(store, letters):
    record = recorded(store, spelt(letters), signals=noise(len(letters)))
    for report in (night_html(store, record), as_text(record)):
        assert record.statistics["note"] in report
        assert not re.search(r"\b(nan|inf|None%)\b", report)


def test_both_forms_say_why_there_is_no_second_opinion(store):
    opinion = {"by": "yasa", "used": False, "reason": "the signal is too slow"}
    record = recorded(store, SHORT_NIGHT, adaptation=adaptation(second_opinion=opinion))
    for report in (night_html(store, record).partition("<details")[0], as_text(record)):
        assert "second opinion was skipped: the signal is too slow." in report


def test_the_terminal_keeps_the_lines_that_scripts_of_the_first_release_read(store):
    lines = {" ".join(each.split()) for each in as_text(recorded(store, SHORT_NIGHT)).splitlines()}
    assert lines >= {
        "Total sleep 12 min REM latency 9 min",
        "Time in bed 16.5 min Wake after onset 1 min",
        "Efficiency 73% Awakenings 1",
        "Onset latency 2 min Coverage 94%",
    }
    assert any(each.startswith("Deep sleep (N3) 3 min 25%") for each in lines)


def test_names_stay_text(store):
    name = MARKUP + "[red]\x1b[2J"
    names = {"headset": name, "derivation": name, "model_name": name}
    record = recorded(store, SHORT_NIGHT, adaptation=adaptation(reason=MARKUP), **names)
    assert "<b id=injected>" not in night_html(store, record)
    assert MARKUP + r"[red]\x1b[2J" in as_text(record)
    assert "\x1b" not in as_text(record)


def test_a_map_with_no_spread_labels_its_largest_cluster():
    clusters = [{"x": 1, "y": 1, "stage": name, "size": n} for name, n in (("W", 1), ("N2", 9))]
    drawn = cluster_map(adaptation(map={"points": [[1, 1, 0], [1, 1, 1]], "clusters": clusters}))
    assert drawn.points == [(Stage.W, 50, 50), (Stage.N2, 50, 50)]
    assert drawn.labels == [(Stage.N2, 50, 50)]


def test_cluster_plot_is_a_private_image(tmp_path):
    save_cluster_plot(adaptation(), tmp_path / "map.PNG")
    with Image.open(tmp_path / "map.PNG") as image:
        assert image.size == (1200, 900)
    assert (tmp_path / "map.PNG").stat().st_mode & 0o777 == 0o600


def test_cluster_plot_says_why_it_cannot_draw(tmp_path):
    with pytest.raises(SomnodError, match=r"\.png, \.svg or \.pdf"):
        save_cluster_plot(adaptation(), tmp_path / "map.doc")
    with pytest.raises(SomnodError, match="no clusters to draw: Too little sleep"):
        save_cluster_plot(adaptation(map=None, reason="too little sleep"), tmp_path / "map.png")
    assert not list(tmp_path.iterdir())
