"""Options that several commands share."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click

from somnod.errors import SomnodError
from somnod.host.process import is_root_in_folder_of
from somnod.settings import Settings
from somnod.settings.reader import load_settings

_Command = TypeVar("_Command", bound=Callable[..., Any])
_Section = TypeVar("_Section")
_SERVICE_USER = "somnod"
PATH = click.Path(path_type=Path)


def together(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


state_options = together(
    click.option("--config", type=PATH, metavar="FILE", help="The settings file."),
    click.option("--state-dir", type=PATH, metavar="DIR", help="Where nights are stored."),
)
model_option = click.option("--model", metavar="NAME_OR_FILE", help="The model to stage with.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def overridden(section: _Section, **values: Any) -> _Section:
    """A settings section with the flags that were given."""
    given = {name: value for name, value in values.items() if value is not None}
    return replace(section, **given)  # type: ignore[type-var]


def settings_from(
    config: Path | None, state_dir: Path | None, model: str | None = None
) -> Settings:
    settings = overridden(load_settings(config), state_dir=state_dir, model=model)
    if is_root_in_folder_of(_SERVICE_USER, settings.state_dir):
        # Files that root made there would lock the service out.
        raise SomnodError(f"{settings.state_dir} is the service's; use `sudo -u somnod somnod ...`")
    return settings
