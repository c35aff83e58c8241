import hashlib
import logging
import os
import struct
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.fingerprint import fingerprint
from somnod.files.forms import RECORDING_FORMS, recording_form
from somnod.files.recording import ReadOptions
from somnod.files.recordings import open_nights, open_recording
from somnod.files.stream import InputFile
from tests.files.recordings import programs
from tests.files.recordings.programs import COUNT_UV, MUSE_ROWS, PROGRAMS, SECONDS, SIGNALS
from tests.files.recordings.writers import START, UNIX_START, edf_bytes, eeg, read, table, write
from tests.files.saving import WAYS, saved, seeded, zipped

EVERY = np.arange(SECONDS * 256)


def expected(program, rows):
    samples = np.full((len(program.used), rows.max() + 1), np.nan)
    samples[:, rows] = SIGNALS[program.rate_hz][list(program.used)][:, rows]
    return samples


def test_every_form_has_a_writer():
    assert {each.form for each in PROGRAMS.values()} == {form.name for form in RECORDING_FORMS}


@pytest.mark.parametrize("name", PROGRAMS)
def test_each_program_is_recognised_and_read(tmp_path, caplog, name):
    caplog.set_level(logging.INFO)
    program = PROGRAMS[name]
    rows = np.r_[: 9 * program.rate_hz, 12 * program.rate_hz : SECONDS * program.rate_hz]
    (path := tmp_path / "night").write_bytes(saved(program.write(rows)))
    recording, samples = read(path)
    np.testing.assert_allclose(samples, expected(program, rows), atol=COUNT_UV / 2)
    assert program.form in (recording.format_name, recording_form(InputFile(path)).name)
    start = "from 2024-03-14 23:59:30" if program.is_dated else "no start time"
    (line,) = [each.message for each in caplog.records if each.levelno == logging.INFO]
    assert line.startswith(f"{path}: {recording.format_name}, {program.rate_hz} Hz, using ")
    assert program.label in line
    assert line.endswith(f", {start}, 44 s long, 1 gap of 3 s")


@pytest.mark.parametrize("name", PROGRAMS)
@seeded(5)
@given(
    way=WAYS,
    hole=st.tuples(st.integers(2, 30), st.integers(0, 9)),
    doubled_s=st.integers(0, 2),
    cut_characters=st.integers(0, 30),
)
def test_accidents_change_no_sample(tmp_path_factory, name, way, hole, doubled_s, cut_characters):
    program = PROGRAMS[name]
    seconds = [at for at in range(SECONDS) if not 0 <= at - hole[0] < hole[1]]
    if name != "sd card":
        seconds[-3:-3] = seconds[-3 - doubled_s : -3]
    rows = (program.rate_hz * np.array(seconds)[:, None] + np.arange(program.rate_hz)).ravel()
    content = program.write(rows)
    if isinstance(content, bytes):
        content = content[: len(content) - cut_characters]
    else:
        content[-1] = content[-1][: len(content[-1]) - cut_characters]
    (path := tmp_path_factory.getbasetemp() / "accident").write_bytes(saved(content, **way))
    recording, samples = read(path)
    assert (recording.montage.label, recording.sample_rate_hz) == (program.label, program.rate_hz)
    # A cut may cost the last record, or the last digits of the last row.
    whole = (SECONDS - 1) * program.rate_hz
    assert whole <= samples.shape[1] <= SECONDS * program.rate_hz
    np.testing.assert_allclose(
        samples[:, :whole], expected(program, rows)[:, :whole], atol=COUNT_UV / 2
    )


def test_markers_may_begin_in_the_middle(tmp_path):
    _, samples = read(write(tmp_path / "a", programs.muse_lsl(EVERY, first_marker=5000)))
    np.testing.assert_array_equal(samples, SIGNALS[256][MUSE_ROWS])


