"""`somnod check`"""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import click

from somnod.cli.diagnosis import diagnose
from somnod.cli.diagnosis.finding import Finding
from somnod.cli.options import json_option, model_option, overridden, settings_from, state_options
from somnod.cli.reading_options import channel_option
from somnod.errors import SomnodError
from somnod.settings.reader import find_settings_file

_COLOURS = {"ok": "green", "failed": "red", "skipped": "yellow"}


@click.command()
@state_options
@model_option
@click.option("--board", metavar="NAME", help="Try this board instead.")
@channel_option
@click.option("--broker", metavar="URL", help="Try this broker instead.")
@json_option
@click.pass_context
def command(
    context: click.Context,
    config: Path | None,
    state_dir: Path | None,
    model: str | None,
    board: str | None,
    channel: str | None,
    broker: str | None,
    as_json: bool,
) -> None:
    """Try every part and say how to mend what fails. Exits with 2 if any does."""

    def check() -> Iterator[Finding]:
        try:
            settings = settings_from(config, state_dir, model)
            stored = settings.board.name
            settings = replace(
                settings,
                board=overridden(settings.board, name=board, channel=channel),
                mqtt=overridden(settings.mqtt, broker=broker),
            )
        except SomnodError as error:
            yield Finding("settings", "failed", str(error))
            return
        yield Finding(
            "settings", "ok", str(config or find_settings_file() or "no file, so the defaults")
        )
        yield from diagnose(settings, is_daemons_board=stored in (None, settings.board.name))

    findings = []
    for finding in check():
        findings.append(finding)
        if not as_json:
            show(finding)
    if as_json:
        click.echo(json.dumps([asdict(finding) for finding in findings]))
    context.exit(2 if any(finding.status == "failed" for finding in findings) else 0)


def show(finding: Finding, *, to_stderr: bool = False) -> None:
    status = click.style(f"{finding.status:<8}", fg=_COLOURS[finding.status])
    click.echo(f"{status}{finding.part:<10}{finding.detail}", err=to_stderr)
