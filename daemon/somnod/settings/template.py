"""Writing settings as a commented TOML file."""

import json
from dataclasses import fields, is_dataclass
from datetime import time
from typing import Any, get_type_hints

from somnod.settings import Settings


def settings_text(settings: Settings, always: frozenset[str] = frozenset()) -> str:
    """Defaults are commented out, except those named in `always`."""
    lines = ["# somnod's settings. Remove a line's # to change it, then restart somnod."]
    return "\n".join(lines + _section(settings, Settings(), "", always)) + "\n"


def _section(values: Any, defaults: Any, prefix: str, always: frozenset[str]) -> list[str]:
    lines, hints = [], get_type_hints(type(values), include_extras=True)
    for name in (each.name for each in fields(values)):
        value, default = getattr(values, name), getattr(defaults, name)
        if is_dataclass(value):
            lines += ["", f"[{name}]", *_section(value, default, f"{name}.", always)[1:]]
            continue
        note, example = hints[name].__metadata__[0]
        mark = "# " if value == default and prefix + name not in always else ""
        lines += ["", f"# {note}", f"{mark}{name} = {_toml(example if value is None else value)}"]
    return lines


def _toml(value: Any) -> str:
    if isinstance(value, time):
        value = value.isoformat("seconds" if value.second else "minutes")
    plain = value if isinstance(value, bool | int | float) else str(value)
    return json.dumps(plain, ensure_ascii=False).replace("\x7f", "\\u007f")
