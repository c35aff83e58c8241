"""`somnod web`: serve the phone page."""

import os
import signal
import sys
import threading
from dataclasses import replace
from pathlib import Path

import click

from somnod.cli.options import overridden, settings_from, state_options
from somnod.errors import SomnodError
from somnod.web.address import page_url, resolve
from somnod.web.token import token_for

# On Windows, Ctrl-C does not interrupt a wait.
_LOOK_UP_S = 1.0


@click.command("web")
@state_options
@click.option("--host", metavar="ADDRESS", help="Where to listen; 0.0.0.0 lets a phone in.")
@click.option("--port", type=int, metavar="PORT", help="The port; 0 takes any free one.")
@click.option("--qr", is_flag=True, help="Only print the address and its QR code.")
def command(
    config: Path | None, state_dir: Path | None, host: str | None, port: int | None, qr: bool
) -> None:
    """Serve the phone page. On any address but loopback it needs the token that it prints."""
    settings = settings_from(config, state_dir)
    settings = replace(settings, web=overridden(settings.web, host=host, port=port))
    if qr:
        address = resolve(settings.web.host)
        if address.is_loopback or settings.web.port == 0:
            raise SomnodError(
                "a phone cannot find this address; set web.host to 0.0.0.0 and web.port to a "
                "fixed port, or give the --host and --port that the page is served with"
            )
        _announce(page_url(address, settings.web.port, token_for(address, settings.state_dir)))
        return

    from somnod.web.server import serve_in_background

    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    with serve_in_background(settings) as url:
        if "?" in url and _writes_to_journal():
            click.echo(f"Serving {url.partition('?')[0]}; `somnod web --qr` shows the token")
        else:
            _announce(url)
        while not stop.wait(_LOOK_UP_S):
            pass


def _announce(url: str) -> None:
    click.echo(url)
    if "?" not in url:
        click.echo("Only this computer can open it. For a phone, give --host 0.0.0.0.", err=True)
        return
    import segno

    click.echo(
        "Scan this with the phone. Whoever has it can read and delete your nights.", err=True
    )
    can_draw_blocks = (sys.stderr.encoding or "").lower().startswith("utf")
    segno.make_qr(url).terminal(sys.stderr, compact=can_draw_blocks, border=2)


def _writes_to_journal() -> bool:
    """Others can read systemd's journal, so the token stays out of it."""
    streams = (os.fstat(descriptor) for descriptor in (1, 2))
    return os.environ.get("JOURNAL_STREAM") in {f"{at.st_dev}:{at.st_ino}" for at in streams}
