"""The same recording with its names and rows spelled in other ways."""

import zipfile

import numpy as np
import pytest

from somnod.errors import SomnodError
from tests.files.recordings.writers import (
    UNIX_START,
    clock_cells,
    edf_bytes,
    eeg,
    read,
    table,
    write,
)

MUSE = {site: eeg(31, 256, seed) for seed, site in enumerate(["TP9", "AF7", "AF8", "TP10"])}
STAMPS = UNIX_START + np.arange(31 * 256) / 256
SIGNAL = eeg(31, 100)


def assert_is_a_muses(path, **options):
    recording, samples = read(path, **options)
    assert recording.montage.label == "AF7-TP10+AF8-TP9"
    np.testing.assert_allclose(samples[0] - samples[1], MUSE["AF7"] - MUSE["TP10"])


@pytest.mark.parametrize("name", ["MuseS-1A2B_{}", "EEG {}-Fpz", "Athena_{}", "{}_filtered"])
def test_a_muses_names_may_share_any_affix(tmp_path, name):
    header = ",".join(["time", *map(name.format, MUSE)])
    assert_is_a_muses(write(tmp_path / "a", [header, *table(STAMPS, *MUSE.values())]))


def test_two_of_a_muses_electrodes_are_paired(tmp_path):
    lines = ["time,AF7,TP10", *table(STAMPS, MUSE["AF7"], MUSE["TP10"])]
    assert read(write(tmp_path / "a", lines))[0].montage.label == "AF7-TP10"


def test_a_row_of_words_does_not_replace_the_header(tmp_path):
    top = ["time,TP9,AF7,AF8,TP10", "connected,MuseS,firmware,ok,start"]
    assert_is_a_muses(write(tmp_path / "a", [*top, *table(STAMPS, *MUSE.values())]))


def test_petals_columns_go_by_their_names(tmp_path):
    rows = table(*reversed(MUSE.values()), STAMPS, STAMPS - UNIX_START)
    assert_is_a_muses(write(tmp_path / "a", ["ch4,ch3,ch2,ch1,unix_ts,lsl_ts", *rows]))


@pytest.mark.parametrize("layout", ["{path},{unix},{values}", "{date},{path},{values}"])
def test_a_muses_paths_are_known_wherever_they_stand(tmp_path, layout):
    lines, dates = [], clock_cells(len(STAMPS), 256)
    for at, values in enumerate(table(*MUSE.values())):
        streams = [("/muse/acc", "0,0,1")] * (at % 5 == 0) + [("/muse/eeg", values)]
        lines += [
            layout.format(path=p, values=v, unix=STAMPS[at], date=dates[at]) for p, v in streams
        ]
    assert_is_a_muses(write(tmp_path / "a", lines))


@pytest.mark.parametrize("layout", ["{0},/eeg,{1}", "{0},{1},EEG"])
def test_a_stream_of_unnamed_electrodes_is_asked_about(tmp_path, layout):
    path = write(tmp_path / "a", map(layout.format, STAMPS, table(*MUSE.values())))
    with pytest.raises(SomnodError, match=r"--channel 'Column \d', or give --board muse"):
        read(path)
    assert_is_a_muses(path, board="muse")


@pytest.mark.parametrize("time", ["timestamps", "time"])
def test_a_streams_name_may_be_the_last_column(tmp_path, time):
    rows = table(STAMPS, *MUSE.values(), ["eeg"] * len(STAMPS))
    rows = [each for row in rows for each in (row, row.split(",")[0] + ",0.1,0.2,0.9,0,acc")]
    assert_is_a_muses(write(tmp_path / "a", [f"{time},TP9,AF7,AF8,TP10,stream", *rows]))


def test_a_first_row_of_a_misspelt_stream_is_no_header(tmp_path):
    rows = table(STAMPS, ["eeg", *["EEG"] * (len(STAMPS) - 1)], *MUSE.values())
    recording, _ = read(write(tmp_path / "a", ["time,sensor,TP9,AF7,AF8,TP10", *rows]))
    assert recording.montage.name == "AF7-TP10"


def test_one_row_of_another_stream_is_left_out(tmp_path):
    rows = table(STAMPS, ["/muse/eeg"] * len(STAMPS), *MUSE.values())
    rows.insert(900, f"{STAMPS[900]},/muse/batt,9000,3900,3900,30")
    assert_is_a_muses(write(tmp_path / "a", rows))


@pytest.mark.parametrize("first", [[], [np.arange(len(SIGNAL))]], ids=["samples", "row numbers"])
def test_a_padded_table_as_wide_as_a_boards_is_no_boards(tmp_path, first):
    columns = [*first, *[SIGNAL] * (6 - len(first)), UNIX_START + np.arange(len(SIGNAL)) / 100]
    recording, samples = read(write(tmp_path / "a", [f"{line},," for line in table(*columns)]))
    assert (recording.format_name, recording.montage.name) == ("CSV", f"Column {len(first) + 1}")
    np.testing.assert_array_equal(samples, [SIGNAL])


@pytest.mark.parametrize(("time", "value"), [(" ,", "."), (" .", ","), (".,", ".")])
def test_a_time_may_have_other_marks_than_the_samples(tmp_path, time, value):
    stamps = (UNIX_START + np.arange(len(SIGNAL)) / 100).tolist()
    times = [f"{each:,.6f}".translate(str.maketrans(",.", time)) for each in stamps]
    values = [f"{each:.2f}".replace(".", value) for each in SIGNAL.tolist()]
    lines = table(times, ["/muse/eeg"] * len(times), *[values] * 4, delimiter=";")
    recording, samples = read(write(tmp_path / "a", lines), channel="AF7")
    assert (recording.start.timestamp(), recording.sample_rate_hz) == (UNIX_START, 100)
    np.testing.assert_array_equal(samples, [SIGNAL])


