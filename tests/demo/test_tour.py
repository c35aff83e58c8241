import json
import os
import pty
import re
import subprocess
import sys
import threading
from contextlib import suppress
from urllib.request import urlopen

from tests.support.commands import wait_for


def test_at_a_terminal_the_demo_plays_a_night_and_then_shows_bedtime_live(nap_edf):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "somnod", "demo", "--recording", nap_edf]
    shown = bytearray()

    def read():
        with suppress(OSError):
            while more := os.read(screen, 65536):
                shown.extend(more)

    def asked(path):
        with urlopen(url + path) as response:
            return json.load(response)

    ends = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(command, env=os.environ | {"COLUMNS": "200"}, **ends) as demo:
        os.close(terminal)
        threading.Thread(target=read, daemon=True).start()
        try:
            wait_for(lambda: b"Press a key" in shown or demo.poll() is not None, 240)
            text = shown.decode()
            assert all(each in text for each in ("epoch 99", "morning summary", "minutes of sleep"))
            url = re.search(r"Open (http://127.0.0.1:\d+/)", text)[1]
            trace = wait_for(lambda: asked("live/trace")["trace"])
            assert [line["name"] for line in trace["lines"]] == ["AF7-TP10", "AF8-TP9"]
            wait_for(lambda: "Left forehead" in asked("live")["html"])
        finally:
            os.write(screen, b"\n")
    os.close(screen)
    assert demo.returncode == 0
