"""Where a user's settings and nights are, unless they say otherwise."""

import os
from contextlib import suppress
from pathlib import Path

import platformdirs

_NAME = "somnod"
_SETTINGS_FILE = "somnod.toml"


def default_state_dir() -> Path:
    native = platformdirs.user_state_path(_NAME, appauthor=False)
    return _xdg_folder("XDG_STATE_HOME", ".local/state") or native


def user_settings_path() -> Path:
    native = platformdirs.user_config_path(_NAME, appauthor=False)
    return (_xdg_folder("XDG_CONFIG_HOME", ".config") or native) / _SETTINGS_FILE


def _xdg_folder(variable: str, under_home: str) -> Path | None:
    """Linux's place holds on every system if it is asked for, or if files are already there."""
    if chosen := os.environ.get(variable):
        return Path(chosen) / _NAME
    folder = Path.home() / under_home / _NAME
    with suppress(OSError):
        if any(folder.iterdir()):
            return folder
    return None
