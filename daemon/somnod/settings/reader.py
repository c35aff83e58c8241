"""Reading the TOML settings file."""

import difflib
import os
import re
import tomllib
from dataclasses import is_dataclass, replace
from datetime import datetime, time
from pathlib import Path
from typing import Any, get_args, get_type_hints

from somnod.errors import SomnodError
from somnod.files.decoding import read_text
from somnod.host.folders import user_settings_path
from somnod.settings import Settings

SYSTEM_SETTINGS = Path("/etc/somnod/somnod.toml")
_MAX_BYTES = 100_000
_MAX_LINE_CHARACTERS = 4096
_TIME_FORMATS = ("%H:%M", "%H:%M:%S", "%H.%M", "%I:%M%p", "%I%p")
_BACKSLASH_ADVICE = "put a path with backslashes in single quotes"
_KIND_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a path in quotes",
    time: 'a time such as "06:45"',
}


def find_settings_file() -> Path | None:
    """The user's own file, else the system's, if there is one that can be read."""
    paths = (user_settings_path(), SYSTEM_SETTINGS)
    return next((path for path in paths if os.access(path, os.R_OK)), None)


def load_settings(path: Path | None = None) -> Settings:
    """Read `path`, or the file that `find_settings_file` gives, or else use the defaults."""
    path = path or find_settings_file()
    if path is None:
        return Settings()
    text = read_text(path, _MAX_BYTES)
    # tomllib takes time and memory by the square of a dotted key's length.
    if max(map(len, text.split("\n"))) > _MAX_LINE_CHARACTERS:
        raise SomnodError(f"{path} has a line of over {_MAX_LINE_CHARACTERS:,} characters")
    try:
        settings: Settings = _build(Settings, tomllib.loads(text), "", path.absolute().parent)
        if settings.model.endswith((".onnx", ".npz", ".json")):
            model = _path(settings.model, "model", path.absolute().parent)
            settings = replace(settings, model=str(model))
    except tomllib.TOMLDecodeError as error:
        raise SomnodError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from error
    except RecursionError as error:
        raise SomnodError(f"{path} is nested too deeply; a line is `name = value`") from error
    except SomnodError as error:
        raise SomnodError(f"{path}: {error}") from error
    return settings


def parse_time(text: str) -> time:
    """A time of day as people type it. Raises ValueError."""
    for spelling in _TIME_FORMATS:
        try:
            return datetime.strptime(text.replace(" ", ""), spelling).time()
        except ValueError:
            continue
    raise ValueError(f"{text!r} is not a time of day")


def _build(kind: Any, table: dict[str, Any], prefix: str, folder: Path) -> Any:
    hints = get_type_hints(kind)
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name not in hints:
            close = difflib.get_close_matches(name, hints, 1)
            guess = f" (did you mean {close[0]}?)" if close else ""
            raise SomnodError(f"unknown setting {prefix}{key}{guess}; valid: {', '.join(hints)}")
        if name in values:
            raise SomnodError(f"{prefix}{name} is set twice")
        if not is_dataclass(hints[name]):
            values[name] = _convert(hints[name], value, prefix + name, folder)
        elif isinstance(value, dict):
            values[name] = _build(hints[name], value, f"{name}.", folder)
        else:
            keys = ", ".join(get_type_hints(hints[name]))
            raise SomnodError(f"{name} is a section: write [{name}], and under it any of {keys}")
    return kind(**values)


def _convert(hint: Any, value: Any, name: str, folder: Path) -> Any:
    kind = (get_args(hint) or (hint,))[0]
    if value == "" and get_args(hint):
        return None
    if type(value) is int and abs(value) >= 2**63:
        raise SomnodError(f"{name} is far too large")
    if type(value) is kind or (kind is float and type(value) is int):
        return value.strip() if isinstance(value, str) else value
    if isinstance(value, str) and kind is Path and "\0" not in value:
        if re.match(r"[A-Za-z]:.*[\b\t\n\f\r]", value):  # TOML reads the \n of "D:\nights".
            raise SomnodError(f"{name} reads as {value!r:.80}; {_BACKSLASH_ADVICE}")
        return _path(value, name, folder)
    try:
        if isinstance(value, str) and kind is time:
            return parse_time(value)
    except ValueError:
        pass
    shown = "" if kind in (str, Path) else f", not {value!r:.80}"  # It may be a password.
    raise SomnodError(f"{name} must be {_KIND_NAMES[kind]}{shown}")


def _path(text: str, name: str, folder: Path) -> Path:
    try:
        return folder / Path(text).expanduser()
    except RuntimeError:
        raise SomnodError(f"{name} begins with ~ but with no user's home; yours is ~/") from None


def _hint(text: str, complaint: str) -> str:
    """The likely cause of a syntax error. The line itself may hold a secret, so is not shown."""
    number = re.search(r"line (\d+)", complaint)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    for pattern, advice in (
        (r"[\u2018\u2019\u201c\u201d\u201e]", 'use straight quotes (")'),
        (r'=\s*"([A-Za-z]:|[.~]*)\\', _BACKSLASH_ADVICE),
        (r"=\s*\d+,\d", "use a decimal point, not a comma"),
        (r"=\s*(True|TRUE|False|FALSE)", "write true and false in lower case"),
        (r"^\s*;|;\s*$", "remove the semicolon; comments start with #"),
        (r"^[^=\[]+$", "a line is `name = value`, a [section] or a # comment"),
        (r"=\s*[^\s\"']", "put text and times in quotes"),
    ):
        if re.search(pattern, line):
            return f"; {advice}"
    return ""
