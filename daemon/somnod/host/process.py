"""Who this process runs as, and at what priority."""

import os
import sys
from pathlib import Path


def is_root_in_folder_of(user: str, folder: Path) -> bool:
    if sys.platform == "win32":
        return False
    try:
        return os.geteuid() == 0 and folder.owner() == user
    except (OSError, KeyError):
        return False


def lower_priority() -> None:
    if sys.platform != "win32":
        os.nice(10)
