import gzip
import re
from contextlib import suppress
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.recordings import channel_labels, open_recording
from somnod.files.recordings.text.brainflow import BOARDS
from tests.files.recordings.writers import START, UNIX_START, clock_cells, eeg, read, table, write

SIGNAL = eeg(40, 250)
COUNT = len(SIGNAL)
SECONDS = np.arange(COUNT) / 250
ZEROS = np.zeros(COUNT)
INDEX = np.arange(COUNT) % 256
CYTON = [INDEX, ZEROS, SIGNAL + 20_000, *[ZEROS] * 9]
CLOCK = clock_cells(COUNT, 250, "%H:%M:%S.%f")
UNIX_MS = np.rint(1000 * (UNIX_START + SECONDS)).astype(int)
ODD_TIMES = [f"22h35m{each:06.3f}" for each in SECONDS]
TITLE = ["%OpenBCI Raw EEG Data", "%Number of channels = 8", "%Sample Rate = 250.0 Hz"]
NAMES = ["Sample Index", *(f"EXG Channel {at}" for at in range(8)), *["Accel"] * 3, "Timestamp"]
OPENBCI = {
    "v3": [TITLE[0], "%", TITLE[2], *table(*CYTON, delimiter=", ")],
    "v3 with clock": [TITLE[0], TITLE[2], *table(*CYTON, CLOCK, delimiter=", ")],
    "v4": [*TITLE, *table(*CYTON, CLOCK, UNIX_MS, delimiter=", ")],
    "v5 converted": [*TITLE, ",".join(["0.0"] * 24), *table(*CYTON, *[ZEROS] * 10, UNIX_MS, CLOCK)],
    "v6": [*TITLE, ", ".join([*NAMES, "Timestamp"]), *table(*CYTON, UNIX_START + SECONDS, CLOCK)],
    "SD card": ["%OBCI SD Convert,,,", f"{TITLE[2]},,,", "81436" + "," * 11, *table(*CYTON)],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.csv"


@pytest.mark.parametrize("generation", OPENBCI)
def test_openbci(path, generation):
    recording, samples = read(write(path, OPENBCI[generation]))
    np.testing.assert_allclose(samples, [SIGNAL + 20_000])
    assert (recording.montage.name, recording.sample_rate_hz) == ("EXG Channel 1", 250)
    if generation == "v3 with clock":
        assert (recording.start.time(), recording.date_is_assumed) == (START.time(), True)
    else:
        assert recording.start == (START if generation[:2] in ("v4", "v5", "v6") else None)


def brainflow_lines(width, rate_hz):
    data = np.zeros((width, 35 * rate_hz))
    data[0] = np.arange(35 * rate_hz) % 256
    data[1:5] = [eeg(35, rate_hz, seed) for seed in range(4)]
    data[-2] = UNIX_START + np.arange(35 * rate_hz) / rate_hz
    return data, table(*data, delimiter="\t")


@pytest.mark.parametrize(
    ("width", "rate_hz", "board", "name", "rows"),
    [
        (8, 256, None, "AF7-TP10", [2, 4, 3, 1]),
        (24, 250, None, "Fp1", [1, 2]),
        (32, 125, None, "Fp1", [1, 2]),
        (15, 200, None, "EEG 1", [1, 2]),
        (12, 256, "CROWN_BOARD", "F5", [3]),
        (12, 250, "7", "T3", [1]),
    ],
)
def test_brainflow(path, width, rate_hz, board, name, rows):
    data, lines = brainflow_lines(width, rate_hz)
    recording, samples = read(write(path, lines), board=board)
    np.testing.assert_array_equal(samples, data[rows])
    assert (recording.montage.name, recording.sample_rate_hz) == (name, rate_hz)
    assert (recording.start, recording.duration_s) == (START, 35)


def test_brainflow_asks_for_the_board(path):
    write(path, brainflow_lines(12, 250)[1])
    for board, message in ((None, "--board as one of brainbit"), ("muse-s", "where muse_s has 8")):
        with pytest.raises(SomnodError, match=message):
            read(path, board=board)


@pytest.mark.filterwarnings("ignore:.*pkg_resources")
def test_board_table_agrees_with_brainflow():
    from brainflow.board_shim import BoardIds, BoardShim

    for board in BOARDS:
        facts = BoardShim.get_board_descr(BoardIds[f"{board.name.upper()}_BOARD"])
        assert BoardIds(board.board_id).name == f"{board.name.upper()}_BOARD"
        assert (facts["num_rows"], facts["sampling_rate"]) == (board.column_count, board.rate_hz)
        assert facts["timestamp_channel"] == board.column_count - 2
        assert facts["eeg_channels"] == [
            at for at, _ in enumerate(board.labels, board.first_eeg_column)
        ]
        assert facts.get("eeg_names", ",".join(board.labels)) == ",".join(board.labels)


def test_mind_monitor(path):
    raw = [eeg(35, 256, seed) + 800 for seed in range(4)]
    stamps = clock_cells(35 * 256, 256)
    stamps = [stamps[at - at % 12][:-3] for at in range(len(stamps))]
    rows = table(stamps, [0.5] * len(stamps), *raw)
    rows.insert(300, f"{stamps[300]},,,,,,/muse/elements/blink")
    header = "TimeStamp,Delta_AF7,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Elements"
    recording, samples = read(write(path, [header, *rows]))
    np.testing.assert_array_equal(samples, np.array(raw)[[1, 3, 2, 0]])
    assert (recording.start, recording.sample_rate_hz) == (START, 256)
    with pytest.raises(SomnodError, match=r"one row every 1 s.*Constant"):
        read(write(path, [header, *rows[::256]]), rate_hz=256)


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("time,Fp1", [SECONDS, SIGNAL], {}),
        ("Fp1 (mV),Time (ms)", [SIGNAL / 1000, 1000 * SECONDS], {}),
        ("TIME_US,FP1_V", [1e6 * SECONDS, SIGNAL / 1e6], {}),
        ("t,Fp1\ns,mV", [SECONDS, SIGNAL / 1000], {}),
        ("t,Fp1\n[s],[-]", [SECONDS, SIGNAL], {"channel": "Fp1"}),
        ("time,1,2", [SECONDS, SIGNAL, ZEROS], {"channel": "1"}),
        ("", [INDEX, SIGNAL, UNIX_MS], {}),
        ("# time,eeg", [4 * np.arange(COUNT), SIGNAL], {}),
        ("timestamp,Fp1", [UNIX_MS, SIGNAL / 1e6], {"unit": "V"}),
        (",Fp1,ECG", [np.arange(COUNT), SIGNAL, -SIGNAL], {"rate_hz": 250}),
        ("Sample rate: 250 Hz\nFp1", [SIGNAL], {}),
        ("", [SIGNAL], {"rate_hz": 250}),
        ("", [SECONDS, SIGNAL], {}),
        ("time,note,Fp1", [SECONDS, ["n/a"] * COUNT, SIGNAL], {}),
        ("time,task,Fp1", [SECONDS, ["eyes shut", "rest"] * (COUNT // 2), SIGNAL], {}),
        ("time,Fp1,note", [SECONDS, SIGNAL, np.where(SECONDS < 3, "eeg check", "rest")], {}),
        ("time,Fp1,file", [SECONDS, SIGNAL, np.where(SECONDS < 3, "/data/a", "/data/b")], {}),
        ("time,Fp1", [SECONDS, SIGNAL, ZEROS], {}),
        ("time,Temp,Fp1\ns,degC,mV", [SECONDS, ZEROS, SIGNAL / 1000], {}),
        ("time,Fp1,event\n0,,lights off", [SECONDS, SIGNAL], {}),
        ("clock,Fp1", [CLOCK, SIGNAL], {}),
    ],
)
def test_plain_csv(path, header, columns, options):
    recording, samples = read(write(path, [header, *table(*columns)]), **options)
    np.testing.assert_allclose(samples, [SIGNAL], atol=1e-9)
    assert recording.sample_rate_hz == 250


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S.%f+00:00",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%b-%y %H:%M:%S.%f",
        "%d/%m/%Y;%H:%M:%S.%f",
    ],
)
def test_date_spellings(path, pattern):
    header = "date;time;Fp1" if ";" in pattern else "time;Fp1"
    lines = table(clock_cells(COUNT, 250, pattern), SIGNAL, delimiter=";")
    recording, samples = read(write(path, [header, *lines]))
    np.testing.assert_array_equal(samples, [SIGNAL])
    assert recording.start == START


