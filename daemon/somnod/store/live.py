"""What the daemon sees right now, in a small file that the phone page and `check` read."""

import json
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from somnod.host.private_files import replacing

HEARTBEAT_S = 30
_FILE_NAME = "live.json"


@dataclass(frozen=True)
class Signal:
    """The `signal` topic. `link` is `connecting`, `streaming`, `lost` or `stopped`.

    While it streams, `contact` is a `Quality` judged on the last few seconds, `electrodes` has one
    for each electrode by name, and `loss_percent` is for the last minute. `rssi_dbm` is Bluetooth's
    strength when the headset was found. Otherwise `reason` is a `boards.problems.Reason`, if one
    is known yet, and `problem` gives it in words, with the remedy.
    """

    link: str
    contact: str | None = None
    derivation: str | None = None
    battery_percent: int | None = None
    electrodes: dict[str, str] | None = None
    loss_percent: int | None = None
    rssi_dbm: int | None = None
    reason: str | None = None
    problem: str | None = None


def write_live(state_dir: Path, signal: Signal) -> None:
    """The daemon calls this on every change, and every `HEARTBEAT_S`."""
    with replacing(state_dir / _FILE_NAME) as file:
        file.write(json.dumps(asdict(signal)).encode())


def read_live(state_dir: Path) -> Signal | None:
    """None unless a daemon is running on this folder."""
    path = state_dir / _FILE_NAME
    try:
        is_fresh = abs(time.time() - path.stat().st_mtime) < 1.5 * HEARTBEAT_S
        signal = Signal(**json.loads(path.read_text()))
    except (OSError, ValueError, TypeError):
        return None
    return signal if is_fresh and signal.link != "stopped" else None