def parts(folder, name, *spans):
    paths = [folder / f"part-{number}" for number in range(len(spans))]
    for path, (first_s, end_s) in zip(paths, spans, strict=True):
        content = PROGRAMS[name].write(np.arange(256 * first_s, 256 * end_s))
        path.write_bytes(saved(content, packing="zip" if name == "mind monitor" else "plain"))
    return paths


@pytest.mark.parametrize("name", ["mind monitor", "muse-lsl", "openmuse", "edf"])
def test_consecutive_files_are_one_night(tmp_path, name):
    paths = parts(tmp_path, name, (30, 44), (0, 10), (10, 22), (20, 25))
    (night,) = open_nights(paths, join=True)
    samples = np.concatenate(list(night.blocks()), axis=1)
    np.testing.assert_array_equal(samples, expected(PROGRAMS[name], np.r_[:6400, 7680:11_264]))
    assert [part.file.path for part in night.parts] == [*paths[1:], paths[0]]
    assert [round(part.onset_s) for part in night.parts] == [0, 10, 20, 30]


@pytest.mark.parametrize("name", ["mind monitor", "brainflow", "day numbers", "edf"])
@pytest.mark.parametrize("kept_lines", [0, 1, 2, 3])
def test_a_last_part_that_was_only_begun_does_not_cost_the_night(tmp_path, name, kept_lines):
    program = PROGRAMS[name]
    rows = np.arange(32 * program.rate_hz)
    last = program.write(len(rows) + rows[:256])[: kept_lines * (200 if name == "edf" else 1)]
    (paths := [tmp_path / "a", tmp_path / "b"])[0].write_bytes(saved(program.write(rows)))
    paths[1].write_bytes(saved(last))
    (night,) = open_nights(paths, join=True)
    samples = np.concatenate(list(night.blocks()), axis=1)
    assert samples.shape[1] - len(rows) <= kept_lines
    np.testing.assert_array_equal(samples[:, rows], expected(program, rows))
    with pytest.raises(SomnodError):
        open_nights(paths[1:], join=True)


@pytest.mark.parametrize("marked", [0, 1])
def test_parts_join_though_only_one_has_markers(tmp_path, marked):
    paths, count = [], 40 * 256
    for part in (0, 1):
        stamps = UNIX_START + (part * count + np.arange(count)) / 256
        columns = [eeg(40, 256, at) for at in range(4)] + [np.zeros(count)] * (part == marked)
        header = "timestamps,TP9,AF7,AF8,TP10" + ",Marker0" * (part == marked)
        paths.append(write(tmp_path / str(part), [header, *table(stamps, *columns)]))
    [night] = open_nights(paths, joins_dated=True)
    assert sum(block.shape[1] for block in night.blocks()) == 2 * count
    with pytest.raises(SomnodError, match="no channel 'Marker0'"):
        open_nights(paths, ReadOptions("Marker0"), joins_dated=True)


def test_files_of_other_nights_or_people_stay_apart(tmp_path, caplog):
    def edf(name, time, date=b"14.03.24", wearer=b"X"):
        data = bytearray(edf_bytes({"Fz": eeg(40, 100, len(name))}, 100))
        data[8:9], data[88:184] = wearer, b"Startdate X".ljust(80) + date + time
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    def counts(*paths, join=True):
        return [len(night.parts) for night in open_nights(paths, join=join)]

    first, second = edf("a", b"23.00.00"), edf("bb", b"23.29.00")
    assert counts(first, second) == [2]
    assert counts(first, second, join=False) == [1, 1]
    assert "none of these files continues another" not in caplog.text
    assert counts(first, edf("c", b"23.32.00")) == [1, 1]
    assert "none of these files continues another" in caplog.text
    assert counts(first, edf("c", b"23.00.00")) == [1, 1]
    assert counts(first, edf("c", b"23.00.40", wearer=b"Y")) == [1, 1]
    undated = [edf(time.decode(), time, b"01.01.85") for time in (b"00.00.20", b"23.59.40")]
    assert counts(*undated) == [2]
    assert counts(undated[1], edf("c", b"00.10.00", b"01.01.85")) == [1, 1]