def test_day_and_month_order_comes_from_midnight_or_is_stated(path, caplog):
    for hour, month, warns in ((23, 3, False), (20, 4, True)):
        stamps = clock_cells(COUNT, 250, "%m/%d/%Y %H:%M:%S.%f", START.replace(day=4, hour=hour))
        recording, _ = read(write(path, ["time,Fp1", *table(stamps, SIGNAL)]))
        assert (recording.start.month, "read day first" in caplog.text) == (month, warns)


CLEAN = ["time,Fp1,Fp2", *table(SECONDS[:8000], SIGNAL[:8000] + 1000, ZEROS[:8000])]
QUOTED = re.sub("([^,\n]+)", r'"\1"', "\n".join(CLEAN))


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."]),
    title=st.sampled_from([[], ["Nuit d'été, µV"], ["sep=;"], ["Export 2024", "", ";;"]]),
    quoted=st.booleans(),
    pack=st.sampled_from([bytes, lambda data: gzip.compress(data, 1)]),
)
def test_any_way_of_saving_gives_the_same(
    tmp_path_factory, encoding, newline, marks, title, quoted, pack
):
    text = (QUOTED if quoted else "\n".join(CLEAN)).translate(str.maketrans(",.", marks))
    lines = text.split("\n")
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(pack(newline.join(title + lines).encode(encoding)))
    recording, samples = read(path)
    np.testing.assert_array_equal(samples, [SIGNAL[:8000] + 1000])
    assert (recording.montage.name, recording.sample_rate_hz) == ("Fp1", 250)


