"""`somnod setup`"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import click

from somnod.cli.check import show
from somnod.cli.diagnosis import broker as broker_check
from somnod.cli.diagnosis import headset as headset_check
from somnod.cli.diagnosis.finding import Finding
from somnod.cli.options import PATH, overridden, state_options
from somnod.cli.reading_options import channel_option
from somnod.cli.setup.asker import Asker
from somnod.cli.setup.broker import ask_broker, ask_password
from somnod.cli.setup.headset import HeadsetQuestions
from somnod.errors import SomnodError
from somnod.host.folders import user_settings_path
from somnod.host.private_files import replacing
from somnod.host.process import is_root_in_folder_of
from somnod.settings import Settings
from somnod.settings.reader import find_settings_file, load_settings
from somnod.settings.template import settings_text

_PASSWORD_FILE = "mqtt-password"
# Poor contact only means that the headset is not being worn yet, nor is it in its place.
_MAY_FAIL = ("link", "contact")


@click.command()
@state_options
@click.option("--board", metavar="NAME", help="The BrainFlow board.")
@click.option(
    "--address", metavar="ADDRESS", help="Its serial port, Bluetooth address or name, or IP:PORT."
)
@channel_option
@click.option("--broker", metavar="URL", help="HOST, mqtt://HOST:PORT, mqtts://HOST:PORT, or none.")
@click.option("--username", metavar="NAME", help="The login for the broker.")
@click.option("--password-file", type=PATH, metavar="FILE", help="A file that holds its password.")
@click.option("--ca-file", type=PATH, metavar="FILE", help="Your own certificate authority.")
@click.option("--device", metavar="NAME", help="The name in somnod/NAME/ topics.")
@click.option("--yes", "-y", is_flag=True, help="Ask nothing; what no flag gives stays as it is.")
@click.option(
    "--no-check", is_flag=True, help="Write the settings without scanning or trying them."
)
def command(
    config: Path | None,
    state_dir: Path | None,
    board: str | None,
    address: str | None,
    channel: str | None,
    broker: str | None,
    username: str | None,
    password_file: Path | None,
    ca_file: Path | None,
    device: str | None,
    yes: bool,
    no_check: bool,
) -> None:
    """Find the headset, ask for the broker, try them, and write the settings file."""
    path = (config or find_settings_file() or user_settings_path()).absolute()
    if is_root_in_folder_of("somnod", path.parent):  # The service could not read what root wrote.
        raise SomnodError(f"{path.parent} is the service's; use `sudo -u somnod somnod setup`")
    old = load_settings(path) if path.exists() else Settings()
    settings = overridden(old, device=device, state_dir=state_dir and state_dir.absolute())
    asker = Asker(is_asking=not yes and (sys.stdin.isatty() or board is None))
    headset = HeadsetQuestions(asker, old.board, not no_check).ask(board, address, channel)
    mqtt = ask_broker(
        asker,
        old.mqtt,
        broker,
        username,
        password_file=password_file and password_file.absolute(),
        ca_file=ca_file and ca_file.absolute(),
    )
    wants_password = asker.is_asking and mqtt.broker and mqtt.username and not password_file
    password = ask_password(mqtt) if wants_password else None
    settings = replace(settings, board=headset, mqtt=mqtt)

    if not no_check:
        click.echo("Trying the headset and the broker...", err=True)
        findings = [*_try_headset(settings, old), *_try_broker(settings, password)]
        for finding in findings:
            show(finding, to_stderr=True)
        if any(
            each.status == "failed" and each.part not in _MAY_FAIL for each in findings
        ) and not (asker.is_asking and click.confirm("Write the settings all the same?", err=True)):
            raise SomnodError("nothing was written; mend the above, or give --no-check")
    _save(path, settings, password, frozenset({"state_dir"} if state_dir else ()))
    if path.parent == Path("/etc/somnod"):
        click.echo(f"Wrote {path}. Start with: sudo systemctl restart somnod somnod-web")
    else:
        click.echo(
            f"Wrote {path}. Start with: somnod run" + (f" --config {path}" if config else "")
        )


def _try_headset(settings: Settings, old: Settings) -> list[Finding]:
    is_same = replace(settings.board, channel=None) == replace(old.board, channel=None)
    findings = headset_check.check(replace(settings, state_dir=old.state_dir), is_same)
    return [each for each in findings if each.part != "brainflow"]


def _try_broker(settings: Settings, password: str | None) -> list[Finding]:
    """A new password replaces the stored one only once the settings are written."""
    with tempfile.TemporaryDirectory() as folder:
        if password is not None:
            (draft := Path(folder, _PASSWORD_FILE)).write_text(password, "utf-8")
            settings = replace(settings, mqtt=replace(settings.mqtt, password_file=draft))
        return list(broker_check.check(settings))


def _save(path: Path, settings: Settings, password: str | None, always: frozenset[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if password is not None:
        mqtt = replace(settings.mqtt, password_file=path.with_name(_PASSWORD_FILE))
        settings = replace(settings, mqtt=mqtt)
        _write(path.with_name(_PASSWORD_FILE), password.encode(), 0o600)
    if path.exists():
        _write(path.with_name(f"{path.name}.old"), path.read_bytes(), 0o644)
    _write(path, settings_text(settings, always).encode(), 0o644)


def _write(path: Path, content: bytes, mode: int) -> None:
    with replacing(path, mode=mode, durable=True) as file:
        file.write(content)
