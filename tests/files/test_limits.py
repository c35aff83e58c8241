"""Files that are far too large, or made to be, are refused in one line by every reader."""

import gzip
import struct
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from somnod.settings.reader import load_settings
from tests.files.recordings import programs
from tests.files.recordings.writers import read
from tests.files.saving import saved, seeded, zipped

ROWS = np.arange(8000)
LAUGHS = "".join(f'<!ENTITY e{at + 1} "{f"&e{at};" * 10}">' for at in range(9))
DOCTYPE = f'<!DOCTYPE a [<!ENTITY e0 "W">{LAUGHS}]>'


def start():
    return saved(programs.muse_lsl(ROWS[:5000]))


def xdf_with(chunk):
    return programs.xdf(ROWS[:300]) + chunk


def with_a_password():
    data = bytearray(zipped({"a.csv": start()}))
    data[data.rindex(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


RECORDINGS = {
    "200 times its size": lambda: zipped({"a.csv": bytes(70_000_000)}),
    "unpacks to over": lambda: gzip.compress(start()) + 90 * gzip.compress(bytes(1_000_000)),
    "which no recording": lambda: zipped({"a.gz": RECORDINGS["unpacks to over"]()}),
    "holds 300 files": lambda: zipped({str(at): b"" for at in range(300)}),
    "lists too many files": lambda: zipped({f"{at:0>60000}": b"" for at in range(40)}),
    "packed unusually": lambda: zipped({"a.csv": start()}, zipfile.ZIP_BZIP2),
    "has a password": with_a_password,
    "an Office file": lambda: zipped({"[Content_Types].xml": b"", "xl/sheet.xml": b""}),
    r"\(inner.zip\) is a zip archive": lambda: zipped({"inner.zip": zipped({"a.csv": start()})}),
    "lines in a row that are no samples": lambda: start() + b"x\n" * 2_000_000,
    "a line of over": lambda: start() + b"1," * 5_000_000,
    "over 1,024 columns": lambda: (b"1," * 20_000 + b"\n") * 100,
    "a chunk claims": lambda: xdf_with(struct.pack("<BQH", 8, 2**60, 3)),
    "samples that it claims": lambda: xdf_with(programs.xdf_chunk(3, b"\4\xff\xff\xff\x7f", 3)),
    "XML entities": lambda: xdf_with(programs.xdf_chunk(2, f"{DOCTYPE}<a>&e9;</a>".encode(), 9)),
    "header is unreadable": lambda: xdf_with(
        programs.xdf_chunk(2, b"<a>" * 9999 + b"</a>" * 9999, 9)
    ),
}
SCORINGS = {
    "2,000,000 cells": lambda: gzip.compress(b"W," * 5_000_000, 1),
    "400,000 lines": lambda: b"W\n" * 500_000,
    "a line of over": lambda: b"W" * 5_000_000,
    "1,024 columns": lambda: (b"W," * 2000 + b"\n") * 100,
    "200 times its size": RECORDINGS["200 times its size"],
    "XML entities": lambda: f"{DOCTYPE}<PSGAnnotation>&e9;</PSGAnnotation>".encode(),
    "a DOCTYPE": lambda: b'<!DOCTYPE a SYSTEM "other.dtd"><CMPStudyConfig/>',
    "400,000 elements": lambda: b"<PSGAnnotation>" + b"<a>" * 1_000_000,
    "over 8 MB": lambda: b"<CMPStudyConfig>" + b"<a/>" * 2_100_000,
}
SETTINGS = {
    "nested too deeply": lambda: b"device = " + b"[" * 1000 + b"]" * 1000,
    "too deeply": lambda: b"device = " + b"[\n" * 20_000,
    "a line of over": lambda: b"a." * 20_000 + b"a = 1",
    "over 0.1 MB": lambda: b"#\n" * 100_000,
    "far too large": lambda: b"device = " + b"9" * 4000,
}
READERS = ((read, RECORDINGS), (read_hypnogram, SCORINGS), (load_settings, SETTINGS))


@pytest.mark.parametrize(
    ("reader", "message", "make"),
    [
        pytest.param(reader, message, make, id=f"{reader.__name__}: {message}")
        for reader, cases in READERS
        for message, make in cases.items()
    ],
)
def test_refused_in_little_memory(tmp_path, reader, message, make):
    (path := tmp_path / "file").write_bytes(make())
    tracemalloc.start()
    try:
        with pytest.raises(SomnodError, match=message):
            reader(path)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["zip", "xdf", "xml"])
@seeded(60)
@given(edits=st.lists(st.tuples(st.integers(-400, 1500), st.integers(0, 255)), max_size=4))
def test_damage_is_read_or_refused(tmp_path_factory, kind, edits):
    stages = "".join(f"<SleepStage>{at % 4}</SleepStage>" for at in range(70))
    data = bytearray(
        {
            "zip": lambda: zipped({"a.csv": saved(programs.open_muse(ROWS[:200]))}),
            "xdf": lambda: programs.xdf(ROWS[:300]),
            "xml": lambda: (
                f"<CMPStudyConfig><EpochLength>30</EpochLength>{stages}</CMPStudyConfig>".encode()
            ),
        }[kind]()
    )
    for at, value in edits:
        data[at] = value
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(data)
    with suppress(SomnodError):
        (read_hypnogram if kind == "xml" else read)(path)