def test_thousands_separators_and_a_lone_column_of_decimal_commas(path):
    grouped = [f"{value + 5000:,.2f}".translate(str.maketrans(",.", ".,")) for value in SIGNAL]
    _, samples = read(
        write(path, ["Fp1;Fp2", *table(grouped, grouped, delimiter=";")]), rate_hz=250
    )
    np.testing.assert_allclose(samples, [SIGNAL + 5000])
    lone = [str(value).replace(".", ",") for value in SIGNAL]
    np.testing.assert_array_equal(read(write(path, ["Fp1", *lone]), rate_hz=250)[1], [SIGNAL])


def test_bad_values_are_missing_and_a_cut_line_is_left_out(path, caplog):
    lines = ["Fp2,time,Fp1", *table(ZEROS, SECONDS, SIGNAL)]
    lines[101], lines[201], lines[-1] = "0,0.4,oops", "0,0.8,", "0,39.9"
    lines.insert(3000, lines[0])
    expected = SIGNAL[:-1].copy()
    expected[[100, 200]] = np.nan
    np.testing.assert_array_equal(read(write(path, lines), channel="Fp1")[1], [expected])
    assert caplog.text.count("line 102 has 'oops'") == 1
    assert "line 10002 is cut short" in caplog.text


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([""], {}, "is empty"),
        (["Dear diary,", "I slept well."], {}, "no rows of samples"),
        (["PK\x03\x04"], {}, "damaged zip archive"),
        (["*Duration_sec\t60", "Wake\t60"], {}, r"a scoring \(Visbrain.*--truth"),
        (
            ["Sample rate: 250", "time,Fp1", *table(ODD_TIMES, SIGNAL)],
            {},
            "column 'time'.*--ignore-times",
        ),
        (["Sample rate: 250", *table(ODD_TIMES, SIGNAL)], {}, "column 1.*--ignore-times"),
        (
            ["ECG,Fp1", *table(ZEROS, SIGNAL, SIGNAL)],
            {"rate_hz": 250},
            "names 2 columns.*--channel",
        ),
        (["Sample rate: 100", *CLEAN], {"rate_hz": 180}, "--rate 250 if they are right"),
        (table(SECONDS, ["a/eeg", "b/eeg"] * (COUNT // 2), SIGNAL), {}, "streams a/eeg, b/eeg"),
        (["Fp1", *table(SIGNAL)], {}, "no time column.*--rate"),
        (["Fp1", *table(SIGNAL)], {"rate_hz": 0}, "--rate is 0"),
        (CLEAN[:7000], {}, "under 30 s"),
        (CLEAN, {"rate_hz": 100}, "250 rows a second, not 100"),
        (CLEAN, {"unit": "kg"}, "choose one of uV"),
        ([line.replace(".", ",") for line in CLEAN], {}, "decimal commas"),
        (["time,Fp1", *table(range(COUNT), SIGNAL)], {}, "one row a second"),
        (["time,Fp1", *table(["1.71E+12"] * COUNT, SIGNAL)], {}, "too coarse.*--rate"),
        (["time,Fp1", *table(SECONDS + 1e8 * (SECONDS > 35), SIGNAL)], {}, "limit is 14"),
        ([",".join(table(np.tile(SIGNAL, 2)))], {}, "one row for each sample"),
    ],
)
def test_refusals_say_what_to_do(path, lines, options, message):
    with pytest.raises(SomnodError, match=message):
        read(write(path, lines), **options)


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["time,Fp1", *table(ODD_TIMES, SIGNAL)], {"rate_hz": 250, "ignore_times": True}),
        (["ECG,Fp1", *table(ZEROS, ZEROS, SIGNAL)], {"rate_hz": 250, "channel": "Column 3"}),
        (["time,Fp1", *table(SECONDS + 2e5 * (SECONDS > 35), SIGNAL)], {"ignore_times": True}),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(path, lines, options):
    np.testing.assert_array_equal(read(write(path, lines), **options)[1], [SIGNAL])


