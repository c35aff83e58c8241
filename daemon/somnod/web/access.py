"""Who may ask for what, and the headers that keep other sites' pages out."""

import hmac
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from flask import Request
from werkzeug.exceptions import Forbidden, Unauthorized

# For the headers, and for the body. The longest note takes half of it.
MAX_REQUEST_BYTES = 16_384
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; manifest-src 'self'; media-src blob:; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def check_site(request: Request, token: str | None) -> None:
    """Refuse what another site's page asks for, apart from a link to the front page."""
    host = request.headers.get("Host", "")
    # Any site can point its own name at 127.0.0.1, and without a token only the name gives it away.
    if token is None and not _names_loopback(host):
        raise Forbidden("Open this page as localhost or 127.0.0.1.")
    origin = request.headers.get("Origin")
    is_foreign = origin is not None and origin not in (f"http://{host}", f"https://{host}")
    if request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
        is_link = request.headers.get("Sec-Fetch-Dest") == "document" and request.method == "GET"
        is_foreign |= not (is_link and request.path == "/")
    if is_foreign:
        raise Forbidden("Other sites cannot use this page.")


def check_token(request: Request, token: str | None) -> None:
    """The token travels in the address, never in a cookie that a browser would add by itself."""
    shown = request.args.get("token", "")
    if token is not None and not hmac.compare_digest(shown.encode(), token.encode()):
        raise Unauthorized(
            "This page needs its token. Run “somnod web --qr” on the bedside computer "
            "and scan the code."
        )


def _names_loopback(host: str) -> bool:
    with suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or ""
        return "@" not in host and (name == "localhost" or ip_address(name).is_loopback)
    return False
