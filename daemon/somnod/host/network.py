"""This computer's address on the home network."""

from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

import ifaddr

_ROUTES = Path("/proc/net/route")
_USUAL_HOME_NETWORKS = IPv4Network("192.168.0.0/16")


def network_address() -> str | None:
    """On the interface with the default route where that is known, else the likeliest one."""
    try:
        adapters = ifaddr.get_adapters()
    except OSError:  # A sandbox may forbid asking.
        return None
    routed = _default_interfaces()
    found = [
        (
            adapter.name not in routed,
            address.is_link_local,
            address not in _USUAL_HOME_NETWORKS,
            address,
        )
        for adapter in adapters
        for each in adapter.ips
        if isinstance(each.ip, str) and not (address := IPv4Address(each.ip)).is_loopback
    ]
    return str(min(found, key=lambda ranked: ranked[:-1])[-1]) if found else None


def _default_interfaces() -> list[str]:
    """The first that Linux lists. Other systems do not say."""
    with suppress(OSError):
        routes = [line.split() for line in _ROUTES.read_text().splitlines()[1:]]
        return [name for name, destination, *_ in routes if destination == "00000000"][:1]
    return []
