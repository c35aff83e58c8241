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

    `contact` is a `Quality` judged on the last few seconds, or None while nothing streams.
    """

    link: str
    contact: str | None = None
    derivation: str | None = None
    battery_percent: int | None = None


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
