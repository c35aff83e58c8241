import gzip
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import groupby

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram

START = datetime(2024, 3, 4, 23, 58, tzinfo=UTC)
CYCLE = [0, 0, 0, 1, 2, 2, 1, 2, 2, 2, 3, 3, 2, 3, 3, 3, 3, 2, 4, 4, 4, 4, 4, 1]
NIGHT = 3 * CYCLE
NAMES = ["W", "N1", "N2", "N3", "REM"]


def runs(labels):
    onset_s = 0
    for label, run in groupby(labels):
        duration_s = 30 * len(list(run))
        yield onset_s, duration_s, NAMES[label]
        onset_s += duration_s


def at(seconds, pattern):
    return (START + timedelta(seconds=seconds)).strftime(pattern)


@pytest.fixture
def read(tmp_path):
    def labels(content, **options):
        data = content if isinstance(content, bytes) else "\n".join(map(str, content)).encode()
        (path := tmp_path / "scored").write_bytes(data)
        return read_hypnogram(path, **options).labels.tolist()

    return labels


def annotations(notes, start=START):
    return edfio.Edf(
        [],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=[edfio.EdfAnnotation(*note) for note in notes],
    ).to_bytes()


def test_edf_annotations(tmp_path, caplog):
    notes = [(0, 60, "Sleep stage W"), (10, None, "Lights off"), (60, 30, "Sleep stage 4")]
    notes += [(90, 30, "Movement time"), (120, None, "Cut"), (120, 30, "Sleep stage R")]
    notes += [(125, 20, "Arousal"), (130, None, "7"), (180, 30, "Sleep stage N2")]
    (path := tmp_path / "a").write_bytes(
        gzip.compress(annotations([*notes, (210, 30, "Sleep stage ?")]))
    )
    hypnogram = read_hypnogram(path)
    assert hypnogram.labels.tolist() == [0, 0, 3, -1, 4, -1, 2, -1]
    assert (hypnogram.labels.dtype, caplog.text) == (np.int8, "")


def test_alignment_follows_believable_times(read, caplog):
    data = annotations(runs(NIGHT))
    assert read(data, recording_start=START - timedelta(seconds=60)) == [-1, -1, *NIGHT]
    assert read(data, recording_start=START + timedelta(seconds=95)) == NIGHT[3:]
    assert not caplog.text
    assert read(data, recording_start=START - timedelta(days=400)) == NIGHT
    assert "does not overlap" in caplog.text


@pytest.mark.parametrize(
    "names",
    [
        NAMES,
        ["wake", "s1", "s2", "s4", "r"],
        ["W", "1", "2", "4", "R"],
        ["Éveil", "Stade 1", "NREM 2", "SLEEP-S3", "REM sleep"],
        ["Wake|0", "Stage 1 sleep|1", "Stage 2 sleep|2", "Stage 3 sleep|3", "Sleep stage R"],
    ],
)
def test_stage_names(read, caplog, names):
    assert read(["Hypnogram", *(names[label] for label in NIGHT), "?"]) == [*NIGHT, -1]
    assert not caplog.text


@pytest.mark.parametrize("codes", [(0, 1, 2, 3, 4), (0, 1, 2, 3, 5), (0.0, 1.0, 2.0, 3.0, 4.0)])
def test_plain_numbers_say_what_was_assumed(read, caplog, codes):
    assert read([codes[label] for label in NIGHT]) == NIGHT
    assert f"{codes[4]:g}=REM" in caplog.text


def test_a_legend_gives_the_coding(read, caplog):
    legend = "# 5: Wake, 4: REM, 3: N1, 2: N2, 1: N3"
    assert read([legend, *((5, 3, 2, 1, 4)[label] for label in NIGHT)]) == NIGHT
    assert not caplog.text


@pytest.mark.parametrize("deepest", [4, 5])
def test_a_coding_that_only_looks_usual_is_asked_for(read, deepest):
    codes = [(0, 2, 3, 4, 1)[label] for label in NIGHT]
    codes[NIGHT.index(3) + 1] = deepest
    with pytest.raises(SomnodError, match=r"--coding ucddb \(.*fits best"):
        read(codes)
    assert read(codes, coding="UCDDB") == NIGHT
    assert read(codes, coding="0=W, 1=rem, 2=N1, 3=N2, 4=N3, 5=S4") == NIGHT


