from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somnod.errors import SomnodError
from somnod.files.decoding import MAX_TEXT_BYTES, decode_text, read_text

TEXT = 'device = "Zoë"\nunit = "µV"\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_way_of_saving_gives_the_same(tmp_path, caplog, encoding, newline):
    (path := tmp_path / "a.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04", "Office file"),
        (b"{\\rtf1 W}", "rich text"),
        (bytes(range(256)), "not text"),
        (TEXT.encode("utf-16")[:-1], "damaged character"),
        (b"\xef\xbb\xbfZo\xeb\n", "damaged character at byte 5"),
    ],
)
def test_what_is_not_text_is_named(data, message):
    with pytest.raises(SomnodError, match=message):
        decode_text(data, Path("a"))


def test_missing_and_huge_files_are_refused(tmp_path):
    with pytest.raises(SomnodError, match="No such file"):
        read_text(tmp_path / "a")
    with (tmp_path / "a").open("wb") as stream:
        stream.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(SomnodError, match="over 32 MB"):
        read_text(tmp_path / "a")


@settings(derandomize=True, database=None, deadline=None)
@given(
    text=st.text(st.characters(categories=["L", "N", "P", "Zs"])),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_unicode_round_trips(text, encoding):
    assert decode_text(f"a = {text}".encode(encoding), Path("a")) == f"a = {text}"
