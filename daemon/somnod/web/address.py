"""Where the page listens, and the address at which a browser finds it."""

import errno
import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address

from somnod.errors import SomnodError
from somnod.host.network import network_address

Address = IPv4Address | IPv6Address
_BIND_ADVICE = {
    errno.EADDRINUSE: "give another --port; if that is somnod, `somnod web --qr` shows its address",
    errno.EACCES: "give a --port above 1023",
}
_HOST_ADVICE = "give 127.0.0.1, 0.0.0.0 or one of this computer's addresses as the host"


def resolve(host: str) -> Address:
    with suppress(ValueError):
        return ip_address(host.strip("[]"))
    try:
        found = [ip_address(each[4][0]) for each in socket.getaddrinfo(host, None)]
    except (OSError, ValueError) as error:
        raise SomnodError(f"{host!r} is not an address; {_HOST_ADVICE}") from error
    return min(found, key=lambda address: address.version)


def listen(address: Address, port: int) -> socket.socket:
    is_v6 = address.version == 6
    try:
        return socket.create_server(
            (str(address), port),
            family=socket.AF_INET6 if is_v6 else socket.AF_INET,
            dualstack_ipv6=is_v6 and address.is_unspecified and socket.has_dualstack_ipv6(),
        )
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        advice = _BIND_ADVICE.get(error.errno or 0, _HOST_ADVICE)
        raise SomnodError(f"cannot listen on {address} port {port}: {cause}; {advice}") from error


def page_url(address: Address, port: int, token: str | None) -> str:
    if address.is_unspecified:
        host = network_address() or f"{socket.gethostname().partition('.')[0]}.local"
    else:
        host = f"[{address}]" if address.version == 6 else str(address)
    return f"http://{host}:{port}/" + (f"?token={token}" if token else "")
