import edfio
import numpy as np
import pytest

from somnod.errors import SomnodError
from tests.files.recordings.writers import read


@pytest.mark.parametrize(
    ("name", "channel", "rate_hz", "count"),
    [
        ("openbci_v3_2016.txt", "EXG Channel 1", 250, 7769),
        ("openbci_v4.txt", "EXG Channel 0", 250, 22_490),
        ("openbci_v5_sample.txt", "EXG Channel 0", 250, 22_490),
        ("openbci_v6_sample.txt", "EXG Channel 0", 250, 22_490),
        ("muselsl.csv", "AF7-TP10", 256, 30_732),
    ],
)
def test_text(shared, name, channel, rate_hz, count):
    recording, samples = read(shared / "files" / name)
    assert (recording.montage.name, recording.sample_rate_hz) == (channel, rate_hz)
    assert samples.shape[1] == count


@pytest.mark.parametrize(
    "name",
    [
        "files/short_psg.edf",
        "files/short_psg.bdf",
        "files/test_subsecond.edf",
        "files/test_utf8.edf",
        "files/test_generator_datarec_0_5.bdf",
        "data/nights-20hz/ST7111J0-PSG.edf",
    ],
)
def test_edf_agrees_with_edfio(shared, name):
    recording, samples = read(shared / name)
    file = (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)(shared / name)
    np.testing.assert_allclose(samples[0], file.get_signal(recording.montage.name).data, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mindmonitor.csv", "one row every 1 s"),
        ("openbci_sdconvert_excel.csv", "under 30 s"),
        ("SC4001EC-Hypnogram.edf", "annotations only"),
    ],
)
def test_refusals(shared, name, message):
    with pytest.raises(SomnodError, match=message):
        read(shared / "files" / name)
