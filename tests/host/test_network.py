import ifaddr
import pytest

from somnod.host import network

ADDRESSES = {"lo": "127.0.0.1", "usb": "169.254.0.9", "vpn": "10.8.0.2", "wifi": "192.168.1.20"}


@pytest.mark.parametrize(
    ("names", "default_route", "expected"),
    [
        (ADDRESSES, "vpn", "10.8.0.2"),
        (ADDRESSES, None, "192.168.1.20"),
        (["lo", "usb", "vpn"], None, "10.8.0.2"),
        (["lo"], None, None),
    ],
)
def test_the_address_for_a_phone(names, default_route, expected, tmp_path, monkeypatch):
    adapters = [
        ifaddr.Adapter(
            name,
            name,
            [ifaddr.IP(("fe80::1", 0, 1), 64, name), ifaddr.IP(ADDRESSES[name], 24, name)],
        )
        for name in names
    ]
    monkeypatch.setattr(ifaddr, "get_adapters", lambda: adapters)
    monkeypatch.setattr(network, "_ROUTES", tmp_path / "route")
    if default_route:
        (tmp_path / "route").write_text(
            f"Iface Destination\nwifi 0001A8C0\n{default_route} 00000000\n"
        )
    assert network.network_address() == expected
