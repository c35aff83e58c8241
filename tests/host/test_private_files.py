import errno
import os
import stat
from types import SimpleNamespace

import pytest

from somnod.errors import SomnodError
from somnod.host import private_files
from somnod.host.private_files import replacing, write_private


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "night.csv"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(("keep_existing", "expected"), [(False, b"mine"), (True, b"theirs")])
def test_a_file_that_appears_meanwhile(tmp_path, keep_existing, expected):
    path = tmp_path / "token"
    with replacing(path, keep_existing=keep_existing) as file:
        file.write(b"mine")
        path.write_bytes(b"theirs")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [expected]


def test_a_durable_write_syncs_the_private_draft_and_then_the_folder(tmp_path, monkeypatch):
    path, synced = tmp_path / "backup", []
    monkeypatch.setattr(os, "fsync", lambda at: synced.append((os.fstat(at), path.exists())))
    with replacing(path, durable=True) as file:
        file.write(b"whole")
    (draft, was_there), (folder, is_there) = synced
    assert (stat.S_IMODE(draft.st_mode), draft.st_size, was_there) == (0o600, 5, False)
    assert (folder.st_ino, is_there) == (tmp_path.stat().st_ino, True)


def test_an_error_names_the_file_and_not_its_draft(tmp_path):
    path = tmp_path / "missing/night.csv"
    with pytest.raises(FileNotFoundError) as caught, replacing(path):
        pass
    assert caught.value.filename == str(path)


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_disk_with_no_links_takes_a_new_file_and_keeps_an_old_one(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    for content in (b"first", b"second"):
        with replacing(tmp_path / "token", keep_existing=True) as file:
            file.write(content)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"first"]


def test_a_share_that_cannot_sync_a_folder_is_no_failing_disk(tmp_path, monkeypatch):
    def sync_files_only(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            failing(number)()

    monkeypatch.setattr(os, "fsync", sync_files_only)
    path, number = tmp_path / "backup", errno.EINVAL
    write_private(path, b"whole", durable=True)
    assert path.read_bytes() == b"whole"
    number = errno.EIO
    with pytest.raises(SomnodError, match="cannot write"):
        write_private(path, b"whole", durable=True)


def test_on_windows_a_write_waits_for_a_reader_but_not_for_ever(tmp_path, monkeypatch):
    path, replace = tmp_path / "live.json", os.replace
    monkeypatch.setattr(private_files, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "replace", failing(errno.EACCES))
    with pytest.raises(SomnodError, match="cannot write"):
        write_private(path, b"lost")
    reader_leaves = SimpleNamespace(sleep=lambda _: monkeypatch.setattr(os, "replace", replace))
    monkeypatch.setattr(private_files, "time", reader_leaves)
    write_private(path, b"new")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"new"]