@pytest.mark.parametrize("step_s", [1, 5])
def test_fine_steps_come_from_the_runs_or_the_recording(read, caplog, step_s):
    lines = [NAMES[label] for label in np.repeat(NIGHT, 30 // step_s)]
    assert read(lines) == read(lines, recording_epochs=200) == NIGHT
    assert read(lines[1:], recording_epochs=len(NIGHT)) == NIGHT
    assert f"every {step_s} s" in caplog.text


def test_twenty_second_steps_take_the_majority(read):
    lines = 10 * ["W", "N1", "N2"]
    assert read(lines, step_s=20) == read(lines, recording_epochs=20) == 10 * [0, 2]


def test_partly_scored_night_is_a_warning(read, caplog):
    assert read([NAMES[label] for label in NIGHT], recording_epochs=900) == NIGHT
    assert "covers 72 epochs and the recording has 900" in caplog.text


def test_missing_labels_in_a_list_are_kept_or_named(read, caplog):
    assert read(["Stage", '""', "0.0E+00", "#N/A", "2.000e+00"], coding="aasm") == [-1, 0, -1, 2]
    assert read(["My night", '""', "Stage", "W", '""', "N1"]) == [0, -1, 1]
    assert read(["W", "", "N1", "", "N2"]) == [0, 1, 2]
    assert not caplog.text
    assert read(["Wkae", "W", "", "N1", "N2", "N2"]) == [0, 1, 2, 2]
    assert "'Wkae' as a title" in caplog.text
    assert "blank lines, from line 3" in caplog.text


def test_events_before_the_first_stage_shift_nothing(read):
    rows = ["Start,Event,Duration", "22:29:40,Lights off,1", "22:30:00,W,30", "22:30:30,N1,30"]
    assert read(rows) == [0, 1]


def test_elan(read):
    header = ["time_base 1.000000", "sampling_period 0.001", "epoch_nb 120", "epoch_list"]
    assert read([*header, *np.repeat([0, 4, 5, -2], 30)]) == [0, 3, 4, -1]


EPOCHS = [(30 * index, NAMES[label]) for index, label in enumerate(NIGHT)]
TABLES = {
    "named": ["onset,duration,stage", *(f"{o},{d},{s}" for o, d, s in runs(NIGHT))],
    "reordered": ["Stage;Duration (min);Onset [ms]"]
    + [f"{s};{d / 60};{o * 1000}".replace(".", ",") for o, d, s in runs(NIGHT)],
    "no header": [f"{o}\t{d}\t{s}" for o, d, s in runs(NIGHT)],
    "no header, ends": [f"{o},{o + d},{s}" for o, d, s in runs(NIGHT)],
    "no header, numbers": [f"{o},30,{NAMES.index(s)}" for o, s in EPOCHS],
    "spaces": [f"{o} {d} Sleep stage {s}" for o, d, s in runs(NIGHT)],
    "changes": ["time,stage", *(f"{o},{s}" for o, _, s in runs(NIGHT))],
    "durations": ["stage,duration", *(f"{s},{d}" for _, d, s in runs(NIGHT))],
    "epoch numbers": ["Epoch,Stage", *(f"{o // 30 + 1},{s}" for o, s in EPOCHS)],
    "pandas": [",Stage", *(f"{o // 30},{s}" for o, s in EPOCHS)],
    "somnod": [
        "epoch,onset_s,stage,p_w,quality",
        *(f"{o // 30},{o},{s},0.5,ok" for o, s in EPOCHS),
    ],
    "times of day": ["Rate: 30 s", "", *(f"{at(o, '%H:%M:%S,000')}; {s}" for o, s in EPOCHS)],
    "month first": ["Start,End,Event"]
    + [
        f"{at(o, '%m/%d/%y %I:%M:%S %p')},{at(o + d, '%m/%d/%y %X')},{s}" for o, d, s in runs(NIGHT)
    ],
    "date column": ["Date,Time,Stage", *(f"{at(o, '%d.%m.%Y,%X')},{s}" for o, s in EPOCHS)],
    "unix": ["timestamp,stage", *(f"{START.timestamp() + o},{s}" for o, s in EPOCHS)],
    "one line": [str(NIGHT)],
}


@pytest.mark.parametrize("form", TABLES)
def test_tables(read, form):
    assert read(TABLES[form]) == NIGHT
    is_clocked = form in ("times of day", "month first", "date column", "unix")
    early = START - timedelta(seconds=30)
    assert read(TABLES[form], recording_start=early) == [-1] * is_clocked + NIGHT


def test_holes_and_unknown_stages_stay_unscored(read, caplog):
    rows = ["onset,stage", "0,W", "30,W", "60,W", "150,N2", "180,N2", "210,Light", "240,N2"]
    assert read(rows) == [0, 0, 0, -1, -1, 2, 2, -1, 2]
    assert "'Light'" in caplog.text
    assert read(rows, coding="light=N1")[7] == 1


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ([], {}, "no sleep stages"),
        (annotations([(0, None, "Lights off")]), {}, "no sleep stages"),
        (["W", "N1", "N7", "N2"], {}, "line 3 has 'N7'"),
        (["Dozing", "Dozing", "N1", "N2"], {}, "line 1 has 'Dozing'"),
        (["Stage", "#DIV/0!", "N1", "N2"], {}, "line 2 has '#DIV/0!'"),
        ([0, 1, 7], {"coding": "aasm"}, "line 3 has '7'"),
        ([1, 2, 3, 4, 5], {}, "give --coding"),
        ([0, 1], {"coding": "usual"}, "choose one of aasm, rk, ucddb"),
        (["W"], {"step_s": 0}, "--step is 0"),
        (["W"] * 300, {"recording_epochs": 100}, "--step"),
        (["onset,duration,stage", "0,30,W", "soon,30,W", "60,30,W"], {}, "line 3 has 'soon'"),
        (["onset,duration,stage", "0,-30,W"], {}, "line 2 ends before"),
        (["onset,duration,stage", "0,1e15,W"], {}, "limit is 14"),
        (["<?xml?>"], {}, "XML"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(SomnodError, match=message):
        read(content, **options)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    labels=st.lists(st.integers(0, 4), min_size=1, max_size=40),
    delimiter=st.sampled_from(",;\t"),
    title=st.sampled_from(["", "Night 2, scored at home\n\n", "# é\n"]),
    header=st.booleans(),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    case=st.sampled_from([str.upper, str.lower]),
)
def test_tables_round_trip(tmp_path_factory, labels, delimiter, title, header, encoding, case):
    rows = [("onset", "duration", "stage")] * header + list(runs(labels))
    text = title + "\r\n".join(delimiter.join(map(str, row)) for row in rows)
    (path := tmp_path_factory.getbasetemp() / "table").write_bytes(case(text).encode(encoding))
    assert read_hypnogram(path).labels.tolist() == labels


CELLS = st.sampled_from(
    ["", "0", "2", "30", "-5", "1e308", "1e999", "1.7e9", "nan", "W", "N2", "x", '"', "onset", "²"]
) | st.sampled_from(
    ["stage", "duration", "end", "epoch", "23:59:30", "99:99", "1/2/24 0:00", "# rate: 0 s"]
)


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(rows=st.lists(st.lists(CELLS, max_size=4).map(",".join), max_size=6))
def test_junk_is_read_or_refused(tmp_path_factory, rows):
    (path := tmp_path_factory.getbasetemp() / "junk").write_text("\n".join(rows))
    with suppress(SomnodError):
        assert set(read_hypnogram(path, recording_start=START).labels) <= {-1, 0, 1, 2, 3, 4}


@pytest.mark.parametrize(
    ("name", "coding", "counts"),
    [
        ("SC4001EC-Hypnogram.edf", None, [230, 1997, 58, 250, 220, 125]),
        ("hypno_yasa_ints.txt", None, [0, 43, 22, 318, 182, 155]),
        ("hypno_yasa_strings.txt", None, [0, 36, 9, 31, 22]),
        ("hypno_elan.hyp", None, [0, 44, 22, 320, 180, 162]),
        ("hypno_ucddb.txt", "ucddb", [0, 121, 213, 172, 87, 155]),
        ("hypno_noxturnal_utf16.csv", None, [139, 213, 66, 466, 364, 249]),
    ],
)
def test_real_files(shared, name, coding, counts):
    labels = read_hypnogram(shared / "files" / name, coding).labels
    assert np.bincount(labels + 1).tolist() == counts


def test_real_nights_as_numbers_are_never_misread(shared, read):
    for path in sorted((shared / "data" / "nights-20hz").glob("*Hypnogram.edf")):
        labels = read_hypnogram(path).labels
        assert read(labels) == labels.tolist()
        with pytest.raises(SomnodError, match="--coding ucddb"):
            read(np.array([0, 2, 3, 4, 1])[labels])
