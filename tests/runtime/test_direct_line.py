import json
import socket
from contextlib import closing

import numpy as np
import pytest

from somnod.runtime.direct_line import FILE_NAME, DirectLine, ask_daemon
from somnod.runtime.trace import TRACE_S, Trace
from somnod.signal.montage import Derivation, Montage

PAIR = Montage((Derivation("A-B", (0, 1)),))


@pytest.fixture
def line(tmp_path):
    with closing(DirectLine(tmp_path)) as opened:
        opened.open()
        opened.answer_with({"state": lambda: "well"})
        yield opened


def test_it_answers_only_those_who_can_read_the_state_folder(line, tmp_path):
    path = tmp_path / FILE_NAME
    assert path.stat().st_mode & 0o777 == 0o600
    address = json.loads(path.read_text())
    key = address["key"].encode()
    with socket.socket(type=socket.SOCK_DGRAM) as asker:
        asker.settimeout(30)
        asker.connect(("127.0.0.1", address["port"]))
        line.answer_with({"state": lambda: "well", "secret": lambda: "told"})
        wrong = [b"", b'x "secret"', b'x {"command": "dismiss"}', key + b" [", key + b" []"]
        for packet in (*wrong, key + b' "what"', key + b" \xff", key + b' "state"'):
            asker.send(packet)
        assert asker.recv(100) == b'"well"'
    assert list(line.take_commands()) == []


def test_nobody_answers_before_it_opens_or_after_it_closes(line, tmp_path):
    assert ask_daemon(tmp_path, "state", 30) == "well"
    left_by_a_crash = (tmp_path / FILE_NAME).read_bytes()
    line.close()
    assert list(tmp_path.iterdir()) == []
    for content in (left_by_a_crash, b"", b"[]", b'{"port": "x"}'):
        (tmp_path / FILE_NAME).write_bytes(content)
        assert ask_daemon(tmp_path, "state", 0.2) is None


def test_a_daemon_that_cannot_write_the_file_goes_on(tmp_path, caplog):
    with closing(DirectLine(tmp_path / "absent")) as line:
        line.open()
    assert "no live trace" in caplog.text


@pytest.mark.parametrize("rate_hz", [20, 200, 256])
def test_a_blink_shows_through_an_offset_a_drift_and_hum(rate_hz):
    time_s = np.arange(20 * rate_hz) / rate_hz
    blink_uv = 150 * np.exp(-0.5 * ((time_s - 19) / 0.09) ** 2)
    hum_uv = 100 * np.sin(2 * np.pi * 50 * time_s) * (rate_hz > 100)
    eeg_uv = np.stack([blink_uv + hum_uv + 10 * time_s, np.full_like(time_s, -40_000)])
    eeg_uv[0, -3 * rate_hz] = np.nan
    trace = Trace(rate_hz, PAIR)
    assert trace.drawn() is None
    for read in np.split(eeg_uv, 20, axis=1):
        trace.add(read)
    drawn = trace.drawn()
    shown_uv = np.array(drawn["lines"][0]["uv"])
    assert len(shown_uv) / drawn["rate_hz"] == pytest.approx(TRACE_S, abs=0.05)
    assert shown_uv.argmax() / drawn["rate_hz"] == pytest.approx(TRACE_S - 1, abs=0.06)
    assert shown_uv.max() > 110 > 4 * np.abs(shown_uv[: len(shown_uv) // 2]).max()


def test_a_trace_holds_seconds_and_fits_a_datagram():
    many = Montage(tuple(Derivation(str(row), (row,)) for row in range(8)))
    trace, rng = Trace(256, many), np.random.default_rng(0)
    for _ in range(100):
        trace.add(rng.normal(0, 1e6, (8, 256)))
    assert len(trace._reads) == TRACE_S
    assert len(json.dumps(trace.drawn(), separators=(",", ":"))) < 9216  # The limit on macOS.
