"""A small stand-in for BOAS, laid out as its metadata describes, on a server of our own."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import edfio
import pytest

from somnod.demo.simulation import simulate_night
from somnod.errors import SomnodError
from somnod_export.data.boas import fetch_boas
from somnod_export.data.loading import load_tracks
from somnod_export.data.provenance import describe_data
from somnod_export.folds import split_subjects

PEOPLE = {"sub-1": 7, "sub-2": 9, "sub-3": 7}
HUMAN = [0, 0, 1, 2, 8, 2, 3, 3, -2, 4]
LABELS = [0, 0, 1, 2, -1, 2, 3, 3, -1, 4]


def events(**columns):
    rows = [["onset", "duration", "begsample", "endsample", "offset", *columns]]
    for at, stages in enumerate(zip(*columns.values(), strict=True)):
        rows.append([30 * at, 30, 7680 * at + 1, 7680 * (at + 1), 0, *stages])
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def write_boas(root):
    for seed, night in enumerate(PEOPLE):
        stem = root / night / "eeg" / f"{night}_task-Sleep_acq"
        stem.parent.mkdir(parents=True)
        signals = [
            edfio.EdfSignal(
                simulate_night(seed + at, 10, 256)[0], 256, label=name, physical_dimension="uV"
            )
            for at, name in enumerate(("HB_1", "HB_2", "HB_PULSE"))
        ]
        edfio.Edf(signals).write(f"{stem}-headband_eeg.edf")
        Path(f"{stem}-headband_events.tsv").write_text(events(stage_ai=[2] * 10))
        Path(f"{stem}-psg_events.tsv").write_text(events(stage_hum=HUMAN, stage_ai=[2] * 10))
    rows = [("participant_id", "pid"), *PEOPLE.items(), ("../outside", 1)]
    (root / "participants.tsv").write_text("".join(f"{one}\t{other}\n" for one, other in rows))
    return root


class Bucket(SimpleHTTPRequestHandler):
    def end_headers(self):
        path = Path(self.translate_path(self.path))
        if path.is_file():
            self.send_header("ETag", f'"{hashlib.md5(path.read_bytes()).hexdigest()}"')
        super().end_headers()

    def log_request(self, *_):
        self.server.requests.append((self.command, self.path))

    def log_message(self, *_):
        pass


@pytest.fixture
def bucket(tmp_path):
    root = write_boas(tmp_path / "bucket")
    with HTTPServer(("127.0.0.1", 0), partial(Bucket, directory=root)) as server:
        server.root, server.requests = root, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


def test_what_is_fetched_is_read_by_person_with_the_experts_stages(bucket, tmp_path):
    assert fetch_boas(tmp_path / "boas", bucket.url) == 7
    assert not any("outside" in path for _, path in bucket.requests)
    tracks = load_tracks([tmp_path / "boas"])
    assert [(each.subject, each.channel) for each in tracks] == [
        (f"boas/pid-{pid}", channel) for pid in PEOPLE.values() for channel in ("HB_1", "HB_2")
    ]
    assert all(track.labels.tolist() == LABELS for track in tracks)
    assert sorted(map(len, split_subjects(tracks, 2))) == [1, 1]
    assert "BOAS" in describe_data(tracks)["credit"][0]


def test_subjects_counts_people_and_a_second_run_mends_only_the_damage(bucket, tmp_path):
    folder = tmp_path / "boas"
    fetch_boas(folder, bucket.url, subjects=1)
    first, other = sorted(folder.rglob("*.edf"))
    assert [first.name[:5], other.name[:5]] == ["sub-1", "sub-3"]
    whole = first.read_bytes()
    first.write_bytes(whole[::-1])
    bucket.requests.clear()
    fetch_boas(folder, bucket.url, subjects=1)
    assert first.read_bytes() == whole
    assert [path for verb, path in bucket.requests if verb == "GET"] == [
        "/participants.tsv",
        f"/sub-1/eeg/{first.name}",
    ]


def test_a_night_that_the_server_lacks_is_left_out(bucket, tmp_path, caplog):
    next(bucket.root.glob("sub-2/eeg/*.edf")).unlink()
    assert fetch_boas(tmp_path / "boas", bucket.url) == 5
    assert "sub-2" in caplog.text
    with pytest.raises(SomnodError, match="check the network and --url"):
        fetch_boas(tmp_path / "boas", bucket.url + "/elsewhere")


def test_a_machines_stages_are_never_learnt_from(tmp_path, caplog):
    root = write_boas(tmp_path)
    first, *others = sorted(root.rglob("*psg_events.tsv"))
    first.unlink()
    assert {track.recording[:5] for track in load_tracks([root])} == {"sub-2", "sub-3"}
    assert "leaving out sub-1" in caplog.text
    for path in others:
        path.write_text(events(stage_ai=HUMAN))
    with pytest.raises(SomnodError, match="scored by a person"):
        load_tracks([root])


def test_a_table_of_channels_says_which_are_eeg(tmp_path):
    table = write_boas(tmp_path) / "sub-1/eeg/sub-1_task-Sleep_acq-headband_channels.tsv"
    table.write_text("name\ttype\tstatus\nHB_1\tEEG\tbad\nHB_2\tEEG\tgood\nHB_PULSE\tPPG\tgood\n")
    assert [each.channel for each in load_tracks([tmp_path])[:2]] == ["HB_2", "HB_1"]
