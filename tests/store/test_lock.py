"""0.1.0 locks with a bare `flock`, and may still be running when a later release starts."""

import fcntl
import threading

import pytest

from somnod.errors import SomnodError
from somnod.store.lock import adaptation_lock, daemon_lock


@pytest.mark.parametrize(
    ("lock", "name"), [(daemon_lock, "daemon.lock"), (adaptation_lock, "adaptation.lock")]
)
def test_a_bare_flock_waits_on_the_same_private_file(state_dir, lock, name):
    with lock(state_dir):
        other = (state_dir / name).open()
        with pytest.raises(BlockingIOError):
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with other:
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert (state_dir / name).stat().st_mode & 0o777 == 0o600


def test_a_bare_flock_refuses_the_daemon_and_delays_an_adaptation(tmp_path):
    has_adapted = threading.Event()

    def adapt():
        with adaptation_lock(tmp_path):
            has_adapted.set()

    with (
        (tmp_path / "daemon.lock").open("w") as one,
        (tmp_path / "adaptation.lock").open("w") as two,
    ):
        for file in (one, two):
            fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(SomnodError, match="already running"), daemon_lock(tmp_path):
            pass
        threading.Thread(target=adapt, daemon=True).start()
        assert not has_adapted.wait(0.3)
    assert has_adapted.wait(60)
