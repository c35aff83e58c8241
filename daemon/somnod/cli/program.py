"""A command group that starts fast and turns a user's mistakes into one line."""

import atexit
import gc
import io
import keyword
import logging
import sqlite3
import sys
from importlib import import_module
from pathlib import Path
from typing import NoReturn

import click

from somnod import __version__
from somnod.errors import SomnodError
from somnod.host.printable import printable


class Program(click.Group):
    """Imports `<package>.<name>` for its `command` only when that command is run."""

    def __init__(self, name: str, summary: str, package: str, commands: dict[str, str]) -> None:
        super().__init__(
            name, help=summary, context_settings={"help_option_names": ["-h", "--help"]}
        )
        click.version_option(__version__, prog_name=name)(self)
        self._package = package
        self._summaries = commands

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._summaries)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in self._summaries:
            raise SomnodError(
                f"no command {cmd_name!r}; choose one of {', '.join(self._summaries)}"
            )
        module = cmd_name + "_" if keyword.iskeyword(cmd_name) else cmd_name
        command: click.Command = import_module(f"{self._package}.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._summaries.items()))


class _StderrHandler(logging.Handler):
    """Looks `sys.stderr` up each time, so that lines go above a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        if isinstance(record.args, tuple):
            # A message may have several lines, but a file's name may not add one.
            record.args = tuple(printable(a) if isinstance(a, Path) else a for a in record.args)
        try:
            print(
                level + printable(self.format(record), keeping="\n\t"), file=sys.stderr, flush=True
            )
        except OSError:  # A log on a full disk must not stop a night.
            return


def start_logging() -> None:
    for package in ("somnod", "somnod_export"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        logger.handlers = [_StderrHandler()]


def run_program(program: Program) -> NoReturn:
    """Run a command line and exit: 0 for success, 2 for a mistake the user can mend."""
    start_logging()
    # Searching the libraries' objects for garbage as the process ends is time for nothing.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        # Windows gives a pipe or a file a code page, which lacks most letters of names and notes.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = program.main(prog_name=program.name, standalone_mode=False)
        sys.exit(status if isinstance(status, int) else 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        sys.exit(0)
    except click.Abort:
        click.echo(f"{program.name}: cancelled", err=True)
        sys.exit(130)
    except click.ClickException as error:
        message = error.format_message()
    except SomnodError as error:
        message = str(error)
    except sqlite3.Error as error:
        message = f"cannot use the database: {error}; `somnod check` says more"
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    click.echo(f"{program.name}: {printable(' '.join(message.split()))}", err=True)
    sys.exit(2)