def test_a_zip_may_hold_a_night_in_parts_and_other_files(tmp_path, caplog):
    halves = {f"{at}.csv": saved(programs.mind_monitor(EVERY[at : at + 6000])) for at in (6000, 0)}
    (path := tmp_path / "night.zip").write_bytes(zipped({"notes.txt": b"Slept well", **halves}))
    np.testing.assert_array_equal(read(path)[1], SIGNALS[256][MUSE_ROWS])
    assert "(notes.txt): left out" in caplog.text


@pytest.mark.parametrize(
    ("recording", "date"),
    [(b"Startdate X X X X", b"01.01.85"), (b"", b"01.01.85"), (b"", b"00.00.00")],
)
def test_an_anonymised_date_keeps_its_time(tmp_path, caplog, recording, date):
    caplog.set_level(logging.INFO)
    data = bytearray(edf_bytes({"Fz": eeg(40, 100)}, 100))
    data[88:176] = recording.ljust(80) + date
    (path := tmp_path / "night.edf").write_bytes(data)
    os.utime(path, (UNIX_START + 3 * 86_400 + 30_000,) * 2)
    opened, _ = read(path)
    assert (opened.start, opened.date_is_assumed) == (START + timedelta(days=3), True)
    assert "23:59:30 (the file has no date, so that is assumed)" in caplog.text


def test_a_files_identity_is_that_of_the_first_release(tmp_path):
    def mark(name, samples):
        return hashlib.sha256(name + samples.T.astype("<f4").tobytes()).hexdigest()[:32]

    cyton = write(tmp_path / "a", programs.openbci(np.arange(SECONDS * 250)))
    assert fingerprint(open_recording(cyton)) == mark(b"EXG Channel 0", SIGNALS[250][:1])
    listed = open_recording(cyton, ReadOptions("EXG Channel 0,EXG Channel 1"))
    assert fingerprint(listed) == mark(b"EXG Channel 0", SIGNALS[250][:2])
    muse = write(tmp_path / "b", programs.muse_lsl(EVERY))
    assert fingerprint(open_recording(muse)) == mark(b"AF7-TP10", SIGNALS[256][MUSE_ROWS])


