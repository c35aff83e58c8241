"""A private message bus, and on it a stand-in for bluetoothd.

As in BlueZ, a connection outlives the client that made it, a connected headset does not
advertise, and a client's discovery and notifications end when it leaves the bus.
"""

import select
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import suppress

from jeepney import (
    DBusAddress,
    HeaderFields,
    MatchRule,
    MessageType,
    new_error,
    new_method_return,
    new_signal,
)
from jeepney.io.blocking import open_dbus_connection

ADAPTER_PATH = "/org/bluez/hci0"
ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"
_PROPERTIES = "org.freedesktop.DBus.Properties"
_OBJECTS = DBusAddress("/", interface="org.freedesktop.DBus.ObjectManager")
_ADVERTISE_S = 0.2
# Connect is answered first, and the services are resolved over the air after that.
_RESOLVE_S = 0.2
_CONFIGURATION = """<busconfig>
  <listen>unix:path={socket}</listen>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""


class Bus:
    def __init__(self, folder):
        (folder / "bus.conf").write_text(_CONFIGURATION.format(socket=folder / "bus"))
        self._process = subprocess.Popen(
            ["dbus-daemon", "--nofork", "--print-address", f"--config-file={folder}/bus.conf"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        self.address = self._process.stdout.readline().strip()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._process:
            self._process.kill()


class _RefusalError(Exception):
    """A D-Bus error's name and text."""


