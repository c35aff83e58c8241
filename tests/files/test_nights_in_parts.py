"""What `stage` and `import` make of a night in several files, and of files seen before."""

import gc
import json
import os
import shutil
import tracemalloc

import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from somnod.files.fingerprint import fingerprint
from somnod.files.recordings import open_nights
from somnod.files.recordings.timing.timeline import Timeline
from somnod.store.store import Store
from tests.files.recordings.writers import UNIX_START, edf_bytes, table, write
from tests.files.saving import zipped
from tests.support.nights import stored_nights

SIGNAL = simulate_night(1, 9)[0].round(2)
A, B, C = "20240314-235930", "20240315-000110", "20240315-000250"


def part(path, first_s, end_s, zero_s=UNIX_START, label="Fp1", every=1):
    rows = np.arange(100 * first_s, 100 * end_s, every)
    return write(path, [f"time,{label} (uV)", *table((zero_s + rows / 100).round(2), SIGNAL[rows])])


def traces(state_dir, *nights):
    """The fingerprints of these lists of files that are anywhere in the state folder."""
    stored = b"".join(path.read_bytes() for path in state_dir.iterdir() if path.is_file())
    marks = [fingerprint(open_nights(paths, join=True)[0]) for paths in nights]
    return [mark for mark in marks if mark.encode() in stored]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Nine epochs in three files whose ends fall within epochs, and in one."""
    folder = tmp_path_factory.mktemp("parts")
    spans = {"a": (0, 100), "b": (100, 200), "c": (200, 270), "whole": (0, 270)}
    return [part(folder / name, *span) for name, span in spans.items()]


@pytest.fixture
def imported(somnod, state_dir):
    def ids_and_errors(*arguments, status=0):
        out, err = somnod("import", *arguments, "--state-dir", state_dir, status=status)
        return out.split(), err

    return ids_and_errors


def test_joined_files_stage_as_the_whole_would(somnod, night):
    a, b, c, whole = night
    out, err = somnod("stage", b, a, c, "--join")
    rows = [line.rpartition(",") for line in out.splitlines()]
    assert [row[0] for row in rows] == somnod("stage", whole)[0].splitlines()
    assert "".join(row[2][-1] for row in rows[1:]) == "aaabbbbcc"
    assert "as one night: CSV, 100 Hz, using Fp1, from 2024-03-14 23:59:30, 4 min 30" in err
    (result,) = json.loads(somnod("stage", b, a, c, "--join", "--json")[0])
    assert len(result["epochs"]) == 9


def test_stage_gives_each_file_what_it_gives_alone(somnod, night):
    a, b, *_ = night
    out, err = somnod("stage", b, a, "--json")
    assert json.loads(out) == [json.loads(somnod("stage", each, "--json")[0]) for each in (b, a)]
    assert f"{a}: {b} continues it; each is taken as a night of its own, unless you give" in err
    assert "--join" not in somnod("stage", b, a, "--no-join")[1]


def test_import_joins_them_and_prints_an_id_for_each(imported, night, tmp_path, state_dir):
    a, b, c, whole = night
    other = part(tmp_path / "other", 1, 41, UNIX_START + 86_400)
    ids, err = imported(c, other, a, b, a)
    assert ids == [A, "20240315-235931", A, A, A]
    assert f"{a} + {b} + {c}, as one night: CSV" in err
    assert f"3 files follow one another and are stored as one night, {A}; --no-join" in err
    assert len(err.splitlines()) == 3
    (archive := tmp_path / "b.zip").write_bytes(zipped({p.name: p.read_bytes() for p in (b, c)}))
    for again in ([a, b, c], [whole], [shutil.copy(b, tmp_path / "copy")], [a, b], [archive]):
        ids, err = imported(*again)
        assert (ids, "is already stored" in err) == ([A] * len(again), True)
    assert imported(a, b, "--no-join")[0] == [A, A]
    assert len(stored_nights(state_dir)) == 2


def test_parts_that_are_stored_apart_stay_so(somnod, imported, night, state_dir):
    a, b, c, _ = night
    assert imported(b, a, "--no-join")[0] == [B, A]
    for _ in range(2):
        ids, err = imported(c, b, a)
        assert (ids, len(stored_nights(state_dir))) == ([C, B, A], 3)
        assert f"run `somnod forget {A} {B} {C}` and import" in err
    somnod("forget", A, B, C, "--yes", "--state-dir", state_dir)
    assert imported(a, b, c)[0] == [A] * 3


@pytest.mark.parametrize(("first", "ids"), [("a", [A, B, B]), ("b", [A, B, C]), ("ab", [A, A, C])])
def test_only_the_new_parts_are_stored(imported, night, state_dir, first, ids):
    imported(*(night["abc".index(name)] for name in first))
    assert imported(*night[:3])[0] == ids
    assert [each.id for each in stored_nights(state_dir)] == sorted(set(ids))


def test_a_part_of_a_forgotten_night_is_new_again(somnod, imported, night, state_dir):
    a, b, *_ = night
    imported(a, b)
    somnod("forget", A, "--yes", "--state-dir", state_dir)
    assert not traces(state_dir, [a], [b], [a, b])
    assert imported(a)[0] + imported(b)[0] == [A, B]


def test_a_merged_night_keeps_its_files_until_forgotten(
    somnod, imported, night, tmp_path, state_dir
):
    a, b, c, _ = night
    imported(a)
    imported(b, c)
    somnod("edit", A, "--merge", B, "--state-dir", state_dir)
    (other,), _ = imported(part(tmp_path / "other", 1, 41, UNIX_START + 86_400))
    somnod("forget", other, "--yes", "--state-dir", state_dir)
    assert imported(a, b, c)[0] + imported(b, c)[0] == [A] * 5
    somnod("forget", A, "--yes", "--state-dir", state_dir)
    assert not traces(state_dir, [a], [b], [c], [b, c])


@pytest.mark.parametrize("flags", [[], ["--replace", "--yes"]])
def test_a_restored_night_keeps_its_parts(somnod, imported, night, tmp_path, state_dir, flags):
    a, b, *_ = night
    others = [part(tmp_path / str(at), at, at + 40, UNIX_START + 86_400) for at in (1, 41)]
    somnod("import", a, b, "--state-dir", tmp_path / "old")
    somnod("backup", tmp_path / "old.zip", "--state-dir", tmp_path / "old")
    imported(*others)
    somnod("restore", tmp_path / "old.zip", *flags, "--state-dir", state_dir)
    assert imported(b)[0] == [A]
    with Store(state_dir) as store:
        names = [name for (name,) in store.connection.execute("SELECT name FROM notes")]
    assert sum(name.startswith("part ") for name in names) == (2 if flags else 4)


def test_a_file_that_has_grown_names_its_earlier_night(imported, night, tmp_path):
    imported(part(tmp_path / "early", 0, 40))
    ids, err = imported(night[0])
    assert (ids, f"run `somnod forget {A}`" in err) == ([f"{A}-2"], True)


@pytest.mark.parametrize("order", [1, -1], ids=["whole first", "part first"])
def test_a_file_and_a_part_cut_from_it_are_said_to_overlap(imported, night, order):
    first, second = [night[3], night[1]][::order]
    (stored,), _ = imported(first)
    assert f"overlaps night {stored} by 1 min 30 s" in imported(second)[1]


def test_assumed_dates_overlap_only_by_beginning_together(imported, tmp_path):
    def warnings(time, signal):
        data = edf_bytes({"Fz": signal}, 100)
        path = tmp_path / "a.edf"
        path.write_bytes(data[:88] + b"".ljust(80) + b"01.01.85" + time + data[184:])
        os.utime(path, (UNIX_START,) * 2)
        return imported(path)[1].count("overlaps")

    files = ((b"22.00.00", SIGNAL), (b"22.01.00", -SIGNAL), (b"22.00.00", 2 * SIGNAL))
    assert [warnings(*each) for each in files] == [0, 0, 1]


def test_parts_stored_apart_do_not_overlap(imported, night):
    assert "overlaps" not in imported(*night[:3], "--no-join")[1]


def test_each_part_is_read_through_once_to_know_it_and_once_to_stage_it(
    imported, tmp_path, monkeypatch
):
    ends, read = [], Timeline.blocks

    def blocks(*arguments):
        yield from read(*arguments)
        ends.append(1)

    monkeypatch.setattr(Timeline, "blocks", blocks)
    imported(part(tmp_path / "a", 0, 135), part(tmp_path / "b", 135, 270))
    assert len(ends) == 4


def test_a_file_that_waits_its_turn_takes_little_memory(night):
    open_nights(night[:1])
    tracemalloc.start()
    try:
        recordings = open_nights(night, join=False)
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 100_000 * len(recordings)
    finally:
        tracemalloc.stop()


def test_a_part_is_known_though_it_overlaps_or_has_another_best_channel(imported, tmp_path):
    def two_channels(name, first_s, end_s, gain):
        rows = np.arange(100 * first_s, 100 * end_s)
        lines = table((UNIX_START + rows / 100).round(2), gain * SIGNAL[rows], SIGNAL[rows])
        return write(tmp_path / name, ["time,Fp1 (mV),C3 (uV)", *lines])

    spans = [("a", 0, 130, 1e-3), ("b", 125, 200, 1e-3), ("c", 200, 270, 0)]
    paths = [two_channels(*each) for each in spans]
    assert imported(*paths)[0] == [A] * 3
    assert [imported(each)[0] for each in paths] == [[A]] * 3


def test_a_scrap_is_forgiven_only_among_parts(imported, night, tmp_path, state_dir):
    a, b, *_ = night
    scrap = write(tmp_path / "scrap", ["time,Fp1 (uV)"])
    assert "no rows of samples" in imported(a, scrap, status=2)[1]
    assert not stored_nights(state_dir)
    ids, err = imported(a, b, scrap)
    assert (ids, "scrap: left out" in err) == ([A, A], True)
    ids, err = imported(a, b, part(tmp_path / "short", 200, 220))
    assert (ids, "short: left out" in err) == ([A, A], True)


@pytest.mark.parametrize(
    "second",
    [
        {"zero_s": UNIX_START + 1801},
        {"zero_s": UNIX_START - 11},
        {"zero_s": UNIX_START + 86_400},
        {"label": "Fp2"},
        {"every": 2},
    ],
    ids=["a long pause", "an overlap", "the next night", "another channel", "another rate"],
)
def test_files_that_do_not_follow_stay_apart(night, tmp_path, second):
    paths = [night[0], part(tmp_path / "b", 100, 140, **second)]
    assert len(open_nights(paths, joins_dated=True)) == 2


def test_parts_at_an_unusual_rate_need_not_measure_the_same(imported, tmp_path):
    def at_rate(name, first_s, rate_hz, signal):
        stamps = (UNIX_START + first_s + np.arange(len(signal)) / rate_hz).round(4)
        return write(tmp_path / name, ["time,Fp1 (uV)", *table(stamps, signal)])

    paths = [at_rate("a", 0, 97.3, SIGNAL[:9730]), at_rate("b", 100, 97.31, SIGNAL[9730:11_000])]
    assert imported(*paths)[0] == [A, A]


def test_files_without_dates_are_joined_only_when_asked(imported, tmp_path):
    paths = [part(tmp_path / str(at), at, at + 40, zero_s=0) for at in (0, 40)]
    assert len(open_nights(paths, join=True)) == 1
    ids, err = imported(*paths)
    assert len(set(ids)) == 2
    assert "has no date, but may continue it" in err
    assert "has no start time; taking the time it was saved" in err


def test_two_headsets_parts_are_not_crossed(tmp_path):
    spans = {"a1": (0, 40), "b1": (5, 45), "a2": (40, 80), "b2": (45, 85)}
    nights = open_nights([part(tmp_path / n, *s) for n, s in spans.items()], joins_dated=True)
    names = [[each.file.path.name for each in night.parts] for night in nights]
    assert names == [["a1", "a2"], ["b1", "b2"]]


def test_days_on_end_are_parted_at_noon(tmp_path):
    data = edf_bytes({"Fz": SIGNAL[:12_000]}, 100)
    paths = [tmp_path / str(at) for at in range(52)]
    for at, path in enumerate(paths):
        day, minute = divmod(22 * 60 + 30 * at, 24 * 60)
        start = f"{14 + day}.03.24{minute // 60:02}.{minute % 60:02}.00"
        path.write_bytes(data[:168] + start.encode() + data[184:])
    nights = open_nights(paths, joins_dated=True)
    assert [f"{night.start:%d %H:%M}" for night in nights] == ["14 22:00", "15 12:00"]
    assert len(open_nights(paths[:40], joins_dated=True)) == 1


def test_a_night_stored_from_one_electrode_is_not_stored_again(imported, tmp_path):
    (path := tmp_path / "a.edf").write_bytes(edf_bytes({"F4": SIGNAL, "M1": SIGNAL[::-1]}, 100))
    first, _ = imported(path, "--channel", "F4")
    again, err = imported(path)
    assert again == first
    assert "already stored, from F4 alone" in err


@pytest.mark.parametrize("seconds", [1, 2, 3])
def test_a_last_part_of_a_few_wide_rows_does_not_cost_the_night(imported, tmp_path, seconds):
    def in_bursts(name, first_s, end_s):
        rows = np.arange(100 * first_s, 100 * end_s)
        padding = ["x" * 400 * (first_s == 80)] * len(rows)
        lines = table(UNIX_START + rows // 100, SIGNAL[rows], padding)
        return write(tmp_path / name, ["time,Fp1 (uV),note", *lines])

    paths = [in_bursts("a", 0, 40), in_bursts("b", 40, 80), in_bursts("c", 80, 80 + seconds)]
    ids, err = imported(*paths)
    assert ids == [A] * (2 if "c: left out" in err else 3)


def test_files_in_one_zip_that_follow_one_another_are_always_joined(night, tmp_path):
    files = [*night[:2], part(tmp_path / "next", 0, 40, UNIX_START + 86_400)]
    (archive := tmp_path / "a.zip").write_bytes(zipped({p.name: p.read_bytes() for p in files}))
    assert [len(each.parts) for each in open_nights([archive], join=False)] == [2, 1]


def test_no_overlap_is_named_with_a_chosen_channel_or_without_a_time(imported, night, tmp_path):
    imported(night[3])
    assert "overlaps" not in imported(night[1], "--channel", "Fp1")[1]
    os.utime(untimed := part(tmp_path / "untimed", 0, 100, zero_s=0), (UNIX_START,) * 2)
    assert "overlaps" not in imported(untimed)[1]