@pytest.mark.parametrize(
    ("name", "channels"),
    [("variable", ["C3", "C4"]), ("channel", [0, 1]), ("device", ["left", "right"])],
)
def test_channels_row_by_row_are_not_taken_for_one(tmp_path, name, channels):
    lines = table(np.repeat(STAMPS[:400], 2), channels * 400, SIGNAL[:800])
    with pytest.raises(SomnodError, match=f"row by row, named in column '{name}'"):
        read(write(tmp_path / "a", [f"time,{name},value", *lines]))


@pytest.mark.parametrize("header", ["nr,czas,Fp1", "Fp1,tijd,nr"])
def test_a_time_column_is_known_by_its_even_rise(tmp_path, header):
    kept = np.r_[:1000, 1500 : len(SIGNAL)]
    columns = {"nr": range(len(kept)), "Fp1": SIGNAL[kept]}
    lines = table(*(columns.get(name, kept / 100) for name in header.split(",")))
    _, (samples,) = read(write(tmp_path / "a", ["# Sample rate: 100", header, *lines]))
    np.testing.assert_array_equal(samples[kept], SIGNAL[kept])


def test_a_time_that_a_spreadsheet_rounded_is_no_start(tmp_path):
    lines = ["time,Fp1", *table(["1.71E+09"] * len(SIGNAL), SIGNAL)]
    assert read(write(tmp_path / "a", lines), rate_hz=100)[0].start is None


def test_a_brainflow_file_may_lack_its_markers(tmp_path, caplog):
    count = np.arange(len(STAMPS))
    lines = table(count // 12, *MUSE.values(), 0 * count, STAMPS)
    assert_is_a_muses(path := write(tmp_path / "a", [f"{line}," for line in lines]))
    assert "with empty markers; if it is not, choose by number" in caplog.text
    np.testing.assert_array_equal(read(path, channel="Column 3")[1], [MUSE["AF7"]])
    path = write(tmp_path / "a", lines)
    read(path)
    assert "--board if BrainFlow wrote it" in caplog.text
    assert_is_a_muses(path, board="muse_2")


@pytest.mark.parametrize(
    ("top", "delimiter", "step"),
    [
        (["'Elapsed time' 'ECG' 'C3-A2'"], " ", 0.01),
        (["\u2018time\u2019,\u2018ECG\u2019,\u2018C3-A2\u2019", "s,mV,\u2018uV\u2019"], ",", 0.01),
        (["'sample interval','ECG','C3-A2'", "'0.01 sec','mV','uV'"], ",", 1),
    ],
)
def test_quoted_names(tmp_path, top, delimiter, step):
    rows = table(np.arange(len(SIGNAL)) * step, SIGNAL[::-1], SIGNAL, delimiter=delimiter)
    recording, samples = read(write(tmp_path / "a", [*top, *rows]))
    assert (recording.montage.label, recording.sample_rate_hz) == ("C3-A2", 100)
    np.testing.assert_allclose(samples[0], SIGNAL)


def test_names_that_spaces_cut_apart_are_refused(tmp_path):
    rows = table(np.arange(len(SIGNAL)) / 100, SIGNAL, SIGNAL[::-1], delimiter=" ")
    with pytest.raises(SomnodError, match="in quotes"):
        read(write(tmp_path / "a", ["Elapsed time C3-A2 ECG", *rows]))


@pytest.mark.parametrize("zone", ["UTC", "CET-1"])
@pytest.mark.parametrize("offset", ["", "+02:00"])
def test_times_in_1970_give_a_rate_and_no_start(tmp_path, local_zone, zone, offset):
    local_zone(zone)
    times = [f"1970-01-01 00:59:{45 + at / 100:06.3f}{offset}" for at in range(1500)]
    times += [f"1970-01-01 01:00:{at / 100:06.3f}{offset}" for at in range(1600)]
    recording, samples = read(write(tmp_path / "a", ["time,Fp1", *table(times, SIGNAL)]))
    assert (recording.start, recording.sample_rate_hz) == (None, 100)
    np.testing.assert_allclose(samples[0], SIGNAL)


@pytest.mark.parametrize(("zone", "warned"), [("CET-1", True), ("EST5", False)])
def test_an_abbreviated_zone_is_local_with_a_warning(tmp_path, local_zone, caplog, zone, warned):
    local_zone(zone)
    times = [f"2024-01-20 23:00:{at / 100:06.3f} EST" for at in range(len(SIGNAL))]
    recording, _ = read(write(tmp_path / "a", ["time,Fp1", *table(times, SIGNAL)]))
    assert f"{recording.start.astimezone():%X}" == "23:00:00"
    assert ("times in EST are read as this computer's local time" in caplog.text) == warned


@pytest.mark.parametrize(("field", "date"), [(b"Startdate X", b"01.01.00"), (b"", b"01.01.70")])
def test_other_anonymised_dates(tmp_path, field, date):
    data = edf_bytes({"Fp1": SIGNAL}, 100)
    (path := tmp_path / "a").write_bytes(data[:88] + field.ljust(80) + date + data[176:])
    recording, _ = read(path)
    assert recording.date_is_assumed
    assert f"{recording.start:%H:%M:%S}" == "23:59:30"


def test_a_zip_may_hold_notes_beside_a_plain_table(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("README.txt", "Recorded at home.")
        archive.writestr("a.csv", "\n".join(["Sample rate: 100", "Fp1", *table(SIGNAL)]))
    np.testing.assert_allclose(read(path)[1][0], SIGNAL)