class Bluez:
    """`adapter` is `on`, `off`, `blocked` or `missing`; it is read when the service starts."""

    def __init__(self, bus_address, *headsets):
        self.bus_address, self.headsets = bus_address, list(headsets)
        self.adapter = "on"
        self.block_error = "Blocked"  # Older versions say only Failed.
        # These methods are never answered.
        self.ignored = set()
        # For each coming connection, the characteristics that are not listed in time.
        self.unlisted = []
        # Whether a headset is first heard with no name, as when its scan response is lost.
        self.are_names_late = False
        self.calls = []
        self._lock = threading.RLock()
        self._thread = None

    def start(self):
        self._objects = {"/org/bluez": {"org.bluez.AgentManager1": {}}}
        if self.adapter != "missing":
            self._objects[ADAPTER_PATH] = {
                ADAPTER: {
                    "Address": ("s", "DC:A6:32:00:00:01"),
                    "Powered": ("b", self.adapter == "on"),
                    "Discovering": ("b", False),
                }
            }
        self._clients = defaultdict(set)  # Who scans with, or listens to, each path.
        self._templates = {}
        self._resolving = {}
        self._connection = open_dbus_connection(self.bus_address, auth_timeout=30)
        self._connection.bus_proxy.AddMatch(MatchRule(member="NameOwnerChanged"))
        self._connection.bus_proxy.RequestName("org.bluez")
        self._is_running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def stop(self):
        if self._thread:
            self._is_running = False
            self._thread.join()
            self._thread = None
            self._connection.close()
            for headset in self.headsets:
                headset.stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def is_scanning(self):
        return bool(self._clients[ADAPTER_PATH])

    def is_connected(self, headset):
        with self._lock:
            device = self._objects.get(_path_of(headset.address))
            return bool(device and device[DEVICE]["Connected"][1])

    def drop(self, headset):
        """End the radio link."""
        with self._lock:
            if self.is_connected(headset):
                path = _path_of(headset.address)
                headset.stop()
                self._resolving.pop(path, None)
                self._set(path, DEVICE, ServicesResolved=("b", False))
                for child in sorted(self._objects, reverse=True):
                    if child.startswith(f"{path}/"):
                        self._remove(child)
                self._set(path, DEVICE, Connected=("b", False))

    def pass_by(self, number):
        """A phone's rotating address, seen once and then forgotten."""
        address = "40:00:00:" + number.to_bytes(3).hex(":").upper()
        with self._lock:
            self._add(_path_of(address), _device(address, None, -90))
            self._remove(_path_of(address))

    def _serve(self):
        advertised_s = 0
        while self._is_running:
            select.select([self._connection.sock], [], [], 0.02)
            with self._lock:
                with suppress(TimeoutError):
                    while True:
                        self._handle(self._connection.receive(timeout=0))
                for path, due_s in list(self._resolving.items()):
                    if time.monotonic() > due_s:
                        del self._resolving[path]
                        self._set(path, DEVICE, ServicesResolved=("b", True))
                if is_due := time.monotonic() - advertised_s > _ADVERTISE_S:
                    advertised_s = time.monotonic()
                for headset in self.headsets:
                    if not headset.is_on:
                        self.drop(headset)
                    elif self.is_connected(headset):
                        self._notify(headset)
                    elif is_due and self.is_scanning:
                        self._advertise(headset)

    def _handle(self, message):
        fields = message.header.fields
        member = fields.get(HeaderFields.member)
        if member == "NameOwnerChanged" and not message.body[2]:
            for path in list(self._clients):
                self._unsubscribe(path, message.body[0])
        if message.header.message_type is not MessageType.method_call:
            return
        self.calls.append(member)
        if member in self.ignored:
            return
        try:
            path, sender = fields[HeaderFields.path], fields[HeaderFields.sender]
            reply = new_method_return(message, *self._call(member, path, sender, message.body))
        except _RefusalError as error:
            reply = new_error(message, error.args[0], "s", error.args[1:])
        self._connection.send(reply)

    def _call(self, member, path, sender, arguments):
        """Do what a method asks, and give its reply's signature and body, if it has any."""
        if member == "GetManagedObjects":
            return "a{oa{sa{sv}}}", (self._objects,)
        if path not in self._objects:
            raise _RefusalError("org.freedesktop.DBus.Error.UnknownObject", path)
        headset = next((h for h in self.headsets if path.startswith(_path_of(h.address))), None)
        if member == "GetAll":
            return "a{sv}", (self._objects[path][arguments[0]],)
        if member == "Get":
            if arguments[1] not in self._objects[path][arguments[0]]:
                raise _RefusalError("org.freedesktop.DBus.Error.InvalidArgs", "No such property")
            return "v", (self._objects[path][arguments[0]][arguments[1]],)
        if member == "ReadValue":
            self._objects[path][CHARACTERISTIC]["Value"] = ("ay", headset.read())
            return "ay", (headset.read(),)
        if member == "Set":
            if self.adapter == "blocked":
                raise _RefusalError(f"org.bluez.Error.{self.block_error}", "")
            self._set(path, arguments[0], **{arguments[1]: arguments[2]})
        elif member == "StartDiscovery":
            if not self._objects[path][ADAPTER]["Powered"][1]:
                raise _RefusalError("org.bluez.Error.NotReady", "Resource Not Ready")
            self._clients[path].add(sender)
            self._set(path, ADAPTER, Discovering=("b", True))
        elif member == "StartNotify":
            self._clients[path].add(sender)
            self._set(path, CHARACTERISTIC, Notifying=("b", True))
        elif member in ("StopDiscovery", "StopNotify"):
            self._unsubscribe(path, sender)
        elif member == "Connect":
            self._connect(headset, path)
        elif member == "Disconnect":
            self.drop(headset)
        elif member == "WriteValue":
            headset.write(arguments[0])
        elif member not in ("SetDiscoveryFilter", "RegisterAgent"):
            raise _RefusalError("org.freedesktop.DBus.Error.UnknownMethod", member)
        return ()

    def _unsubscribe(self, path, client):
        if client not in self._clients[path]:
            return
        self._clients[path].remove(client)
        if self._clients[path]:
            return
        if path != ADAPTER_PATH:
            self._set(path, CHARACTERISTIC, Notifying=("b", False))
            return
        self._set(path, ADAPTER, Discovering=("b", False))
        for each, interfaces in self._objects.items():
            if interfaces.get(DEVICE, {}).pop("RSSI", None):
                self._connection.send(_changed(each, DEVICE, {}, ["RSSI"]))

    def _connect(self, headset, path):
        if not headset.is_on:
            raise _RefusalError("org.bluez.Error.Failed", "le-connection-abort-by-local")
        if self.is_connected(headset):
            return
        self._set(path, DEVICE, Connected=("b", True))
        service = {"UUID": ("s", "0000fe8d-0000-1000-8000-00805f9b34fb")}
        self._add(f"{path}/service000c", {"org.bluez.GattService1": service})
        unlisted = self.unlisted.pop(0) if self.unlisted else ()
        for uuid in (each for each in headset.characteristics if each not in unlisted):
            properties = {
                "UUID": ("s", uuid),
                "Flags": ("as", ["notify", "read", "write", "write-without-response"]),
                "Notifying": ("b", False),
                "MTU": ("q", 247),
                "Value": ("ay", b""),
            }
            self._add(_characteristic_path(headset, uuid), {CHARACTERISTIC: properties})
        self._resolving[path] = time.monotonic() + _RESOLVE_S

    def _advertise(self, headset):
        path = _path_of(headset.address)
        if path in self._objects:
            if "Name" not in self._objects[path][DEVICE]:
                self._set(path, DEVICE, Name=("s", headset.name))
            self._set(path, DEVICE, RSSI=("n", headset.rssi_dbm))
        else:
            name = None if self.are_names_late else headset.name
            self._add(path, _device(headset.address, name, headset.rssi_dbm))

    def _notify(self, headset):
        messages = []
        for uuid, value in headset.due():
            path = _characteristic_path(headset, uuid)
            if not self._clients[path]:
                continue
            # Serialising each message afresh would cost more than the driver under test.
            if (key := (path, len(value))) not in self._templates:
                blank = b"\xfe" * len(value)
                message = _changed(path, CHARACTERISTIC, {"Value": ("ay", blank)})
                self._templates[key] = message.serialise(serial=1).split(blank)
            messages.append(value.join(self._templates[key]))
        self._connection.sock.sendall(b"".join(messages))

    def _set(self, path, interface, **values):
        self._objects[path][interface].update(values)
        self._connection.send(_changed(path, interface, values))

    def _add(self, path, interfaces):
        self._objects[path] = interfaces
        body = (path, interfaces)
        self._connection.send(new_signal(_OBJECTS, "InterfacesAdded", "oa{sa{sv}}", body))

    def _remove(self, path):
        self._clients.pop(path, None)
        body = (path, list(self._objects.pop(path)))
        self._connection.send(new_signal(_OBJECTS, "InterfacesRemoved", "oas", body))


def _path_of(address):
    return f"{ADAPTER_PATH}/dev_{address.replace(':', '_')}"


def _characteristic_path(headset, uuid):
    handle = 16 + headset.characteristics.index(uuid)
    return f"{_path_of(headset.address)}/service000c/char{handle:04x}"


def _changed(path, interface, values, gone=()):
    source = DBusAddress(path, interface=_PROPERTIES)
    return new_signal(source, "PropertiesChanged", "sa{sv}as", (interface, values, list(gone)))


def _device(address, name, rssi_dbm):
    properties = {
        "Address": ("s", address),
        "AddressType": ("s", "public"),
        "Alias": ("s", name or address.replace(":", "-")),
        "RSSI": ("n", rssi_dbm),
        "UUIDs": ("as", []),
        **dict.fromkeys(("Paired", "Connected", "ServicesResolved"), ("b", False)),
    }
    return {DEVICE: properties | ({"Name": ("s", name)} if name else {})}
