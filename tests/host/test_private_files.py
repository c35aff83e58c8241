import os
import stat

import pytest

from somnod.host.private_files import replacing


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