def test_an_athena_saved_at_the_wrong_scale_is_mended(path, caplog):
    data, lines = brainflow_lines(11, 256)
    np.testing.assert_array_equal(read(write(path, lines), channel="AF7")[1], data[[2]])
    data[1:5] = 4.55 * (data[1:5] + 725)
    _, samples = read(write(path, table(*data, delimiter="\t")), channel="AF7")
    np.testing.assert_allclose(samples, data[[2]] / 4.55)
    assert caplog.text.count("4.55 times too large") == 1


def test_a_bad_first_value_or_a_total_row_shifts_nothing(path):
    lines = table(CLOCK, ["#DIV/0!", *SIGNAL[1:].tolist()], ZEROS)
    _, samples = read(write(path, ["time,Fp1,Fp2", *lines, "Total,12345.6,0"]))
    np.testing.assert_array_equal(samples, [[np.nan, *SIGNAL[1:]]])


def test_labels_need_no_rate(path):
    assert channel_labels(write(path, ["Fp1 (uV),Fp2", *table(SIGNAL, SIGNAL)])) == ["Fp1", "Fp2"]


JUNK = ["", "0", "1", "-2.5", "1e308", "1e999", "1.7e9", "nan", "x", '"', "time", "Fp1", "RAW_AF7"]
JUNK += ["12:00:01", "99:99", "2024-02-30 10:00:00", "1/2/24 0:00:00.5", "%OpenBCI", "#", "\0", "²"]
JUNK += ["/eeg", "1970-01-01 00:00:00+01:00"]


@pytest.mark.parametrize(
    ("at", "length", "count"), [(0, 0, 90), (1, 1, 60), *((at, 621, 20) for at in (0, 1, 400, 620))]
)
def test_junk_is_read_or_refused(path, at, length, count):
    lines, random = ["time,Fp1", *table(np.arange(620) / 20, SIGNAL[:620])][:length], Random(at)
    for _ in range(count):
        widths = random.choices(range(9), k=random.randint(1, 12))
        junk = [",".join(random.choices(JUNK, k=width)) for width in widths]
        with suppress(SomnodError):
            recording = open_recording(write(path, lines[:at] + junk + lines[at:]))
            assert (
                sum(each.shape[1] for each in recording.blocks()) >= 30 * recording.sample_rate_hz
            )
