"""Loading BrainFlow, and naming its boards."""

import difflib
import sys
import warnings
from importlib.resources import files
from typing import Any

from somnod.errors import SomnodError


def load_brainflow() -> Any:
    """BrainFlow's `board_shim` module, once its native library has proved to load."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*pkg_resources.*")
            from brainflow import board_shim

            if sys.version_info < (3, 12):
                # Its own look-up fails here, and falls back on pkg_resources, which takes 10 MiB.
                board_shim.files = lambda _: files("brainflow")
            board_shim.BoardShim.disable_board_logger()
    except (OSError, ImportError) as error:
        raise SomnodError(
            f"BrainFlow's library does not load ({error}). On ARM, build it with "
            "systemd/build-brainflow.sh, as systemd/install.sh does. "
            "On Python 3.11 it may also need `pip install 'setuptools<82'`"
        ) from error
    return board_shim


def short_name(board_name: str) -> str:
    """BrainFlow's `MUSE_S_BOARD` as `muse_s`."""
    return board_name.lower().removesuffix("_board")


def find_board(name: str) -> Any:
    """A `BoardIds` member from its name, in any case and with or without `_BOARD`, or number."""
    boards = [each for each in load_brainflow().BoardIds if each.name != "NO_BOARD"]
    known = {short_name(each.name): each for each in boards}
    squeezed = {key.replace("_", ""): each for key, each in known.items()}
    squeezed |= {str(each.value): each for each in boards} | {"playback": known["playback_file"]}
    wanted = name.strip().lower()
    if not wanted.removeprefix("-").isdigit():
        wanted = "".join(filter(str.isalnum, wanted)).removesuffix("board")
    if wanted in squeezed:
        return squeezed[wanted]
    close = difflib.get_close_matches(name.lower(), known, 1)
    guess = f" (did you mean {close[0]}?)" if close else ""
    raise SomnodError(f"no board {name!r}{guess}; choose one of {', '.join(sorted(known))}")
