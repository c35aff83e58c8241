"""The little of BlueZ's D-Bus interface that somnod needs. Linux only."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from jeepney import (
    DBusAddress,
    DBusErrorResponse,
    HeaderFields,
    MatchRule,
    MessageType,
    message_bus,
    new_method_call,
)
from jeepney.io.blocking import open_dbus_connection
from jeepney.wrappers import unwrap_msg

from somnod.boards.problems import LinkError, Reason

ADAPTER = "org.bluez.Adapter1"
DEVICE = "org.bluez.Device1"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"
PROPERTIES = "org.freedesktop.DBus.Properties"
_SERVICE = "org.bluez"
_CALL_S = 5.0
_SERVICE_ADVICE = "start it with `sudo systemctl start bluetooth`"

Properties = dict[str, Any]


class BluezError(LinkError):
    """A call that BlueZ refused, with the last word of the error's name."""

    def __init__(self, name: str, words: str) -> None:
        super().__init__(f"Bluetooth says: {words or name}", Reason.NO_BLUETOOTH)
        self.name = name


class Bluez:
    """One connection to the system bus. Closing it ends its discovery and its notifications."""

    def __init__(self) -> None:
        with _in_plain_words():
            self._bus = open_dbus_connection("SYSTEM", auth_timeout=_CALL_S)
        self._signals: deque[Any] = deque()
        self._bus.filter(MatchRule(type=MessageType.signal), queue=self._signals)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bus.close()

    def bus_id(self) -> str:
        return str(self._ask(message_bus.GetId(), _CALL_S)[0])

    def call(
        self,
        path: str,
        interface: str,
        method: str,
        signature: str | None = None,
        *arguments: Any,
        timeout_s: float = _CALL_S,
    ) -> Any:
        address = DBusAddress(path, _SERVICE, interface)
        return self._ask(new_method_call(address, method, signature, arguments), timeout_s)

    def objects(self) -> dict[str, dict[str, Properties]]:
        """For each path, in order, its interfaces and their properties."""
        [found] = self.call("/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
        return {
            path: {name: _plain(values) for name, values in found[path].items()}
            for path in sorted(found)
        }

    def watch_new_objects(self) -> None:
        self._watch(member="InterfacesAdded")

    def watch_properties(self, path: str) -> None:
        self._watch(member="PropertiesChanged", path=path)

    def changes(self, interface: str) -> Iterator[tuple[str, Properties]]:
        """The paths and new values that have come already."""
        while True:
            with _in_plain_words():
                try:
                    signal = self._bus.recv_until_filtered(self._signals, timeout=0)
                except TimeoutError:
                    return
            fields, body = signal.header.fields, signal.body
            if fields[HeaderFields.member] == "InterfacesAdded" and interface in body[1]:
                yield body[0], _plain(body[1][interface])
            elif fields[HeaderFields.member] == "PropertiesChanged" and body[0] == interface:
                yield fields[HeaderFields.path], _plain(body[1])

    def _watch(self, **conditions: str) -> None:
        rule = MatchRule(type="signal", sender=_SERVICE, **conditions)
        self._ask(message_bus.AddMatch(rule), _CALL_S)

    def _ask(self, message: Any, timeout_s: float) -> Any:
        with _in_plain_words():
            return unwrap_msg(self._bus.send_and_get_reply(message, timeout=timeout_s))


def _plain(variants: dict[str, tuple[str, Any]]) -> Properties:
    return {name: value for name, (_, value) in variants.items()}


@contextmanager
def _in_plain_words() -> Iterator[None]:
    try:
        yield
    except DBusErrorResponse as error:
        name = error.name.rpartition(".")[2]
        if name == "AccessDenied":
            words = "this user may not use Bluetooth; add it to the group bluetooth"
        elif error.name.startswith("org.bluez.") or name.startswith(("Unknown", "Invalid")):
            raise BluezError(name, " ".join(map(str, error.data))) from error
        else:
            words = f"the Bluetooth service is not running; {_SERVICE_ADVICE}"
        raise LinkError(words, Reason.NO_BLUETOOTH) from error
    except TimeoutError as error:
        raise LinkError(
            "the Bluetooth service does not answer; try `sudo systemctl restart bluetooth`",
            Reason.NO_BLUETOOTH,
        ) from error
    # jeepney raises ValueError for a refused login, and RuntimeError for a strange address.
    except (OSError, ValueError, RuntimeError) as error:
        raise LinkError(
            f"Bluetooth needs the system's D-Bus, which cannot be reached ({error}); "
            f"install bluez, and {_SERVICE_ADVICE}",
            Reason.NO_BLUETOOTH,
        ) from error
