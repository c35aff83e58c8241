"""The secret that a phone must show."""

import re
import secrets
from pathlib import Path

from somnod.errors import SomnodError
from somnod.host.private_files import replacing
from somnod.store.database import make_private_dir
from somnod.web.address import Address

TOKEN_FILE_NAME = "web-token"


def token_for(address: Address, state_dir: Path) -> str | None:
    """None on loopback. Otherwise it is made once and kept, so that a phone stays paired."""
    if address.is_loopback:
        return None
    path = state_dir / TOKEN_FILE_NAME
    if not path.exists():
        make_private_dir(state_dir)
        with replacing(path, durable=True, keep_existing=True) as file:
            file.write(f"{secrets.token_urlsafe(24)}\n".encode())
    if path.stat().st_mode & 0o077:
        path.chmod(0o600)
    token = path.read_text(errors="replace").strip()
    if not re.fullmatch(r"[A-Za-z0-9_-]{22,128}", token):
        raise SomnodError(f"{path} does not hold a usable token; delete it to get a new one")
    return token
