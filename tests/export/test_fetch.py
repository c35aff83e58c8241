import hashlib
import random
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from somnod.errors import SomnodError
from somnod_export.data import download
from somnod_export.data.sleep_edf import fetch_sleep_edf
from tests.support.commands import run_module

NAMES = [
    "sleep-cassette/SC4001E0-PSG.edf",
    "sleep-cassette/SC4001EC-Hypnogram.edf",
    "sleep-telemetry/ST7011J0-PSG.edf",
]
FILES = {name: random.Random(name).randbytes(200_000) for name in NAMES}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        name, server = self.path.lstrip("/"), self.server
        listed = FILES | {"../outside.edf": b"", "RECORDS": b""}
        index = "".join(
            f"{hashlib.sha256(data).hexdigest()} {path}\n" for path, data in listed.items()
        )
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.honours_range else 0
        body = FILES.get(name, index.encode())[start:]
        fault = server.faults.pop(0) if name in FILES and server.faults else None
        server.requests.append((name, start))
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({None: body, "cut": body[:70_000], "garble": body[::-1]}[fault])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror():
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.faults, server.requests, server.honours_range = [], [], True
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


@pytest.mark.parametrize(
    ("honours_range", "starts"), [(True, [0, 70_000, 140_000]), (False, [0, 0, 0])]
)
def test_a_cut_download_continues(mirror, tmp_path, honours_range, starts):
    mirror.faults, mirror.honours_range = ["cut", "cut"], honours_range
    fetch_sleep_edf(tmp_path, mirror.url)
    assert contents(tmp_path) == FILES
    assert [start for name, start in mirror.requests if name == NAMES[0]] == starts


def test_a_second_run_fetches_only_what_is_missing_or_damaged(mirror, tmp_path):
    run_module(
        "somnod_export",
        "fetch",
        "sleep-edf",
        "--url",
        mirror.url,
        "--out",
        tmp_path,
        "--subjects",
        1,
    )
    assert sorted(contents(tmp_path)) == NAMES[:2]
    (tmp_path / NAMES[1]).write_bytes(b"damaged")
    mirror.requests.clear()
    fetch_sleep_edf(tmp_path, mirror.url)
    assert [name for name, _ in mirror.requests] == ["SHA256SUMS.txt", *NAMES[1:]]
    assert contents(tmp_path) == FILES


def test_a_file_that_never_matches_its_checksum_is_not_kept(mirror, tmp_path):
    mirror.faults = ["garble"] * 9
    with pytest.raises(SomnodError, match="checksum"):
        fetch_sleep_edf(tmp_path, mirror.url)
    assert contents(tmp_path) == {}


def test_a_broken_tls_record_is_tried_again(mirror, tmp_path, monkeypatch):
    copy = download.shutil.copyfileobj

    def break_once(*_):
        monkeypatch.setattr(download.shutil, "copyfileobj", copy)
        raise ssl.SSLError("record layer failure")

    monkeypatch.setattr(download.shutil, "copyfileobj", break_once)
    fetch_sleep_edf(tmp_path, mirror.url)
    assert contents(tmp_path) == FILES


def test_a_folder_is_no_mirror(tmp_path):
    (tmp_path / "SHA256SUMS.txt").touch()
    with pytest.raises(SomnodError, match="must begin with http"):
        fetch_sleep_edf(tmp_path / "out", tmp_path.as_uri())