def test_a_flat_channel_under_shared_stamps_is_not_taken_for_doubles(tmp_path):
    signal = SIGNALS[256][0].copy()
    signal[3000:6000] = 0
    lines = table(programs.unix(EVERY // 2 * 2), signal, SIGNALS[256][1])
    _, samples = read(write(tmp_path / "a", ["time,Fp1,ECG", *lines]))
    np.testing.assert_array_equal(samples, [signal])


def test_xdf_asks_which_of_two_streams(tmp_path):
    other = programs.xdf_header(7, "Partner", "EEG", ["Fz"])
    other += programs.xdf_samples(7, EVERY, -programs.muse(EVERY)[:1])
    (path := tmp_path / "two.xdf").write_bytes(programs.xdf(EVERY) + other)
    with pytest.raises(SomnodError, match=r"2 EEG streams; give --board as one of .*Partner"):
        read(path)
    np.testing.assert_array_equal(read(path, board="partner")[1], -SIGNALS[256][:1])
    np.testing.assert_array_equal(read(path, board="Muse")[1], SIGNALS[256][MUSE_ROWS])


@pytest.mark.parametrize(("readings", "late_s"), [(1, 0), (120, 600)])
def test_xdf_stream_that_begins_late_starts_late(tmp_path, readings, late_s):
    clock = (struct.pack("<dd", 100 + 5 * at, 8305) for at in range(readings))
    waiting = b"".join(programs.xdf_chunk(4, each, 2) for each in clock)
    header = programs.xdf_header(3, "Muse", "EEG", ["TP9", "AF7", "AF8", "TP10"])
    (path := tmp_path / "a.xdf").write_bytes(programs.xdf(EVERY).replace(header, waiting + header))
    assert open_recording(path).start == START + timedelta(seconds=late_s)


@pytest.mark.parametrize("header", [[], [",0,1,2,3,4,5,6"]])
def test_brainflow_saved_with_row_numbers_is_no_wider_boards(tmp_path, header):
    packages = EVERY // 12 * (not header)
    rows = table(EVERY, packages, *programs.cells(EVERY), programs.unix(EVERY), 0 * EVERY)
    recording, samples = read(write(tmp_path / "a", [*header, *rows]))
    assert (recording.start, recording.montage.label) == (START, "AF7-TP10+AF8-TP9")
    np.testing.assert_array_equal(samples, SIGNALS[256][MUSE_ROWS])


def test_xdf_keeps_time_from_batch_to_batch(tmp_path, monkeypatch):
    monkeypatch.setattr("somnod.files.recordings.xdf._BATCH_BYTES", 20_000)
    (path := tmp_path / "night.xdf").write_bytes(programs.xdf(EVERY))
    np.testing.assert_array_equal(read(path)[1], SIGNALS[256][MUSE_ROWS])


@pytest.mark.parametrize("first", [5000, len(EVERY) - 100])
def test_xdf_with_a_damaged_sample_loses_none_in_silence(tmp_path, first):
    data = bytearray(programs.xdf(EVERY))
    # The byte before a sample says whether a stamp is there.
    data[data.index(programs.muse(EVERY)[:, first + 9].astype("<f4").tobytes()) - 1] = 8
    (path := tmp_path / "night.xdf").write_bytes(data)
    command = [sys.executable, "-m", "somnod", "stage", path]
    (line,) = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    assert line.endswith("a chunk does not hold the samples that it claims")


def test_xdf_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    (path := tmp_path / "night.xdf").write_bytes(programs.xdf(EVERY[:300]))
    with pytest.raises(SomnodError, match=r"somnod\[xdf\]"):
        read(path)


def test_an_sd_card_that_was_never_closed_ends_in_erased_blocks(tmp_path):
    rows = np.arange(10_000)
    for erased in (b"\0", b"\xff"):
        data = saved(programs.sd_card(rows)[:-5]) + erased * 3_000_000
        (path := tmp_path / "OBCI_01.TXT").write_bytes(data)
        np.testing.assert_allclose(read(path)[1], SIGNALS[250][:2, rows], atol=COUNT_UV / 2)


def test_muse_lsl_that_lost_a_seventh_of_its_rows_is_no_older_muse(tmp_path, caplog):
    rows = table(programs.unix(EVERY, 220), *programs.cells(EVERY))
    path = write(tmp_path / "a", ["timestamps,TP9,AF7,AF8,TP10", *rows])
    assert read(path)[0].sample_rate_hz == 256
    assert "220 rows a second, not 256" in caplog.text
    assert read(path, rate_hz=220)[0].sample_rate_hz == 220


def test_xdf_keeps_the_hole_of_a_reboot(tmp_path, caplog):
    before, after, back_s = EVERY[:3000], EVERY[5000:], 8990

    def offset(rows, by_s):
        reading = struct.pack("<dd", 9000 + rows[-1] / 256 - by_s, by_s)
        return programs.xdf_chunk(4, reading, 3)

    rebooted = programs.xdf_samples(3, after - 256 * back_s, programs.muse(after))
    path = tmp_path / "a.xdf"
    path.write_bytes(programs.xdf(before) + offset(before, 0) + rebooted + offset(after, back_s))
    expected = np.where(np.isin(EVERY, [*before, *after]), SIGNALS[256][MUSE_ROWS], np.nan)
    np.testing.assert_array_equal(read(path)[1], expected)
    assert "steps back" not in caplog.text
